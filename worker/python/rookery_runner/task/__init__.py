"""Code shared by all parts of the runner: the current task, its project, and reporting to the worker."""
