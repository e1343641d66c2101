import { expect } from "vitest";
import { submitRun } from "@/server/engine/submit";
import { day, days } from "../support/days";
import { exactPipeline, GATE } from "../support/folder";
import { rookery, sharedRookery } from "../support/rookery";
import { calling, number, studying } from "../support/studying";
import { test } from "../support/tiers";

/**
 * Trials and partitions run in batches. Each must give the same result as it would alone, within the worker's limits.
 */

const r = await sharedRookery();
const { ask, trialsOf } = studying(r);
const drawing = (trials: number, seed = 0) => ({ kind: "simulate", inputs: { x: { uniform: [0, 1] } }, trials, seed });
const model = (code: string, more = {}) => ({
  ...exactPipeline({ x: number(0.5), y: { type: "number" } }, calling("f", ["x"], ["y"], more)),
  "model.py": code,
});
const daily = (code: string, more = {}) => ({
  ...exactPipeline(
    { sales: { type: "table", format: "csv", path: "sales" }, out: { type: "table" } },
    calling("f", ["sales"], ["out"], { each: "day", ...more }),
  ),
  "model.py": code,
});

/** To Rookery these are installed libraries, and no part of the project. */
const LIBRARIES = {
  "site-packages/noise-1.0.dist-info/METADATA": "",
  "site-packages/settings.py": "import os\nMODE = os.environ.get('MODE', 'unset')",
  "site-packages/noise.py": "import random\ngenerator = random.Random()",
};
const withLibraries = () => ({ env: { PYTHONPATH: r.folder.path("site-packages") } });

test("a library sees the variable that each trial, or each partition, sets before importing it", async () => {
  const setting = (value: string) => `  import os\n  os.environ["MODE"] = ${value}\n  import settings\n`;
  r.folder.write({
    ...LIBRARIES,
    ...model(`def f(x):\n${setting("repr(x)")}  return float(settings.MODE)`, withLibraries()),
  });
  const trials = await trialsOf(await ask(drawing(40)));
  expect(trials.map(({ output }) => output)).toEqual(trials.map(({ values }) => values.x));

  const code = `def f(sales):\n${setting("str(sales.day[0])")}  return sales.head(1).assign(mode=settings.MODE)`;
  const s = await r.define({ ...days(12), ...daily(code, withLibraries()) });
  await s.complete();
  expect((await s.rows("out")).map(({ mode }) => mode)).toEqual(Array.from({ length: 12 }, (_, n) => day(n + 1)));
});

test("a generator that a library makes when it is imported gives each trial its own numbers", async () => {
  r.folder.write({
    ...LIBRARIES,
    ...model("import noise\ndef f(x): return noise.generator.random()", withLibraries()),
  });
  const trials = await trialsOf(await ask(drawing(40)));
  expect(new Set(trials.map(({ output }) => output)).size).toBe(40);
});

test.each([
  ["an item of a library's table", "import json", "table = json.encoder.ESCAPE_DCT"],
  ["an imported table", "from json.encoder import ESCAPE_DCT as table", "pass"],
  ["an imported private table", "from re import _cache as table", "pass"],
  ["a table behind an alias", "from json import decoder as d\nother = d", "table = other.BACKSLASH"],
  ["a table that a wildcard imports", "from json.encoder import *", "table = ESCAPE_DCT"],
  ["a module that a library imported", "import dataclasses", "table = dataclasses.inspect.modulesbyfile"],
])("what a function keeps in %s reaches neither the next task nor the next trial", async (_, imports, find) => {
  const code = `${imports}\ndef f(x):\n  ${find}\n  table["calls"] = table.get("calls", 0) + 1\n  return table["calls"]`;
  const s = await r.define(model(code, { cache: false }));
  for (let call = 0; call < 3; call++) expect(await s.complete().then(() => s.value("y"))).toBe(1);
  // One study is enough to show that batches make the same decision.
  if (imports === "import json") expect((await ask(drawing(20))).result).toMatchObject({ mean: 1, sd: 0 });
});

test("studies, a sweep and partitions together never run more tasks at once than the concurrency @long", async () => {
  const timed = `import time
def timed(result):
  with open("spans.log", "a") as file: file.write("+\\n")
  time.sleep(0.05)
  with open("spans.log", "a") as file: file.write("-\\n")
  return result
def f(x): return timed(x)
def g(sales): return timed(sales)`;
  const nodes = { x: number(0.5), y: { type: "number" } };
  const tables = { sales: { type: "table", format: "csv", path: "sales" }, out: { type: "table" } };
  const pipelines = {
    p: { nodes, tasks: calling("f", ["x"], ["y"]) },
    q: { nodes: tables, tasks: calling("g", ["sales"], ["out"], { each: "day" }) },
  };
  const own = await rookery(
    { "rookery.yaml": { version: 2, pipelines }, "model.py": timed, ...days(6) },
    { worker: { concurrency: 2 } },
  );
  const studies = await Promise.all([1, 2, 3, 4].map((seed) => studying(own).begin(drawing(16, seed))));
  await expect.poll(() => own.folder.read("spans.log")).not.toBe("");
  const sweep = own.api.createSweep({
    body: { pipeline: "p", values: { x: [2, 3, 4, 5, 6, 7] } },
    query: { wait: true },
  });
  // Run in the background, so that the run does not interrupt a trial while it is being timed.
  const partitioned = await submitRun(own.ctx, (await own.scenario({}, "q")).id, { background: true });
  await sweep;
  expect((await own.ended({ id: partitioned })).status).toBe("completed");
  for (const { id } of studies) expect((await own.api.getStudy({ id, query: { wait: true } })).trials.done).toBe(16);
  let running = 0;
  const counts = own.folder
    .read("spans.log")
    .trim()
    .split("\n")
    .map((mark) => (running += mark === "+" ? 1 : -1));
  expect([Math.max(...counts), counts.length]).toEqual([2, 2 * (4 * 16 + 6 + 6)]);
});

test("trials give up the only slot to ordinary jobs, and an interrupted trial is run again @long", async () => {
  const own = await rookery(
    { ...GATE, ...model("def f(x): return 2 * x", { timeout: "1m" }) },
    { worker: { concurrency: 1 } },
  );
  expect((await studying(own).ask(drawing(3))).trials.done).toBe(3);

  own.folder.write(model("from gates import gate\ndef f(x):\n  if x < 2: gate('trial')\n  return x"));
  const { id } = await studying(own).begin(drawing(3));
  await own.reached("trial");
  expect((await own.api.listTrials({ id, query: { status: "running" } })).items).not.toEqual([]);
  await (await own.scenario({ x: 5 })).complete();
  own.open("trial");
  expect(await own.api.getStudy({ id, query: { wait: true } })).toMatchObject({ trials: { done: 3, failed: 0 } });
});

test("the rows that list a daily task's partitions grow with the days that are computed", async () => {
  const tasks = { f: { sql: "f.sql", engine: "duckdb", each: "day", inputs: ["sales"], outputs: ["out"] } };
  const nodes = { sales: { type: "table", format: "csv", path: "daily" }, out: { type: "table" } };
  const s = await r.define({ ...exactPipeline(nodes, tasks), "f.sql": "FROM sales", ...days(10, "daily") });
  await s.complete();
  const before = await r.ctx.db.partition.count();
  r.folder.write(days(11, "daily"));
  const { jobs } = await s.run();
  expect((await r.ctx.db.partition.count()) - before).toBe(1);
  expect((await r.api.getPartitions({ id: jobs[0].id })).items).toEqual(
    Array.from({ length: 11 }, (_, n) => ({ value: day(n + 1), status: n < 10 ? "reused" : "computed" })),
  );
});

test("two studies at once compute the trials that they share once", async () => {
  const code = "import time\ndef f(x):\n  print(x, file=open('calls.log', 'a'))\n  time.sleep(0.1)\n  return x";
  r.folder.write(model(code));
  const [first, second] = await Promise.all([ask(drawing(12)), ask(drawing(12))]);
  expect([first.computed + second.computed, r.folder.read("calls.log").trim().split("\n").length]).toEqual([12, 12]);
});
