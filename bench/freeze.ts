import { exactPipeline, Folder } from "@/tests/support/folder";
import { judge, show, timeMs } from "./measure";
import { onRookery } from "./stage";

const ROUNDS = 20;
const ROWS = { small: 1000, large: 5_000_000 };

const query = (sql: string, inputs: string[], output: string) => ({ sql, engine: "duckdb", inputs, outputs: [output] });

/** Freezing copies no stored data, so a scenario with large tables must freeze as fast as one with small ones. */
export function freeze(): Promise<void> {
  const nodes = {
    rows: { type: "integer" },
    orders: { type: "table" },
    lines: { type: "table" },
    margin: { type: "number" },
  };
  const tasks = {
    order: query("orders.sql", ["rows"], "orders"),
    price: query("lines.sql", ["orders"], "lines"),
    total: query("margin.sql", ["lines"], "margin"),
  };
  const folder = new Folder({
    ...exactPipeline(nodes, tasks),
    "orders.sql": "SELECT range AS id, md5(range::TEXT) AS customer, range % 97 AS units FROM range(:rows)",
    "lines.sql": "SELECT *, units * 1.5 AS margin FROM orders",
    "margin.sql": "SELECT sum(margin)::DOUBLE AS margin FROM lines",
  });
  return onRookery(
    folder,
    async ({ api, run }) => {
      const sides = [];
      for (const [name, rows] of Object.entries(ROWS)) {
        const { id } = await api.createScenario({ body: { pipeline: "p", name, values: { rows } } });
        await run(id);
        const bytes = (await api.getScenario({ id })).nodes.reduce((sum, { sizeBytes = 0 }) => sum + sizeBytes, 0);
        sides.push({ id, label: `Freezing ${rows} rows, ${(bytes / 1e6).toFixed(2)} MB`, samples: [] as number[] });
      }
      for (let round = 0; round <= ROUNDS; round++)
        for (const { id, samples } of sides) {
          samples.push(await timeMs(() => api.freezeScenario({ id })));
          await api.unfreezeScenario({ id });
        }
      const [small = 1, large = 0] = sides.map(({ label, samples }) => show(label, samples.slice(1)));
      judge("large ÷ small", large / small, { atMost: 1.2 });
    },
    ["--no-prewarm"],
  );
}
