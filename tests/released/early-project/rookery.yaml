version: 2
pipelines:
  shop:
    nodes:
      sales: { type: table, format: csv, path: sales.csv }
      rate: { type: number, default: 2 }
      scaled: { type: table }
      model: { type: object }
      total: { type: number }
    tasks:
      scale: { python: shop.py#scale, inputs: [sales, rate], outputs: [scaled, model] }
      add: { python: shop.py#add, inputs: [scaled, model], outputs: [total] }
