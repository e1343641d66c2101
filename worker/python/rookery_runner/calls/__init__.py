"""Runs the project's code: a function, a script, a notebook or a batch of calls."""
