"""Runs a project in its own framework for `rookery adopt --verify`, and compares its outputs with Rookery's."""
