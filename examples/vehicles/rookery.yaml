version: 2
name: Vehicles
order: 2
spark:
  master: local[*]
  conf:
    spark.sql.session.timeZone: UTC
    spark.sql.shuffle.partitions: 2
pipelines:
  vehicles:
    title: Events per vehicle
    description: Reads a date range from a SQL database, stores it partitioned by vehicle, and counts it in Spark SQL.
    nodes:
      first_day: { type: date, default: 2021-10-01 }
      last_day: { type: date, default: 2021-12-31 }
      events:
        type: table
        format: jdbc
        description: Generated from a seed. No real vehicle is behind it.
        read:
          url: jdbc:sqlite:data/fleet.sqlite
          query: SELECT * FROM events WHERE day BETWEEN :first_day AND :last_day
      by_vehicle: { type: table, write: { partitionBy: vehicle, compression: snappy } }
      counts:
        type: table
        chart: { type: bar, x: vehicle, y: events, aggregate: sum }
        whenEmpty: There are no events between these days.
    tasks:
      store: { sql: tasks/store.sql, inputs: [events], outputs: [by_vehicle] }
      count: { sql: tasks/count.sql, inputs: [by_vehicle], outputs: [counts] }

  pandas_patterns:
    title: pandas inside Spark
    description: Four ways to run pandas code on Spark's executors, side by side.
    nodes:
      points: { type: table, format: csv, path: data/points.csv }
      offset: { type: number, default: 77.3 }
      products: { type: table }
      means: { type: table }
      running_sums: { type: table }
      shifted: { type: table }
    tasks:
      series_udf: { pyspark: tasks/patterns.py#series_udf, inputs: [points], outputs: [products] }
      aggregate_udf: { pyspark: tasks/patterns.py#aggregate_udf, inputs: [points], outputs: [means] }
      apply_in_pandas: { pyspark: tasks/patterns.py#apply_in_pandas, inputs: [points], outputs: [running_sums] }
      map_in_pandas: { pyspark: tasks/patterns.py#map_in_pandas, inputs: [points, offset], outputs: [shifted] }
