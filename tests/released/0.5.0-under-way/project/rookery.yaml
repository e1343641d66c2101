version: 2
pipelines:
  daily:
    nodes:
      sales: { type: table, format: csv, path: sales }
      totals: { type: table }
      total: { type: number }
    tasks:
      add_up: { python: steps.py#add_up, each: day, inputs: [sales], outputs: [totals] }
      add_all: { python: steps.py#add_all, inputs: [totals], outputs: [total] }
  line:
    nodes:
      x: { type: number, default: 1 }
      y: { type: number }
    tasks:
      line: { python: steps.py#line, inputs: [x], outputs: [y] }
