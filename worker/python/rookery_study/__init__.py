"""The six kinds of study. Each module has `run`, which asks for trials and returns the result."""
