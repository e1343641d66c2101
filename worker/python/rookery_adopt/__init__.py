"""The code that `rookery adopt` runs in a project's own Python."""
