name: Shop
pipelines:
  shop:
    frequency: monthly
    nodes:
      sales: { type: table, format: csv, path: sales.csv }
      memo: { type: file }
      rate: { type: number, default: 2 }
      options: { type: json, default: { label: plain, huge: 1e20 } }
      vat: { type: number, default: 0.25, scope: global }
      by_shop: { type: table, format: csv }
      parted: { type: table, write: { partitionBy: [shop] } }
      seen: { type: json }
      total: { type: number }
      label: { type: string }
    tasks:
      group: { python: shop.py#group, inputs: [sales, rate], outputs: [by_shop, parted] }
      look: { python: shop.py#look, inputs: [by_shop, rate], outputs: [seen] }
      add: { sql: add.sql, engine: duckdb, inputs: [parted, vat], outputs: [total] }
      name: { typescript: name.ts#name, inputs: [total, options], outputs: [label] }
