import { exactPipeline } from "./folder";

/**
 * 240 rows of 10 each, half of them in the South. `cut` is taken off North's dairy rows, and `growth` scales all rows.
 */
export const salesFiles = (lines = {}) => ({
  ...exactPipeline(
    {
      cut: { type: "number", default: 0 },
      growth: { type: "number", default: 1 },
      first: { type: "integer", default: 1 },
      lines: { type: "table", ...lines },
      total: { type: "number" },
    },
    {
      plan: { sql: "lines.sql", engine: "duckdb", inputs: ["cut", "growth", "first"], outputs: ["lines"] },
      add: { sql: "total.sql", engine: "duckdb", inputs: ["lines"], outputs: ["total"] },
    },
  ),
  "lines.sql": `SELECT region, category, shop, month, (10 * :growth - if(region = 'North' AND category = 'Dairy', :cut, 0))::DOUBLE AS margin
    FROM (VALUES ('North', 1), ('South', 2), ('South', 3), (NULL, 4)) AS s(region, shop),
      (VALUES ('Dairy'), ('Bread'), ('Fruit'), ('Tea'), ('=Fish')) AS c(category), range(:first, :first + 12) AS m(month) ORDER BY ALL`,
  "total.sql": "SELECT sum(margin) AS total FROM lines",
});
