import { rmSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { backUp } from "@/server/operations/backup";
import { command } from "../support/command";
import { computed, day, days, python, STEPS, salesFile, salesOf, totalsByPandas } from "../support/days";
import { exactPipeline, type Folder } from "../support/folder";
import { isAlive, rookery } from "../support/rookery";

const nodes = (sales = {}) => ({
  sales: { type: "table", format: "csv", path: "sales", ...sales },
  rate: { type: "number", default: 2 },
  totals: { type: "table" },
  bests: { type: "table" },
});
const total = { python: "steps.py#total", each: "day", inputs: ["sales", "rate"], outputs: ["totals"] };
const best = { python: "steps.py#best", each: "day", inputs: ["totals"], outputs: ["bests"] };
const SHOP = { ...exactPipeline(nodes(), { total, best }), ...STEPS };

test("a pyspark function and Spark SQL run on each partition, and Spark reads their union", async () => {
  const tasks = {
    total: { ...total, python: undefined, pyspark: "spark.py#total" },
    best: { ...best, python: undefined, sql: "best.sql" },
    count: { sql: "count.sql", inputs: ["bests"], outputs: ["all"] },
  };
  const r = await rookery({
    ...exactPipeline({ ...nodes(), all: { type: "number" } }, tasks),
    ...days(3),
    "spark.py": `from pyspark.sql import functions as F
def total(sales, rate):
    return sales.groupBy("day", "shop").agg((F.sum("amount") * rate).alias("amount")).orderBy("shop")`,
    "best.sql": "SELECT max(amount) AS amount FROM totals",
    "count.sql": "SELECT sum(amount * dayofmonth(day)) FROM bests",
  });
  const s = await r.scenario();
  expect(await computed(s)).toEqual(["3/3", "3/3", "completed"]);
  r.folder.write({ [salesFile(4)]: salesOf(4) });
  expect(await computed(s)).toEqual(["1/4", "1/4", "completed"]);
  expect(await s.rows("totals")).toEqual(await totalsByPandas(r));
  expect(await s.value("all")).toBe(5 * 1 + 8 * 2 + 12 * 3 + 16 * 4);
});

test.each([
  ["its folders", "pa.date32()", (n: number) => day(n)],
  ["only its log", "pa.timestamp('us')", (n: number) => `${day(n)}T00:00:00`],
])(
  "a Delta table whose partitions are identified by %s computes only the day that a commit touched",
  async (_, type, shown) => {
    const r = await rookery({ ...SHOP, ...exactPipeline(nodes({ format: "delta" }), { total }) });
    const change = (code: string) =>
      python(
        r,
        `import datetime, os, pyarrow as pa
from deltalake import DeltaTable, write_deltalake
def add(*days):
    dates = pa.array([datetime.datetime(2024, 1, n) for n in days]).cast(${type})
    write_deltalake("sales", pa.table({"day": dates, "shop": ["a"] * len(days), "amount": list(days)}), partition_by="day", mode="append")
${code}
os._exit(0)`,
      );
    await change("add(1, 2, 3)");
    const s = await r.scenario();
    expect(await computed(s)).toEqual(["3/3"]);
    await change("add(2)");
    expect(await computed(s)).toEqual(["1/3"]);
    await change("DeltaTable('sales').delete('amount = 1')");
    expect(await computed(s)).toEqual(["0/2"]);
    expect(await s.rows("totals")).toEqual([
      { day: shown(2), shop: "a", amount: 8 },
      { day: shown(3), shop: "a", amount: 6 },
    ]);
  },
);

/** The function logs its day, then waits at the gate `x`. */
const HELD = {
  ...SHOP,
  "steps.py": STEPS["steps.py"].replace(
    '    if (sales["amount"] < 0)',
    '    print("at", sales["day"][0])\n    gate("x")\n    if (sales["amount"] < 0)',
  ),
};
const noted = (folder: Folder) => folder.read("total.log").split("\n").filter(Boolean).sort();

test("workers share the partitions and the log, and one that stops loses only the partitions that it was running", async () => {
  const r = await rookery({ ...HELD, ...days(8) }, { worker: { concurrency: 1 } });
  const helpers = [await r.addWorker({ concurrency: 1 }), await r.addWorker({ concurrency: 1 })];
  const s = await r.scenario();
  const run = await s.submit();
  await r.reached("x", 3);
  const { items } = await r.api.getPartitions({ id: run.jobs[0].id });
  expect(items.map(({ status }) => status)).toEqual([...Array(3).fill("running"), ...Array(5).fill("queued")]);
  await helpers[0].stop();
  r.open("x");
  expect((await r.ended(run)).status).toBe("completed");
  expect(await s.rows("totals")).toEqual(await totalsByPandas(r));
  // If the stopped worker owned the attempt, the other two workers also lose their current partition.
  expect(noted(r.folder).length).toBeLessThanOrEqual(8 + 3);
  const log = await r.log(run.jobs[0]);
  for (let n = 1; n <= 8; n++) expect(log).toContain(`at ${day(n)}`);
});

test("two runs at once compute the days that they share once, and a cancel stops every helper", async () => {
  const r = await rookery({ ...HELD, ...days(2) }, { worker: { concurrency: 4 } });
  const [first, second] = [await r.scenario(), await r.scenario()];
  const runs = [await first.submit()];
  await r.reached("x", 2);
  r.folder.write({ [salesFile(3)]: salesOf(3) });
  runs.push(await second.submit());
  await r.reached("x", 3);
  r.open("x");
  for (const run of runs) expect((await r.ended(run)).status).toBe("completed");
  expect([noted(r.folder), await second.rows("totals")]).toEqual([[1, 2, 3].map(day), await totalsByPandas(r)]);

  rmSync(r.folder.path("x.open"));
  const forced = await second.submit({ force: true });
  const pids = [await r.reached("x", 4), await r.reached("x", 5), await r.reached("x", 6)];
  await r.api.cancelRun({ id: forced.id });
  await expect.poll(() => pids.filter(isAlive)).toEqual([]);
  expect((await r.ended(forced)).status).toBe("canceled");
});

test("a backup and an export hold the shared parts, and a run after either computes only what it must", async () => {
  const r = await rookery({ ...SHOP, ...days(4) });
  const s = await r.scenario();
  await s.complete();
  const bests = await s.rows("bests");

  const archive = await (await r.api.exportScenario({ id: s.id })).blob();
  const elsewhere = await rookery(SHOP);
  const imported = elsewhere.handle((await elsewhere.api.importScenario({ body: archive })).id);
  expect(await imported.rows("bests")).toEqual(bests);
  expect(await computed(imported, { force: true })).toEqual(["4/4", "4/4"]);
  expect(await imported.rows("bests")).toEqual(bests);

  await backUp(r.ctx.settings, join(r.folder.root, "saved.tgz"));
  const restored = { ROOKERY_DATA_DIR: join(r.folder.root, "restored") };
  expect((await command(r.folder, ["restore", "../saved.tgz"], restored)).stdout).toMatch(/^Restored 1 scenario/);
  r.folder.write({ [salesFile(5)]: salesOf(5) });
  const { stderr } = await command(r.folder, ["run", "p"], restored);
  expect(stderr).toMatch(/total: completed in .*, 1 of 5 computed[\s\S]*best: completed in .*, 1 of 5 computed/);
});
