measurements:
  type: spark.SparkDatasetV2
  filepath: data/penguins.csv
  file_format: csv
  load_args: { header: true, nullValue: NA }
means:
  type: pandas.CSVDataset
  filepath: data/means.csv
profile:
  type: json.JSONDataset
  filepath: data/profile.json
