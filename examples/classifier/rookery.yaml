version: 2
name: Classifier
order: 4
spark:
  master: local[*]
  conf:
    spark.sql.shuffle.partitions: 2
pipelines:
  classifier:
    title: Penguin classifier
    description: A random forest tells the species from four measurements. Try more trees, or deeper ones.
    nodes:
      measurements: { type: table, format: csv, path: data/penguins.csv, read: { nullValue: NA } }
      trees: { type: integer, min: 1, max: 200, default: 10 }
      depth: { type: integer, min: 1, max: 15, default: 4 }
      labelled: { type: table, format: memory }
      forest: { type: model }
      accuracy:
        { type: number, percent: true, description: The share of the held-out penguins whose species was told right. }
      predictions: { type: table }
    tasks:
      prepare: { pyspark: forest.py#prepare, inputs: [measurements], outputs: [labelled] }
      train: { pyspark: forest.py#train, inputs: [labelled, trees, depth], outputs: [forest] }
      evaluate: { pyspark: forest.py#evaluate, inputs: [labelled, forest], outputs: [accuracy, predictions] }
