version: 2
name: Penguins
description: Mean body measurements of the Palmer penguins, by species, island and sex.
order: 1
spark:
  master: local[*]
  conf:
    spark.sql.session.timeZone: UTC
    # The data is tiny, and Spark's default of 200 partitions would be nearly all empty.
    spark.sql.shuffle.partitions: 2
pipelines:
  penguins:
    title: Penguin profile
    description: Spark averages the measurements of every group, and a filter picks the group you choose.
    nodes:
      measurements:
        type: table
        format: csv
        path: data/penguins.csv
        columns:
          species: { choices: [Adelie, Chinstrap, Gentoo] }
          island: { choices: [Torgersen, Biscoe, Dream] }
          bill_length_mm: number
          bill_depth_mm: number
          flipper_length_mm: number
          body_mass_g: number
          sex: { choices: [male, female] }
        description: One row for each penguin measured.
      means:
        type: table
        format: csv
        validity: 1d
        chart: { type: bar, x: species, y: body_mass_g }
        description: The mean measurements of each species, island and sex.
      species: { type: string, choices: [Adelie, Chinstrap, Gentoo], default: Adelie }
      island: { type: string, choices: [Torgersen, Biscoe, Dream], default: Torgersen }
      sex: { type: string, choices: [male, female], default: male }
      profile:
        type: json
        description: The mean measurements of the chosen group.
        fields:
          bill_length_mm: { title: Bill length, unit: mm }
          bill_depth_mm: { title: Bill depth, unit: mm }
          flipper_length_mm: { title: Flipper length, unit: mm }
          body_mass_g: { title: Body mass, unit: g }
        whenEmpty: There is no such group. No penguin of this species and sex was measured on this island.
    tasks:
      aggregate:
        submit: spark/mean_by_group.py
        args: [--input-csv-path, "${measurements}", --output-csv-path, "${means}"]
        inputs: [measurements]
        outputs: [means]
      filter:
        typescript: tasks/filter.ts#filter
        inputs: [means, species, island, sex]
        outputs: [profile]
