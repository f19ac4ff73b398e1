"""The compiled loops. They check nothing: each has a validating caller in the package above."""
