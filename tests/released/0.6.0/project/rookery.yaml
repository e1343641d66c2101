version: 2
name: Shop
pipelines:
  shop:
    nodes:
      sales:
        type: table
        format: csv
        path: sales
        checks:
          - { not_null: [amount] }
          - { column: amount, min: 1.25, severity: warn }
      shops: { type: table, format: csv, path: shops.csv, checks: [{ sql: unnamed.sql, severity: warn }] }
      markup: { type: number, default: 2 }
      price: { type: number, default: 10, min: 0 }
      costs: { type: json, default: { fixed: 5.0, unit: 1.0 } }
      totals: { type: table, checks: [{ unique: [day, shop] }] }
      counts: { type: table }
      rows: { type: integer }
      model: { type: object }
      demand: { type: number }
      revenue: { type: number }
      profit: { type: number }
      plot: { type: figure }
      picture: { type: figure }
    tasks:
      add_up: { python: shop.py#add_up, each: day, inputs: { sales: sales, rate: markup }, outputs: [totals] }
      count: { sql: count.sql, engine: duckdb, each: day, inputs: [sales], outputs: [counts] }
      count_all: { sql: count_all.sql, engine: duckdb, inputs: [counts, shops], outputs: [rows] }
      fit: { python: shop.py#fit, inputs: [totals], outputs: [model] }
      predict: { python: shop.py#predict, inputs: [model], outputs: [demand] }
      sell: { python: margin.py#sell, inputs: [rows, price], outputs: [revenue] }
      earn: { python: margin.py#earn, inputs: [revenue, rows, costs], outputs: [profit] }
      draw: { typescript: draw.ts#draw, inputs: [rows], outputs: [plot, picture] }
