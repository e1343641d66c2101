"""How a pandas table is stored as Parquet. Both the server and the task runner use this package."""
