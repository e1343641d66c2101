"""The study methods. Each kind has a module with a function `run`, which requests trials and returns the result."""
