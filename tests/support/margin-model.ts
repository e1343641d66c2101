import { exactPipeline } from "./folder";

/** Two pandas steps and a DuckDB step, from order lines to the margin by month and region. */

const MARGIN_STEPS = `def sell(lines, uplift, demand):
    price = lines.price * (1 + uplift)
    return lines.assign(price=price, units=lines.units * demand * (price / lines.price) ** lines.elasticity)

def earn(sold, fee):
    revenue = sold.units * sold.price
    shipping = sold.units.groupby([sold.month, sold.region]).transform("sum") ** -0.1 * fee * sold.units
    return sold[["month", "region"]].assign(revenue=revenue, margin=revenue - sold.units * sold.cost - shipping)
`;

const MARGIN_QUERY =
  "SELECT month, region, sum(revenue) AS revenue, sum(margin) AS margin FROM earned GROUP BY ALL ORDER BY ALL";

function orderLines(rows: number): string {
  const line = (n: number) =>
    `2026-${String((n % 12) + 1).padStart(2, "0")}-01,${["North", "South", "East", "West", "Centre"][n % 5]},${1 + (n % 7)},${10 + (n % 97) / 4},${6 + (n % 11) / 2},${-1 - (n % 3) / 2}`;
  return ["month,region,units,price,cost,elasticity", ...Array.from({ length: rows }, (_, n) => line(n))].join("\n");
}

export const marginProject = (rows: number, more: Record<string, object> = {}) => ({
  ...exactPipeline(
    {
      lines: { type: "table", format: "csv", path: "lines.csv" },
      uplift: { type: "number", default: 0 },
      demand: { type: "number", default: 1 },
      fee: { type: "number", default: 0.5 },
      sold: { type: "table", ...more.sold },
      earned: { type: "table", ...more.earned },
      margin: { type: "table", ...more.margin },
    },
    {
      sell: { python: "steps.py#sell", inputs: ["lines", "uplift", "demand"], outputs: ["sold"] },
      earn: { python: "steps.py#earn", inputs: ["sold", "fee"], outputs: ["earned"] },
      add_up: { sql: "margin.sql", engine: "duckdb", inputs: ["earned"], outputs: ["margin"], ...more.add_up },
    },
  ),
  "steps.py": MARGIN_STEPS,
  "margin.sql": MARGIN_QUERY,
  "lines.csv": orderLines(rows),
});
