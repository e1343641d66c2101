import { expect, onTestFinished } from "vitest";
import { isEvent } from "@/server/platform/notices";
import { command } from "../support/command";
import { exactPipeline, WITH_PACKAGES } from "../support/folder";
import { isAlive, type Rookery, rookery, sharedRookery, statuses } from "../support/rookery";
import { shop } from "../support/shop";
import { test } from "../support/tiers";

const r = await sharedRookery();
const number = { type: "number" };

const preview = ({ id }: { id: string }, values: object, more = {}, { api }: Rookery = r) =>
  api.previewScenario({ id, body: { values }, ...more });
const holders = ({ ctx }: Rookery = r) => ctx.db.scenario.count({ where: { status: "preview" } });

/** The preview must equal a forced run, which reuses nothing. An ordinary run must first reuse all of its work. */
async function expectEqualsRun({ id }: { id: string }, values: object) {
  const { outputs } = await preview({ id }, values);
  const run = (body: object) => r.api.submitRun({ id, body, query: { wait: true, outputs: true } });
  const reused = await run({ values });
  expect(new Set(Object.values(statuses(reused)))).toEqual(new Set(["skipped"]));
  expect([reused.outputs, (await run({ force: true })).outputs]).toEqual([outputs, outputs]);
  return outputs;
}

test("a preview equals the run, which then reuses its work: Python, DuckDB, TypeScript, fields and overrides", async () => {
  const s = await r.define({
    ...exactPipeline(
      {
        rate: { ...number, default: 1 },
        options: { type: "json", default: { count: 2, label: "a" } },
        rows: { type: "table" },
        sum: number,
        extra: number,
        answer: { type: "json" },
      },
      {
        list: { typescript: "t.ts#list", inputs: ["rate", "options"], outputs: ["rows"] },
        add: { sql: "add.sql", engine: "duckdb", inputs: ["rows"], outputs: ["sum"] },
        one: { typescript: "t.ts#one", outputs: ["extra"] },
        describe: { python: "m.py#describe", inputs: ["sum", "extra", "options"], outputs: ["answer"] },
      },
    ),
    "t.ts": `export const list = ({ rate, options }) => Array.from({ length: options.count }, () => ({ x: rate }));
export const one = () => 1;`,
    "add.sql": "SELECT sum(x) FROM rows",
    "m.py": "def describe(sum, extra, options): return {options['label']: sum + extra, 'id': 2**60 + 1}",
  });
  await s.set("extra", 100);
  expect(await expectEqualsRun(s, { rate: 2.5, "options.count": 3 })).toEqual({
    rows: { rowCount: 3, sizeBytes: expect.any(Number) },
    sum: 7.5,
    extra: 1,
    answer: { a: 107.5, id: "1152921504606846977" },
  });
});

test("a preview leaves no trace in the scenario, the runs, the events, the alerts or the project", async () => {
  const files = shop({ total: { ...number, path: "out/total.json" }, tax: { ...number, default: 0, scope: "global" } });
  const notify = [{ url: `${r.url}/hook`, on: ["completed", "failed"] }];
  const s = await r.define({ ...files, "rookery.yaml": { ...files["rookery.yaml"], notify } }, { price: 3 });
  const { db, outbox, notices } = r.ctx;
  const state = async () => {
    await outbox.relay();
    const counts = [db.run, db.job, db.node, db.edit, db.event, db.saving, db.watch, db.alert, db.scenario];
    return [await s.get(), await r.api.getOverview({}), await Promise.all(counts.map((table) => table.count()))];
  };
  const before = await state();
  const events: object[] = [];
  onTestFinished(notices.subscribe((notice) => isEvent(notice) && notice.type !== "scenario" && events.push(notice)));

  for (const _ of ["computed", "cached"]) expect((await preview(s, { price: 5, tax: 1 })).outputs.total).toBe(16);
  await expect(preview(s, { tax: -1 })).rejects.toMatchObject({
    status: 422,
    code: "task_failed",
    message: expect.stringMatching(/^sum: .*The tax is negative \(t\.ts, line 4\)/),
  });
  await expect.poll(holders).toBe(0);
  expect(await state()).toEqual(before);
  expect([events, r.folder.read("out/total.json")]).toEqual([[], ""]);
});

test("bad values are refused as by a run, and a check blocks as in a run", async () => {
  const checks = [{ column: "amount", max: 10 }];
  const s = await r.define(shop({ price: { ...number, default: 2, min: 0 }, sales: { type: "table", checks } }));
  for (const values of [{ price: -1 }, { price: "x" }, { prize: 1 }, { items: 1 }, { "price.x": 1 }]) {
    const { status, code, message } = await s.submit({ values }).catch((error) => error);
    expect(status).toBe(400);
    await expect(preview(s, values)).rejects.toMatchObject({ status, code, message });
  }
  const blocked = await preview(s, { price: 6 }).catch((error) => error);
  const [sell] = (await s.run({ values: { price: 6 } })).jobs;
  expect([sell.error.code, blocked.message]).toEqual(["check_failed", `sell: ${sell.error.message}`]);
});

test("a task that acts outside the store is refused, and one with cache: false runs each time", async () => {
  const log = { type: "table", format: "csv", path: "log", write: { mode: "append" } };
  const code = { "t.ts": "export const draw = () => Math.random();" };
  const withTask = (nodes: object, task: object) =>
    r.define({ ...exactPipeline(nodes, { t: { typescript: "t.ts#draw", ...task } }), ...code });
  await expect(preview(await withTask({ log }, { outputs: ["log"] }), {})).rejects.toMatchObject({
    status: 409,
    message: expect.stringContaining("the task t writes there"),
  });
  await expect(preview(await withTask({}, {}), {})).rejects.toThrow("the task t has no outputs");
  const s = await withTask({ y: number }, { outputs: ["y"], cache: false });
  expect((await preview(s, {})).outputs.y).not.toBe((await preview(s, {})).outputs.y);
});

test("a preview stops when its client leaves, unless a run has joined its work @long", async () => {
  const s = await r.define(shop());
  async function start(tax: number) {
    const client = new AbortController();
    preview(s, { tax }, { signal: client.signal }).catch(() => {});
    return { pid: await r.reached(`tax${tax}`), leave: () => client.abort() };
  }
  const alone = await start(99);
  expect((await r.api.listScenarios({})).items.map(({ name }) => name)).not.toContain("Preview");
  alone.leave();
  await expect.poll(() => isAlive(alone.pid)).toBe(false);

  const joined = await start(100);
  const run = await s.submit({ values: { tax: 100 } });
  await expect.poll(async () => statuses(await r.api.getRun({ id: run.id })).sum).toBe("running");
  joined.leave();
  await expect.poll(holders).toBe(0);
  r.open("tax100");
  expect((await r.ended(run)).status).toBe("completed");
  expect(r.folder.read("tax100.reached")).toBe(`${joined.pid}\n`);
});

test("for a page it adds nodes and contents, and for a report it hides secrets", async () => {
  const s = await r.define({
    ...exactPipeline(
      { n: { ...number, default: 1 }, cells: { type: "table" } },
      { t: { typescript: "t.ts#f", inputs: ["n"], outputs: ["cells"], env: { KEY: "${env:API_KEY}" } } },
    ),
    ".env": "API_KEY=sk-4f9a8b7c6d5e4f3a",
    "t.ts": `export function f({ n }) {
  if (n < 0) throw new Error("Bad key " + process.env.KEY);
  return [{ n, key: process.env.KEY }];
}`,
  });
  const { nodes, contents } = await preview(s, { n: 2 }, { query: { page: "report" } });
  await s.complete({ values: { n: 2 } });
  const report = await r.api.getReport({ id: s.id });
  expect(contents).toEqual(report.contents[0]);
  expect(nodes[1]).toEqual(report.scenarios[0].nodes[1]);
  expect(nodes[0]).toMatchObject({ value: 2, state: "fresh" });
  const failure = await preview(s, { n: -1 }).catch((error) => error.message);
  expect(failure).toContain("Bad key");
  expect(JSON.stringify([failure, contents])).not.toContain("4f9a8b7c");
});

test("objects, figures, partitions and Spark equal the run too @long", async () => {
  const s = await r.define({
    ...exactPipeline(
      {
        rate: { ...number, default: 1 },
        sales: { type: "table", format: "csv", path: "sales" },
        scaled: { type: "table" },
        total: number,
        line: { type: "object" },
        plot: { type: "figure" },
      },
      {
        scale: { python: "m.py#scale", each: "day", inputs: ["sales", "rate"], outputs: ["scaled"] },
        add: { sql: "add.sql", engine: "spark", inputs: ["scaled"], outputs: ["total"] },
        fit: { python: "m.py#fit", inputs: ["total"], outputs: ["line"] },
        draw: { python: "m.py#draw", inputs: ["line"], outputs: ["plot"], env: WITH_PACKAGES },
      },
    ),
    "sales/day=1/part.csv": "amount\n1\n",
    "sales/day=2/part.csv": "amount\n3\n",
    "add.sql": "SELECT sum(amount) FROM scaled",
    "m.py": `from fractions import Fraction
def scale(sales, rate): return sales.assign(amount=sales.amount * rate)
def fit(total): return Fraction(total)
def draw(line):
    import plotly.graph_objects as go
    return go.Figure(go.Bar(y=[float(line)]))`,
  });
  expect((await expectEqualsRun(s, { rate: 2.5 })).total).toBe(10);
});

test("a labelled task waits for its worker, and housekeeping drops a preview that is too old @long", async () => {
  const own = await rookery(
    {
      ...exactPipeline(
        { x: number, y: number },
        { t: { typescript: "t.ts#f", inputs: ["x"], outputs: ["y"], worker: "big" } },
      ),
      "t.ts": "export const f = ({ x }) => 2 * x;",
    },
    { worker: { housekeepingMs: 100 } },
  );
  const s = await own.scenario();
  const old = preview(s, { x: 1 }, {}, own).catch((error) => error.message);
  await expect.poll(() => holders(own)).toBe(1);
  await own.ctx.db.run.updateMany({ data: { createdAt: new Date(0) } });
  expect(await old).toContain("took too long");

  const waiting = preview(s, { x: 2 }, {}, own);
  await own.addWorker({ labels: ["big"] });
  expect((await waiting).outputs).toEqual({ y: 4 });
  await expect.poll(() => holders(own)).toBe(0);
  expect(await own.api.collectGarbage({ body: { retention: "0" } })).toMatchObject({ results: 1, versions: 3 });
});

test("the command line prints a preview, with a worker of its own @long", async () => {
  const { folder } = await rookery(shop(), { worker: false });
  const { scenarioId } = JSON.parse((await command(folder, ["run", "p", "--json"])).stdout);
  const withValue = (assignment: string) => command(folder, ["preview", scenarioId, "--set", assignment]);
  expect(await withValue("price=5")).toMatchObject({ exitCode: 0, stdout: expect.stringContaining("total: 15") });
  expect(await withValue("tax=-1")).toMatchObject({ exitCode: 1, stderr: expect.stringContaining("sum: ") });
  expect((await withValue(`items=@${folder.path("items.csv")}`)).stderr).toContain("takes only values");
});
