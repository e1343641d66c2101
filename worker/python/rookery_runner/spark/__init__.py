"""Sessions, DataFrames and the JVM of a Spark driver."""
