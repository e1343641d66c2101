version: 2
name: Retail
order: 1.5
requirements: ["scikit-learn<2"]
spark:
  master: local[*]
  conf:
    spark.sql.shuffle.partitions: 2
pipelines:
  retail:
    title: Retail plan
    description: A team's monthly plan. Spark condenses a million order lines, scikit-learn forecasts six months, and a price list gives the margin.
    frequency: monthly
    publish: approved
    nodes:
      actuals_until: { type: date, title: Actuals until, min: 2026-01-31, max: 2027-12-31, default: 2026-12-31 }
      demand:
        type: number
        title: Demand
        min: 0.8
        max: 1.2
        default: 1
        percent: true
        description: Against the forecast.
      cost:
        type: number
        title: Unit costs
        min: 0.8
        max: 1.2
        default: 1
        percent: true
        description: Against the price list.
      prices:
        type: table
        title: Price list
        format: excel
        path: data/prices.xlsx
        primary_key: [region, category]
        fields: { price: { digits: 2 }, unit_cost: { digits: 2 } }
      orders: { type: table, title: Order lines }
      monthly:
        type: table
        title: Units sold
        chart: { type: line, x: month, y: units, color: category, aggregate: sum }
      forecast: { type: table, title: Forecast }
      plan:
        type: table
        title: Plan
        format: csv
        path: out/plan.csv
        measures: [margin, revenue, units]
        fields: { margin: { title: Margin, digits: 0 }, revenue: { title: Revenue, digits: 0 }, units: { digits: 0 } }
        chart: { type: bar, x: month, y: margin, color: region, aggregate: sum, stack: true }
      revenue: { type: number, title: Revenue, digits: 0 }
      margin: { type: number, title: Margin, digits: 0 }
    tasks:
      load_orders: { pyspark: orders.py#generate, inputs: [actuals_until], outputs: [orders] }
      condense: { sql: monthly.sql, inputs: [orders], outputs: [monthly] }
      predict: { python: forecast.py#predict, inputs: [monthly], outputs: [forecast] }
      price: { sql: plan.sql, engine: duckdb, inputs: [forecast, prices, demand, cost], outputs: [plan] }
      add_up: { sql: totals.sql, engine: duckdb, inputs: [plan], outputs: [revenue, margin] }
