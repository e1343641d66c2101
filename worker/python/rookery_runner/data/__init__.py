"""Converts between nodes and the Python objects that a function takes and returns."""
