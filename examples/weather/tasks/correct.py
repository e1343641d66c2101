import datetime

from delta.tables import DeltaTable
from pyspark.sql import DataFrame
from pyspark.sql import functions as f


def correct(corrected: DeltaTable, late: DataFrame, late_until: datetime.date, station: str, offset: float) -> None:
    """`corrected` is this scenario's own copy of the readings."""
    arrived = late.where(f.col("day") <= late_until).alias("new")
    same = "old.station = new.station AND old.day = new.day"
    corrected.alias("old").merge(arrived, same).whenMatchedUpdateAll().whenNotMatchedInsertAll().execute()
    corrected.update(f.col("station") == station, {"celsius": f.col("celsius") + offset})
