/** A small project with values, tables, partitions, a check and a comparator. */
export const FUZZED_PROJECT = {
  "rookery.yaml": {
    version: 2,
    pipelines: {
      p: {
        nodes: {
          n: { type: "number", default: 1, min: 0, max: 10 },
          word: { type: "string", default: "a" },
          options: { type: "json", default: { rate: 1.5, more: { on: true } } },
          rows: { type: "table", format: "csv", path: "rows" },
          sheet: { type: "table", format: "csv", path: "sheet.csv" },
          sums: { type: "table", checks: [{ not_null: ["a"] }] },
          out: { type: "number" },
        },
        tasks: {
          t: { typescript: "t.ts#f", inputs: ["n", "word", "options", "sheet"], outputs: ["out"] },
          daily: { sql: "sums.sql", engine: "duckdb", each: "day", inputs: ["rows"], outputs: ["sums"] },
        },
        comparators: { gap: { node: "out", typescript: "t.ts#gap" } },
      },
    },
  },
  "rows/day=2024-01-31/part.csv": "a,b\n1,x\n",
  "rows/day=2024-02-01/part.csv": "a,b\n2,y\n",
  "sheet.csv": "a,b,day\n1,x,2024-01-31\n2,y,2024-02-01\n",
  "t.ts": "export const f = ({ n }) => n * 2;\nexport const gap = ({ baseline, other }) => other - baseline;",
  "sums.sql": "SELECT sum(a) AS a FROM rows",
};
