version: 2
name: Weather
order: 3
spark:
  master: local[*]
  conf:
    spark.sql.session.timeZone: UTC
    spark.sql.shuffle.partitions: 2
pipelines:
  weather:
    title: Corrected weather
    description: Loads CSV files into a Delta table. Each scenario merges and updates a copy of its own.
    nodes:
      files:
        type: table
        format: csv
        path: data/readings-*.csv
        read: { sep: "|", schema: "station STRING, day DATE, celsius DOUBLE" }
        description: Generated from a seed. No real station is behind it.
      late: { type: table, format: csv, path: data/late.csv, description: Readings that came late or were corrected. }
      first_stations:
        type: table
        format: delta
        path: data/stations
        read: { versionAsOf: 0 }
        description: The stations under the names that they had at first.
      late_until: { type: date, default: 2024-04-30, description: Late readings up to this day are merged in. }
      station: { type: string, choices: ["01", "02", "03"], default: "02", description: The station to recalibrate. }
      offset: { type: number, min: -5, max: 5, default: -1.5, description: Degrees to add to its readings. }
      checked: { type: integer, description: How many readings passed the check. }
      readings: { type: table, format: delta }
      corrected: { type: table, format: delta, from: readings }
      means: { type: table }
    tasks:
      check: { python: tasks/check.py#check, inputs: [files], outputs: [checked] }
      load: { sql: tasks/load.sql, inputs: [files], outputs: [readings], after: [check] }
      correct: { pyspark: tasks/correct.py#correct, inputs: [late, late_until, station, offset], outputs: [corrected] }
      compare:
        sql: tasks/compare.sql
        engine: duckdb
        inputs: [readings, corrected, first_stations]
        outputs: [means]
