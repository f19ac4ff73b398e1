"""The compiled loops, and the Flow that drives them. They check nothing: their callers do."""
