import { rmSync } from "node:fs";
import { withDuckDb } from "@/server/tables/duckdb";
import { exactPipeline, Folder } from "@/tests/support/folder";
import { priceFiles } from "@/tests/support/price-list";
import { judge, show, timeMs } from "./measure";
import { onRookery, type Stage } from "./stage";

const ROWS = 10_000_000;
const DEPTH = 20;

const ORDERS = `SELECT range AS id, ['North', 'South', 'East', 'West'][range % 4 + 1] AS region, 'product ' || (hash(range) % 5000) AS product,
  DATE '2027-01-01' + (range % 365)::INT AS day, (hash(range, 1) % 20)::INT AS units, (hash(range, 2) % 10000)::DOUBLE / 100 AS price FROM range(${ROWS})`;

const rule = (multiply: number) => ({
  where: { region: "North", day: { min: "2027-03-01" } },
  column: "price",
  multiply,
});

/** From the request to the stored table, against the same change as one plain query in this process. */
async function ruleOnLargeTable({ api, run, scenario }: Stage, folder: Folder): Promise<void> {
  const [id, rewritten] = [await scenario(), folder.path("rewritten.parquet")];
  const samples = { rookery: [] as number[], duckDb: [] as number[] };
  for (let round = 0; round <= 5; round++) {
    const factor = 1.05 + round / 100;
    await api.setRules({ id, node: "orders", body: { rules: [rule(factor)] } });
    samples.rookery.push(await timeMs(() => run(id)));
    const rewrite = `COPY (SELECT * REPLACE (if(region = 'North' AND day >= DATE '2027-03-01', price * ${factor}, price) AS price)
      FROM '${folder.path("orders.parquet")}') TO '${rewritten}'`;
    samples.duckDb.push(await timeMs(() => withDuckDb((connection) => connection.run(rewrite))));
    rmSync(rewritten);
  }
  const ours = show("A run that applies a rule to ten million rows", samples.rookery.slice(1));
  judge("÷ DuckDB's own rewrite", ours / show("DuckDB's own rewrite", samples.duckDb.slice(1)), { atMost: 1.5 });
}

/**
 * Each ancestor changes a value, a field or a rule, in rotation. The baseline scenario makes the same changes directly.
 */
async function deepFamily({ api, run }: Stage): Promise<void> {
  const create = async (parents: string[]) =>
    (await api.createScenario({ body: { pipeline: "small", name: "level", parents } })).id;
  const flat = await create([]);
  let deep = await create([]);
  for (let level = 0; level < DEPTH; level++) {
    for (const id of [flat, deep])
      if (level % 3 === 2) await api.addRule({ id, node: "prices", body: { rule: { column: "price", add: level } } });
      else await api.setNode({ id, node: level % 3 === 0 ? "growth" : "options.share", body: { value: level } });
    deep = await create([deep]);
  }
  const sides = [flat, deep].map((id) => ({ id, samples: [] as number[] }));
  for (const { id } of sides) await run(id);
  for (let round = 0; round < 220; round++)
    for (const { id, samples } of sides) samples.push(await timeMs(() => api.getScenario({ id })));
  const [none = 1, many = 0] = sides.map(({ id, samples }) =>
    show(`Reading a scenario with ${id === flat ? "no parent" : `${DEPTH} ancestors`}`, samples.slice(20)),
  );
  judge("deep ÷ none", many / none, { atMost: 2 });
}

export async function variants(): Promise<void> {
  const large = exactPipeline(
    { orders: { type: "table", path: "orders.parquet" }, lines: { type: "integer" } },
    { count: { sql: "count.sql", engine: "duckdb", inputs: ["orders"], outputs: ["lines"] } },
  )["rookery.yaml"];
  const small = priceFiles();
  const folder = new Folder({
    ...small,
    "rookery.yaml": { ...large, pipelines: { ...large.pipelines, small: small["rookery.yaml"].pipelines.p } },
    "count.sql": "SELECT count(*) AS lines FROM orders",
  });
  await withDuckDb((connection) => connection.run(`COPY (${ORDERS}) TO '${folder.path("orders.parquet")}'`));
  await onRookery(
    folder,
    async (stage) => {
      await ruleOnLargeTable(stage, folder);
      await deepFamily(stage);
    },
    ["--no-prewarm"],
  );
}
