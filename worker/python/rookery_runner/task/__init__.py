"""What all parts of the runner share: the current task, its project, and how it reports to the worker."""
