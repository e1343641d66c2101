"""What `rookery check` can tell of Python files without running them."""
