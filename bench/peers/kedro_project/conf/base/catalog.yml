measurements:
  type: spark.SparkDatasetV2
  filepath: data/penguins.csv
  file_format: csv
  load_args: { header: true, nullValue: NA }
means:
  type: spark.SparkDatasetV2
  filepath: data/means
  file_format: csv
  load_args: { header: true }
  save_args: { header: true, mode: overwrite }
profile:
  type: json.JSONDataset
  filepath: data/profile.json
