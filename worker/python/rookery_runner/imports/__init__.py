"""Imports a task's libraries once, in the host that it is forked from, if that cannot change its behaviour."""
