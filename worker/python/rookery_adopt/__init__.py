"""What `rookery adopt` runs in a project's own Python."""
