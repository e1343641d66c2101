"""Asks Kedro or Taipy for what only the framework can supply."""
