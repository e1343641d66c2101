version: 2
name: Pricing
order: 5
spark:
  master: local[*]
  conf:
    spark.sql.shuffle.partitions: 2
pipelines:
  pricing:
    title: Pricing
    description: Spark condenses three million orders once. Then ask what price, discount, demand and cost do to profit.
    nodes:
      price: { type: number, title: Price, min: 10, max: 40, default: 20, digits: 2 }
      discount: { type: number, title: Discount, min: 0, max: 0.3, default: 0.1, percent: true }
      demand:
        {
          type: number,
          title: Demand,
          min: 0.5,
          max: 1.5,
          default: 1,
          percent: true,
          description: Against last year's.,
        }
      cost: { type: number, title: Unit cost, min: 5, max: 15, default: 8, digits: 2 }
      market: { type: json, title: Last year's market }
      profit: { type: number, title: Profit, digits: 0 }
      units: { type: number, title: Units sold, digits: 0 }
      curve: { type: table, title: Profit by price, chart: { type: line, x: price, y: profit } }
    tasks:
      condense: { pyspark: orders.py#condense, outputs: [market] }
      plan: { python: model.py#plan, inputs: [market, price, discount, demand, cost], outputs: [profit, units] }
      draw: { python: curve.py#draw, inputs: [market, discount, demand, cost], outputs: [curve] }
