"""What Rookery runs inside the Python processes of a task."""
