import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import type { Rookery } from "./rookery";

export const pricesCsv = (b: number, a = 100) => `sku,price\nA,${a}\nB,${b}\n`;

type More = { nodes?: object; tasks?: object; pipeline?: object; project?: object; others?: object };

export const query = (file: string, inputs: string[], output: string) => ({
  sql: file,
  engine: "duckdb",
  inputs,
  outputs: [output],
});

export function planYaml({ nodes, tasks, pipeline, project, others }: More = {}) {
  const p = {
    frequency: "monthly",
    nodes: {
      prices: { type: "table", format: "csv", path: "prices.csv", columns: { sku: "string", price: "number" } },
      uplift: { type: "number", default: 0 },
      plan: { type: "table", format: "csv", path: "out/plan.csv" },
      margin: { type: "number" },
      ...nodes,
    },
    tasks: {
      apply: query("plan.sql", ["prices", "uplift"], "plan"),
      total: query("total.sql", ["plan"], "margin"),
      ...tasks,
    },
    ...pipeline,
  };
  return { "rookery.yaml": { version: 2, ...project, pipelines: { p, ...others } } };
}

/** The margin is the sum of the prices, times 1 + uplift. It is 300 initially. */
export const planFiles = (more?: More) => ({
  ...planYaml(more),
  "prices.csv": pricesCsv(200),
  "plan.sql": "SELECT sku, price * (1 + :uplift) AS margin FROM prices ORDER BY sku",
  "total.sql": "SELECT sum(margin) AS margin FROM plan",
});

export function planning(r: Rookery) {
  const { api } = r;
  return {
    /** Creates and runs a scenario. */
    async ran(name: string, values = {}, date = "2027-01-15") {
      const scenario = await r.scenario(values, "p", { name, date });
      await scenario.complete();
      return scenario;
    },
    copyOf: async ({ id }, body = {}) => r.handle((await api.duplicateScenario({ id, body })).id),
    freeze: ({ id }) => api.freezeScenario({ id }),
    approve: ({ id }, body = {}) => api.approveScenario({ id, body }),
    cleanUp: () => api.collectGarbage({ body: { retention: "0" } }),
    async rename(from: string, to: string) {
      const { revision } = await api.getSource({ name: "p" });
      await api.changeSource({ name: "p", body: { revision, rename: { kind: "node", from, to } } });
    },
    /** The sum of the margins in the published file. */
    published(path = "out/plan.csv") {
      const file = r.folder.path(path);
      const texts = (() => {
        try {
          return [readFileSync(file, "utf8")];
        } catch (error) {
          return error.code === "EISDIR"
            ? readdirSync(file)
                .filter((name) => name.endsWith(".csv"))
                .map((name) => readFileSync(join(file, name), "utf8"))
            : [];
        }
      })();
      const lines = texts.flatMap((text) => text.trim().split("\n").slice(1));
      return texts.length === 0 ? undefined : lines.reduce((sum, line) => sum + Number(line.split(",")[1]), 0);
    },
  };
}

export const refusalOf = (call: Promise<unknown>) =>
  call.then(
    () => "accepted",
    ({ status, code, message }) => `${status} ${code}: ${message}`,
  );
