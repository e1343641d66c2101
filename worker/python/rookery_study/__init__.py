"""The methods of studies. The module of each kind has `run`, which asks for trials and returns the result."""
