"""The processes that tasks run in: a warm interpreter, or a driver in a cluster."""
