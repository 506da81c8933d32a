"""Make states, or a fitted model, obey the laws of a result."""
