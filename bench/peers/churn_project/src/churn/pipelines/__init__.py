"""The three stages of the project."""
