import pandas as pd


def check(files: pd.DataFrame) -> int:
    """Loading waits for this without taking data from it, so a bad file never reaches the table."""
    repeated = files[files.duplicated(["station", "day"])]
    if len(repeated) > 0:
        raise ValueError(f"Station {repeated['station'].iloc[0]} has two readings for {repeated['day'].iloc[0]}")
    return len(files)
