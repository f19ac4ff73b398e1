"""From the text of a model to a compiled vector field. Text is parsed, never evaluated."""
