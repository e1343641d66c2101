"""The penguin pipeline as a Kedro project."""
