import { join } from "node:path";
import { expect } from "vitest";
import { packageDir } from "@/bin/bootstrap.mjs";
import { MAX_RULES } from "@/server/domain/rules";
import { backUp } from "@/server/operations/backup";
import { restoreBackup } from "@/server/operations/restore";
import { day, days } from "../support/daily-files";
import { exactPipeline, Folder } from "../support/folder";
import { planning, refusalOf } from "../support/monthly-plan";
import { createDatabase } from "../support/postgres";
import { north, PRICES, priceFiles } from "../support/price-list";
import { rookery as ownRookery, rookeryWithWarmHosts } from "../support/rookery";
import { studying } from "../support/studying";
import { test } from "../support/tiers";
import { varying } from "../support/varying";

const rookery = rookeryWithWarmHosts();
const KEYED = { prices: { primary_key: ["shop"] } };

test("rules are a cached step, are shown before any run, and an upload replaces the inherited ones", async () => {
  const r = await rookery(priceFiles());
  const { base, variant, setRules, margin } = varying(r);
  const root = await base();
  await root.complete();
  const rules = [
    north(1.05),
    { name: "closed", where: { shop: [2, 17] }, drop: true },
    { name: "opening", append: [{ shop: 41, region: "'); DROP", price: 9.5, units: 2 }] },
  ];
  const effect = await r.api.tryRule({ id: root.id, node: "prices", body: { rule: rules[0] } });
  expect(effect).toEqual({
    affected: 2,
    rows: { before: 3, after: 3 },
    totals: [{ column: "price", before: 70, after: 71.5 }],
  });
  expect((await setRules(root, rules)).rules).toEqual(rules);
  expect(await root.node("margin")).toMatchObject({
    state: "stale",
    reason: expect.stringContaining("the rules of prices changed"),
  });
  expect((await root.node("prices")).rules[0].sentence).toBe("Raise price by 5% where region is North");
  expect(await root.table("prices", { marks: true })).toMatchObject({
    rows: [{ price: 10.5 }, { price: 40 }, { region: "'); DROP" }],
    marks: [
      { row: 0, before: { price: "10" } },
      { row: 2, isAdded: true },
    ],
  });
  expect((await r.api.planRun({ id: root.id, body: {} })).tasks.map(({ action }) => action)).toEqual([
    "run",
    "maybe",
    "maybe",
  ]);
  const run = await r.api.submitRun({ id: root.id, body: {}, query: { wait: true, outputs: true } });
  expect([run.jobs.map(({ task }) => task), run.outputs]).toEqual([
    ["adjust prices", "sell", "total"],
    { sales: expect.anything(), margin: 130.5 },
  ]);

  const twin = await base();
  await setRules(twin, rules);
  expect(await twin.complete()).toEqual({ "adjust prices": "skipped", sell: "skipped", total: "skipped" });
  expect((await r.api.previewScenario({ id: twin.id, body: { values: { "prices.north": 2 } } })).outputs.margin).toBe(
    159,
  );
  const child = await variant("Own file", [root]);
  await child.upload("prices", PRICES);
  expect([await margin(child), (await child.node("prices")).rules]).toEqual([130, undefined]);
  await r.api.resetNode({ id: twin.id, node: "prices" });
  expect(await margin(twin)).toBe(130);
});

test("a rule on an output reaches its readers, its path and its checks", async () => {
  const sales = { type: "table", format: "csv", path: "out/sales.csv", checks: [{ column: "revenue", max: 100 }] };
  const r = await rookery(priceFiles({ nodes: { sales } }));
  const { base, setRules, margin } = varying(r);
  const s = await base();
  await setRules(s, [{ name: "lost", where: { revenue: { min: 30, max: 79 } }, column: "revenue", set: 0 }], "sales");
  expect([await margin(s), r.folder.read("out/sales.csv")]).toEqual([
    100,
    "region,shop,revenue\nNorth,1,0.0\nNorth,2,20.0\nSouth,3,80.0\n",
  ]);
  await s.set("sales.lost", 500);
  expect([(await s.node("sales")).state, (await s.rows("sales"))[0].revenue]).toEqual(["stale", 0]);
  const { jobs } = await s.run({ only: "stale" });
  expect(jobs.find(({ error }) => error)).toMatchObject({ task: "adjust sales", error: { code: "check_failed" } });
  expect(r.folder.read("out/sales.csv")).toContain("North,1,0.0");
});

test("a rule that does not fit the table is refused by name when it is saved or runs, and one that matches nothing warns", async () => {
  const r = await rookery(
    priceFiles({ prices: { columns: { units: "integer", region: { type: "string", choices: ["North", "South"] } } } }),
  );
  const { base, setRules } = varying(r);
  const s = await base();
  const refusals = [
    [{ name: "a", column: "cost", add: 1 }, /The rule a of prices names the column "cost"/],
    [{ name: "a", where: { area: 1 }, drop: true }, /names the column "area"/],
    [{ name: "a", column: "units", multiply: 1.05 }, /cannot use 1.05 on units, which is declared as an integer/],
    [{ name: "a", column: "region", multiply: 2 }, /cannot multiply region/],
    [{ name: "a", column: "region", set: "West" }, /must be North or South/],
    [{ name: "a", where: { shop: "one" }, drop: true }, /has "one" for shop, which holds values of type integer/],
    [{ name: "a", column: "price", add: 1, drop: true }, /exactly one of/],
    [{ name: "a", where: { shop: 2 ** 60 }, drop: true }, /beyond 2⁵³/],
  ];
  for (const [rule, message] of refusals) expect(await refusalOf(setRules(s, [rule]))).toMatch(message);
  expect(await refusalOf(setRules(s, [north(), north()]))).toMatch(/Two rules are named north/);
  expect(await refusalOf(setRules(s, [north()], "cost"))).toMatch(/takes no rules/);
  const many = Array.from({ length: MAX_RULES + 1 }, (_, n) => ({
    where: { price: { min: n } },
    column: "price",
    add: 1,
  }));
  expect(await refusalOf(setRules(s, many))).toMatch(/^413 too_large: prices would have 201 rules/);

  const west = { name: "west", where: { region: "West" }, column: "price", add: 1 };
  expect((await setRules(s, [west, { name: "more", column: "units", multiply: 2 }])).warnings).toEqual([
    "The rule west of prices matches no row.",
  ]);
  expect(await refusalOf(s.set("prices.more", 1.5))).toMatch(/declared as an integer/);
  await s.complete();
  expect(await s.node("margin")).toMatchObject({ value: 260, warnings: ["The rule west of prices matches no row."] });
  r.folder.write({ "prices.csv": PRICES.replace("price", "amount") });
  expect((await s.run()).jobs[0].error.message).toMatch(/^The rule west of prices names the column "price"/);
  await r.api.deleteRule({ id: s.id, node: "prices", rule: "west" });
  expect((await r.api.getRules({ id: s.id, node: "prices" })).rules.map(({ name }) => name)).toEqual(["more"]);
});

test("a rule's number is swept, sought and simulated, and explain has a part for each rule @long", async () => {
  const r = await rookery(priceFiles());
  const { base, variant, setRules } = varying(r);
  const { ask } = studying(r);
  const root = await base();
  const child = await variant("North", [root], { cost: 5 });
  await setRules(child, [north(), { name: "shut", where: { shop: 3 }, drop: true }]);
  const grandchild = await variant("More", [child]);
  for (const each of [root, child, grandchild]) await each.complete();

  const sweep = await r.api.createSweep({
    body: { pipeline: "p", base: grandchild.id, values: { "prices.north": [1, 4] } },
    query: { wait: true },
  });
  expect(sweep.scenarios.map(({ values, outputs }) => [values["prices.north"], outputs.margin])).toEqual([
    [1, 45],
    [4, 195],
  ]);
  const question = { scenario: grandchild.id, output: "margin", inputs: { "prices.north": { uniform: [1, 5] } } };
  const sought = await ask({ ...question, kind: "seek", target: 120 });
  expect([sought.result.values["prices.north"], sought.stale]).toEqual([expect.closeTo(2.5), false]);
  const best = r.handle((await r.api.createTrialScenario({ id: sought.id, body: {} })).id);
  await best.complete();
  expect(await best.value("margin")).toBeCloseTo(120);
  const simulated = await ask({ ...question, kind: "simulate", trials: 4 });
  for (const trial of await studying(r).trialsOf(simulated))
    expect(trial.output).toBeCloseTo(50 * trial.values["prices.north"] - 5);

  // Each answer keeps the rules and the file that it came from.
  await setRules(child, [north(9)]);
  r.folder.write({ "prices.csv": `${PRICES}South,4,5,1\n` });
  const { result } = await ask({ kind: "explain", scenario: root.id, other: child.id, output: "margin" });
  expect(result).toMatchObject({ base: 130, other: 95 });
  expect(result.parts).toEqual({
    "prices.north": expect.closeTo(50),
    "prices.shut": expect.closeTo(-80),
    cost: expect.closeTo(-5),
  });
  const { counts } = await r.api.diffRows({
    id: child.id,
    node: "prices",
    query: { baseline: root.id, key: ["shop"] },
  });
  expect(counts).toEqual({ added: 0, removed: 1, changed: 2, same: 0 });
  expect(
    (await r.api.compare({ query: { id: [root.id, child.id] } })).scenarios[1].nodes[0].rules.map(
      ({ number }) => number,
    ),
  ).toEqual([2, undefined]);
});

test("with a primary key, edited cells are rules that survive a corrected file, however many rows there are", async () => {
  const lines = (price: number) => Array.from({ length: 12_000 }, (_, n) => `North,${n},${price},1\n`).join("");
  const r = await rookery({ ...priceFiles(KEYED), "prices.csv": `region,shop,price,units\n${lines(1)}` });
  const s = await varying(r).base();
  const edit = async (body) =>
    r.api.editRows({ id: s.id, node: "prices", body: { fingerprint: (await s.node("prices")).fingerprint, ...body } });
  const cells = Array.from({ length: 3000 }, (_, n) => ({ row: 4 * n, column: "price", value: "2.5" }));
  await edit({ cells, remove: [1, 2], add: [{ region: "South", shop: 50_000, price: 7, units: 1 }] });
  await edit({
    cells: [
      { row: { shop: 0 }, column: "price", value: 100 },
      { row: { shop: 3 }, column: "shop", value: 60_000 },
    ],
  });
  r.folder.write({ "prices.csv": `region,shop,price,units\nSouth,70000,1000,1\n${lines(2)}` });
  expect(await varying(r).margin(s)).toBe(1000 + 100 + 2999 * 2.5 + (9000 - 3) * 2 + 7 + 1);
  expect((await s.rows("prices")).slice(0, 3).map(({ shop }) => shop)).toEqual([70_000, 0, 4]);
  expect((await s.node("prices")).rules.map(({ sentence }) => sentence)).toEqual([
    "3,000 cells edited, 3 rows removed",
    "Add 1 row",
    "Add 1 row",
  ]);
  await edit({ add: [{ region: "South", shop: 4, price: 1, units: 1 }] });
  expect((await s.run()).jobs[1].error.message).toContain('"unique: shop"');
});

test("without a key, an edited table says when the file or the parent's table beneath it has changed", async () => {
  const r = await rookery(priceFiles(), { worker: false });
  const { base, variant, setRules } = varying(r);
  const root = await base();
  const edit = async (s) =>
    r.api.editRows({
      id: s.id,
      node: "prices",
      body: { fingerprint: (await s.node("prices")).fingerprint, cells: [{ row: 0, column: "units", value: 9 }] },
    });
  const child = await variant("Child", [root]);
  await edit(child);
  expect((await edit(child)).isBaseChanged).toBeUndefined();
  r.folder.write({ "prices.csv": `${PRICES}South,4,5,1\n` });
  expect((await child.node("prices")).isBaseChanged).toBe(true);
  await root.upload("prices", PRICES);
  expect((await child.node("prices")).isBaseChanged).toBeUndefined();
  await setRules(root, [north()]);
  expect(await refusalOf(edit(root))).toMatch(/has rules and no primary_key/);
});

test.each([
  ["sql", { sql: "add.sql", engine: "duckdb" }],
  ["python", { python: "add.py#add" }],
])("under each, a rule that touches one partition computes one partition: %s", async (_, entry) => {
  const r = await rookery({
    ...exactPipeline(
      { sales: { type: "table", format: "csv", path: "sales" }, sums: { type: "table" } },
      { add: { ...entry, each: "day", inputs: ["sales"], outputs: ["sums"] } },
    ),
    ...days(4),
    "add.sql": "SELECT sum(amount) AS amount FROM sales",
    "add.py": "def add(sales): return sales[['amount']].sum().to_frame().T",
  });
  const s = await r.scenario();
  await s.complete();
  await varying(r).setRules(s, [{ where: { day: day(2) }, column: "amount", multiply: 10 }], "sales");
  expect((await s.run()).jobs[1].partitions).toEqual({ total: 4, computed: 1, reused: 3, failed: 0 });
  expect((await s.rows("sums")).map(({ amount }) => amount)).toEqual([4.5, 75, 10.5, 13.5]);
});

test("history, freezing, a rename, clean-up, an export and a backup all keep parents and rules", async () => {
  const r = await ownRookery(priceFiles(), { edit: true });
  const { base, variant, setRules, margin } = varying(r);
  const root = await base({ cost: 10 });
  await setRules(root, [north()]);
  const child = await variant("Child", [root], { "prices.north": 3, "options.bonus": 1 });
  await setRules(child, [{ name: "half", column: "revenue", multiply: 0.5 }], "sales");
  expect(await margin(child)).toBe(106);
  await setRules(root, [north(7), north(1, "second")]);
  const versions = async () => (await r.api.listVersions({ id: root.id, node: "prices" })).items;
  const [, earlier] = await versions();
  expect(earlier).toMatchObject({
    action: "change",
    changes: ["Multiply price by 2 where region is North"],
    current: false,
  });

  const archive = await (await r.api.exportScenario({ id: child.id })).blob();
  const imported = await r.api.importScenario({ body: archive });
  expect(imported.notes.join()).toMatch(/variant of Base/);
  expect((await r.handle(imported.id).rows("sales"))[0].revenue).toBe(45);
  expect([await margin(r.handle(imported.id)), (await r.handle(imported.id).node("prices")).rules.length]).toEqual([
    106, 1,
  ]);

  await r.api.restoreVersion({ id: root.id, node: "prices", body: { version: earlier.id } });
  await child.complete();
  const plan = await planning(r).copyOf(child);
  await planning(r).freeze(plan);
  await planning(r).rename("prices", "tariff");
  await planning(r).cleanUp();
  expect([await margin(child), await margin(await variant("What if", [plan], { "tariff.north": 1 }))]).toEqual([
    106, 56,
  ]);

  const backup = join(r.folder.root, "backup.tgz");
  await backUp(r.ctx.settings, backup);
  const files = Object.fromEntries(Object.keys(priceFiles()).map((name) => [name, r.folder.read(name)]));
  const existing = { folder: new Folder(files), database: await createDatabase("template0") };
  await restoreBackup(backup, { databaseUrl: existing.database.url, dataDir: existing.folder.dataDir, packageDir });
  const restored = await ownRookery({}, { existing, worker: false });
  for (const [id, node] of [
    [child.id, "tariff"],
    [plan.id, "prices"],
  ])
    expect((await restored.handle(id).rows(node)).map(({ price }) => price)).toEqual([30, 60, 40]);
});

test("Spark gets the adjusted table in a function, a query and a script with a fixed path @long", async () => {
  const number = { type: "number" };
  const r = await ownRookery({
    ...exactPipeline(
      {
        prices: { type: "table", format: "csv", path: "prices.csv", read: { sep: ";" } },
        a: number,
        b: number,
        c: number,
      },
      {
        function: { pyspark: "f.py#f", inputs: ["prices"], outputs: ["a"] },
        query: { sql: "q.sql", inputs: ["prices"], outputs: ["b"] },
        script: { submit: "s.py", args: ["${c}"], inputs: ["prices"], outputs: ["c"] },
      },
    ),
    "prices.csv": PRICES.replaceAll(",", ";"),
    "f.py": "def f(prices): return prices.groupBy().sum('price').first()[0]",
    "q.sql": "SELECT sum(price) AS b FROM prices",
    "s.py": `import sys
from pyspark.sql import SparkSession
prices = SparkSession.builder.getOrCreate().read.csv("prices.csv", sep=";", header=True, inferSchema=True)
open(sys.argv[1], "w").write(str(prices.groupBy().sum("price").first()[0]))`,
  });
  const s = await r.scenario();
  await varying(r).setRules(s, [north(1.5)]);
  await s.complete();
  expect([await s.value("a"), await s.value("b"), await s.value("c"), r.folder.read("prices.csv")]).toEqual([
    85,
    85,
    85,
    PRICES.replaceAll(",", ";"),
  ]);
});

test("explain sums a column of a CSV input that has rules on one side only", async () => {
  const r = await rookery(priceFiles());
  const { base, variant, setRules } = varying(r);
  const root = await base();
  const child = await variant("North", [root]);
  await setRules(child, [north()]);
  for (const each of [root, child]) await each.complete();
  const sumOf = async (scenario) => (await scenario.rows("prices")).reduce((sum, { price }) => sum + price, 0);
  const { result } = await studying(r).ask({
    kind: "explain",
    scenario: root.id,
    other: child.id,
    output: "prices.price",
  });
  const [before, after] = [await sumOf(root), await sumOf(child)];
  expect(after).toBeGreaterThan(before);
  expect(result).toMatchObject({ base: before, other: after, parts: { "prices.north": after - before } });
});
