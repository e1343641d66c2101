"""How a pandas table is stored as Parquet. The server and the runner of tasks both use it."""
