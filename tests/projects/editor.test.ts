import { chmodSync, existsSync, readdirSync, readFileSync, statSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { exactPipeline, GATE } from "../support/folder";
import { rookery, sharedRookery } from "../support/rookery";

const YAML = `# The shop
version: 2
pipelines:
  p:
    nodes:
      rate: { type: number, default: 2.0, max: 3 } # by hand
      code: { type: string, default: 007 }

      # What comes out
      gross: { type: number }
      net: { type: number }
      total: { type: number }
    tasks:
      split:
        python: "steps.py#split"
        inputs: [rate]
        outputs:
          - gross
          - net
      add: { sql: add.sql, engine: duckdb, inputs: [gross, net], outputs: [total], after: [split] }
    sequences: { first: [split] }
    report: [{ node: total }, { row: [{ node: rate }] }]
`;
const FILES = {
  "rookery.yaml": YAML,
  "steps.py": "def split(rate: float = 1.5): return {'net': rate, 'gross': 10 * rate}\n",
  "add.sql": "SELECT :gross - :net AS total",
};

const r = await sharedRookery({ edit: true });
const name = "p";
const revision = async () => (await r.api.getSource({ name })).revision;
const change = async (body: object) => r.api.changeSource({ name, body: { revision: await revision(), ...body } });
const rename = (kind: string, from: string, to: string) => change({ rename: { kind, from, to } });

test("without --edit every call of the editor is refused, and says how to turn it on", async () => {
  const { api } = await rookery(FILES, { worker: false });
  const refusal = { status: 403, message: expect.stringContaining("--edit") };
  await expect(api.getSource({ name })).rejects.toMatchObject(refusal);
  await expect(
    api.saveCodeFile({ name, query: { path: "x.py" }, body: { revision: "", text: "" } }),
  ).rejects.toMatchObject(refusal);
});

test.each([
  ["UTF-8", (text: string) => Buffer.from(text)],
  ["a byte-order mark and CRLF", (text: string) => Buffer.from(`\uFEFF${text.replaceAll("\n", "\r\n")}`)],
  ["UTF-16", (text: string) => Buffer.from(`\uFEFF${text}`, "utf16le")],
])("a change touches only its own bytes, in %s, and is in the audit trail", async (_, encoded) => {
  r.folder.write({ ...FILES, "rookery.yaml": encoded(YAML) });
  chmodSync(r.folder.path("rookery.yaml"), 0o640);
  await change({
    set: { "nodes.rate.max": 5, "nodes.rate.min": 0, "nodes.more": { type: "date" }, "tasks.add.after": null },
  });
  const expected = YAML.replace("max: 3", "max: 5, min: 0")
    .replace("    tasks:", "      more: { type: date }\n    tasks:")
    .replace(", after: [split]", "");
  expect(readFileSync(r.folder.path("rookery.yaml"))).toEqual(encoded(expected));
  expect(statSync(r.folder.path("rookery.yaml")).mode & 0o777).toBe(0o640);
  const [entry] = (await r.api.listAudit({})).items;
  expect([entry.action, entry.target]).toEqual([
    "changeSource",
    expect.stringContaining("nodes.rate.max, nodes.rate.min"),
  ]);
});

test("a save is refused if the file has changed, or would be a mistake, and of several at once one wins", async () => {
  r.folder.write(FILES);
  const old = await revision();
  const setMax = (max: unknown) =>
    r.api.changeSource({ name, body: { revision: old, set: { "nodes.rate.max": max } } });
  await expect(setMax("high")).rejects.toMatchObject({ status: 400, message: expect.stringContaining("Line 6") });
  await expect(r.api.saveSource({ name, body: { revision: old, text: "a: [" } })).rejects.toMatchObject({
    status: 400,
  });
  expect(r.folder.read("rookery.yaml")).toBe(YAML);
  const ends = await Promise.all(
    [4, 5, 6, 7].map((max) =>
      setMax(max).then(
        () => max,
        ({ status }) => status,
      ),
    ),
  );
  expect(ends.filter((end) => end === 409)).toHaveLength(3);
  expect(r.folder.read("rookery.yaml")).toBe(YAML.replace("max: 3", `max: ${Math.min(...ends)}`));
  expect(readdirSync(r.folder.dir).filter((file) => file.endsWith(".draft"))).toEqual([]);
});

test("renamed nodes keep their values and history, their code runs unchanged, and an undo restores the names", async () => {
  const s = await r.define(FILES, { rate: 1 });
  await s.complete();
  await s.set("rate", 3);
  await s.complete();
  await rename("node", "net", "kept");
  await rename("node", "total", "sum");
  await rename("task", "split", "divide");
  const before = r.folder.read("rookery.yaml");
  await rename("node", "rate", "pace");
  expect(r.folder.read("rookery.yaml")).toContain("pace: { type: number, default: 2.0, max: 3 } # by hand");
  expect((await r.api.getSource({ name })).entry).toMatchObject({
    tasks: { divide: { inputs: { rate: "pace" } }, add: { outputs: { total: "sum" }, after: ["divide"] } },
    sequences: { first: ["divide"] },
    report: [{ node: "sum" }, { row: [{ node: "pace" }] }],
  });
  const history = async (node: string) => (await r.api.listVersions({ id: s.id, node })).items;
  expect([await s.value("pace"), await s.value("sum")]).toEqual([3, 27]);
  expect((await history("sum")).map(({ value }) => value)).toEqual([27, 9]);
  const [, first] = await history("pace");
  await r.api.restoreVersion({ id: s.id, node: "pace", body: { version: first.id } });
  await s.complete();
  expect([await s.value("kept"), await s.value("sum")]).toEqual([1, 9]);

  const undo = { revision: await revision(), text: before, rename: { kind: "node", from: "pace", to: "rate" } };
  await r.api.saveSource({ name, body: undo });
  expect((await history("rate")).map(({ value }) => value)).toEqual([1, 3, 1]);
});

test("a sweep follows the renamed inputs that it varied, and their fields", async () => {
  const nodes = { o: { type: "json", default: { k: 1 } }, on: { type: "integer", default: 1 }, y: { type: "integer" } };
  r.folder.write({
    ...exactPipeline(nodes, { t: { typescript: "t.ts#f", inputs: ["o", "on"], outputs: ["y"] } }),
    "t.ts": "export const f = ({ o, on }) => o.k * on;",
  });
  const body = { pipeline: name, values: { "o.k": [2], on: [3] } };
  const { id } = await r.api.createSweep({ body, query: { wait: true } });
  await rename("node", "o", "options");
  expect((await r.api.getSweep({ id })).scenarios[0].values).toEqual({ "options.k": 2, on: 3 });
  await rename("node", "on", "times");
  expect((await r.api.getSweep({ id })).inputs).toEqual(["options.k", "times"]);
});

test("outputs of TypeScript and of a tuple, and an uploaded table, can be renamed, but not during a run", async () => {
  const y = { type: "number" };
  const tasks = {
    count: { typescript: "t.ts#count", inputs: ["rows"], outputs: ["a", "b"] },
    pair: { python: "t.py#pair", inputs: ["a"], outputs: ["c", "d"] },
  };
  const s = await r.define({
    ...GATE,
    ...exactPipeline({ rows: { type: "table", format: "csv" }, a: y, b: y, c: y, d: y }, tasks),
    "t.ts":
      'import { gate } from "./gate"; export const count = async ({ rows }) => (await gate("g"), { b: 0, a: rows.length });',
    "t.py": "def pair(a): return a + 1, a + 2",
  });
  await s.upload("rows", "n\n5\n6\n");
  for (const node of ["rows", "a", "d"]) await rename("node", node, `new_${node}`);
  const run = await s.submit();
  await r.reached("g");
  await expect(rename("node", "b", "other")).rejects.toThrow("is in progress");
  r.open("g");
  expect([(await r.ended(run)).status, await s.value("new_a"), await s.value("new_d")]).toEqual(["completed", 2, 4]);
  const archive = await (await r.api.exportScenario({ id: s.id })).blob();
  expect(await r.handle((await r.api.importScenario({ body: archive })).id).rows("new_rows")).toEqual([
    { n: 5 },
    { n: 6 },
  ]);
});

test("a duplicate is the same bytes with outputs of its own, and a removal takes its links along", async () => {
  const s = await r.define(FILES);
  await change({ duplicate: { kind: "node", from: "code", to: "code2" } });
  await change({ duplicate: { kind: "task", from: "split", to: "again" } });
  expect(r.folder.read("rookery.yaml")).toContain("code2: { type: string, default: 007 }");
  await s.complete();
  expect(await s.value("gross_copy")).toBe(20);
  await change({ remove: { kind: "task", name: "split" } });
  const { entry } = await change({ remove: { kind: "node", name: "rate" } });
  expect([entry.tasks.add.after, entry.tasks.again.inputs, entry.sequences, entry.report]).toEqual([
    [],
    [],
    {},
    [{ node: "total" }],
  ]);
});

test("an environment's file is never changed, and an edit that it would override or invalidate is refused", async () => {
  const overlay = "pipelines: { p: { nodes: { rate: { default: 3 } } } }\n";
  const { api, folder } = await rookery(
    { ...FILES, "rookery.prod.yaml": overlay },
    { edit: true, environment: "prod", worker: false },
  );
  const { revision } = await api.getSource({ name });
  const edit = (body: object) => api.changeSource({ name, body: { revision, ...body } });
  await expect(edit({ set: { "nodes.rate.default": 1 } })).rejects.toThrow(
    "rookery.prod.yaml also sets nodes.rate.default",
  );
  await expect(edit({ rename: { kind: "node", from: "rate", to: "pace" } })).rejects.toThrow("left with the old name");
  await expect(edit({ set: { "nodes.rate.max": 2.5 } })).rejects.toThrow("With rookery.prod.yaml laid over it");
  await edit({ set: { "nodes.rate.max": 9 } });
  expect([folder.read("rookery.yaml"), folder.read("rookery.prod.yaml")]).toEqual([
    YAML.replace("max: 3", "max: 9"),
    overlay,
  ]);
});

test("no file outside the project, and no .env, is read, written or named", async () => {
  r.folder.write({ ...FILES, ".env": "KEY=secret" });
  const outside = join(r.folder.root, "outside.py");
  writeFileSync(outside, "kept");
  symlinkSync(outside, r.folder.path("link.py"));
  symlinkSync(r.folder.root, r.folder.path("up"));
  symlinkSync(r.folder.path(".env"), r.folder.path("env.py"));
  for (const path of [
    "../outside.py",
    outside,
    "link.py",
    "up/outside.py",
    "up/new.py",
    ".env",
    "env.py",
    ".git/x.py",
    "rookery.yaml",
  ]) {
    await expect(r.api.getCodeFile({ name, query: { path } })).rejects.toMatchObject({ status: 403 });
    await expect(r.api.saveCodeFile({ name, query: { path }, body: { revision: "", text: "" } })).rejects.toMatchObject(
      { status: 403 },
    );
  }
  for (const path of [".env", "../outside.py", "link.py"])
    await expect(change({ set: { "nodes.peek": { type: "file", path } } })).rejects.toMatchObject({ status: 403 });
  for (const file of ["../x.csv", ".env"]) {
    const query = { name: file, revision: await revision() };
    await expect(r.api.addDataFile({ name, query, body: new Blob(["a"]) })).rejects.toMatchObject({ status: 403 });
  }
  expect([readFileSync(outside, "utf8"), existsSync(join(r.folder.root, "new.py"))]).toEqual(["kept", false]);
  expect((await r.api.listFunctions({ name })).files).not.toContain("link.py");
});

test("a new pipeline gets a dropped file, a picked function and a stub, while the others go on running", async () => {
  const old = await r.define(FILES);
  const name = "fresh";
  let { revision } = await r.api.createPipeline({ body: { name } });
  await old.complete();
  await expect((await r.scenario({}, name)).submit()).rejects.toThrow("nothing to run");
  const drop = () =>
    r.api.addDataFile({ name, query: { name: "Ventes été [1].CSV", revision }, body: new Blob(["n\n1\n"]) });
  ({ revision } = await drop());
  await expect(drop()).rejects.toThrow("already exists");
  expect((await r.api.listFunctions({ name })).functions).toContainEqual({
    ...{ file: "steps.py", name: "split", kind: "python" },
    parameters: [{ name: "rate", type: "number", default: 1.5 }],
  });
  const set = {
    "nodes.n": { type: "integer" },
    "tasks.count": { python: "steps.py#count", inputs: ["ventes_ete_1"], outputs: ["n"] },
  };
  const { text } = await r.api.changeSource({ name, body: { revision, set } });
  const { problems } = await r.api.checkSource({ name, body: {} });
  expect(problems.map(({ line }) => text.split("\n")[line - 1])).toEqual([expect.stringContaining("steps.py#count")]);

  const stub = await r.api.writeStub({ name, task: "count" });
  await expect(r.api.writeStub({ name, task: "count" })).rejects.toThrow("has count already");
  const s = await r.scenario({}, name);
  expect([stub.text.startsWith(FILES["steps.py"]), (await s.run()).jobs[0].error.message]).toEqual([
    true,
    expect.stringContaining("Write count"),
  ]);
  const body = { ...stub, text: stub.text.replace(/raise .*/, "return len(ventes_ete_1)") };
  await r.api.saveCodeFile({ name, query: { path: "steps.py" }, body });
  await expect(r.api.saveCodeFile({ name, query: { path: "steps.py" }, body })).rejects.toMatchObject({ status: 409 });
  await s.complete();
  expect([await s.value("n"), await r.api.checkSource({ name, body: {} })]).toEqual([
    1,
    { problems: [], warnings: [] },
  ]);
});

test("a table with a SQL check can be renamed, and renamed back, with no change to the query", async () => {
  const sales = { type: "table", format: "csv", path: "sales.csv", checks: [{ sql: "refunds.sql" }] };
  const s = await r.define({
    ...exactPipeline(
      { sales, n: { type: "integer" } },
      { count: { sql: "count.sql", engine: "duckdb", inputs: ["sales"], outputs: ["n"] } },
    ),
    "sales.csv": "amount\n5\n",
    "refunds.sql": "SELECT * FROM sales WHERE amount < 0",
    "count.sql": "SELECT count(*) AS n FROM sales",
  });
  await rename("node", "sales", "orders");
  const { entry } = await rename("node", "orders", "bills");
  expect(entry.nodes.bills.checks).toEqual([{ sql: "refunds.sql", tables: { sales: "bills" } }]);
  await s.complete();
  await s.upload("bills", "amount\n-5\n");
  expect((await s.run()).jobs[0].error.message).toContain('bills fails the check "refunds.sql" in 1 row');
  expect((await rename("node", "bills", "sales")).entry.nodes.sales).toEqual(sales);
});

test("a file can be dropped again after an undo, and no file is replaced", async () => {
  r.folder.write(FILES);
  async function dropAndUndo(content: string) {
    const query = { name: "again.csv", revision: await revision() };
    const added = await r.api.addDataFile({ name, query, body: new Blob([content]) });
    await r.api.saveSource({ name, body: { text: YAML, revision: added.revision } });
    return added.entry.nodes.again.path;
  }
  const paths = [await dropAndUndo("n\n1\n"), await dropAndUndo("n\n2\n"), await dropAndUndo("n\n1\n")];
  expect(paths).toEqual(["data/again.csv", "data/again_2.csv", "data/again.csv"]);
  expect(paths.map((path) => r.folder.read(path))).toEqual(["n\n1\n", "n\n2\n", "n\n1\n"]);
});
