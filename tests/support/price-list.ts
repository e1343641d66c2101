export const PRICES = "region,shop,price,units\nNorth,1,10,3\nNorth,2,20,1\nSouth,3,40,2\n";

type More = { nodes?: object; prices?: object; tasks?: object; pipeline?: object };

function priceYaml({ nodes, prices, tasks, pipeline }: More = {}) {
  const sql = (file: string, inputs: string[], output: string) => ({
    sql: file,
    engine: "duckdb",
    inputs,
    outputs: [output],
  });
  const p = {
    frequency: "monthly",
    nodes: {
      prices: { type: "table", format: "csv", path: "prices.csv", ...prices },
      cost: { type: "number", default: 0 },
      growth: { type: "number", default: 1 },
      options: { type: "json", path: "options.json" },
      sales: { type: "table", format: "csv", path: "out/sales.csv" },
      margin: { type: "number" },
      ...nodes,
    },
    tasks: {
      sell: sql("sales.sql", ["prices", "growth"], "sales"),
      total: sql("total.sql", ["sales", "cost", "options"], "margin"),
      ...tasks,
    },
    ...pipeline,
  };
  return { "rookery.yaml": { version: 2, pipelines: { p } } };
}

/**
 * The margin is (Σ price × units × growth − cost) × options.share + options.bonus. It is 130 initially, of which 50 is
 * in the North.
 */
export const priceFiles = (more?: More) => ({
  ...priceYaml(more),
  "prices.csv": PRICES,
  "options.json": '{"share": 1, "bonus": 0}',
  "sales.sql": "SELECT region, shop, price * units * :growth AS revenue FROM prices",
  "total.sql": `SELECT (sum(revenue) - :cost) * (:options::JSON ->> 'share')::DOUBLE + (:options::JSON ->> 'bonus')::DOUBLE AS margin FROM sales`,
});

export const north = (multiply = 2, name = "north") => ({
  name,
  where: { region: "North" },
  column: "price",
  multiply,
});
