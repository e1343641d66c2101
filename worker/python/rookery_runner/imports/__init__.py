"""Imports a task's libraries once, in the host that it is forked from, where that cannot change what it does."""
