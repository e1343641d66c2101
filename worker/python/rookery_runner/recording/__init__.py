"""Records the files, folders and variables that a task reads."""
