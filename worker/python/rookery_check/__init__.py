"""The static checks that `rookery check` runs on Python files."""
