import { setTimeout as sleep } from "node:timers/promises";
import { expect, test } from "vitest";
import { exactPipeline } from "../support/folder";
import { sharedRookery } from "../support/rookery";
import { calling, number, studying } from "../support/studying";

/** Scenarios, plans and studies use the same code to validate a result, so they must agree. */

const r = await sharedRookery();
const { ask } = studying(r);
const tornado = { kind: "tornado", inputs: { x: { uniform: [1, 3] } } };
const reasonOf = async ({ id }) => (await r.api.getStudy({ id })).reason;
let edition = 0;

/** `sales` is the same in every trial, and `scaled` is not. */
function project({ sales = {}, scaled = {}, y = {} } = {}) {
  const nodes = {
    x: number(2),
    sales: { type: "table", format: "csv", path: "sales.csv", ...sales },
    scaled: { type: "table", ...scaled },
    y: { type: "number", ...y },
  };
  const tasks = {
    scale: { sql: "scale.sql", engine: "duckdb", inputs: ["sales", "x"], outputs: ["scaled"] },
    add: { sql: "add.sql", engine: "duckdb", inputs: ["scaled"], outputs: ["y"] },
  };
  return exactPipeline(nodes, tasks);
}
const newProject = (options?: object) => ({
  ...project(options),
  "sales.csv": `n\n1\n${++edition}\n`,
  "scale.sql": "SELECT n * :x AS n FROM sales",
  "add.sql": "SELECT sum(n) FROM scaled",
});

test("explain is stale when a file changes that either scenario follows", async () => {
  const follower = await r.define(newProject());
  const [uploader, twin] = [await r.scenario(), await r.scenario({ x: 3 })];
  await uploader.upload("sales", "n\n50\n");
  // With identical content the table is not a factor of the study, but still only one side tracks the file.
  await twin.upload("sales", r.folder.read("sales.csv"));
  const pairs = [
    [uploader, follower],
    [follower, uploader],
    [twin, follower],
    [uploader, twin],
  ];
  const studies = await Promise.all(pairs.map(([a, b]) => ask({ kind: "explain", scenario: a.id, other: b.id })));
  expect(await Promise.all(studies.map(reasonOf))).toEqual(Array(4).fill(undefined));
  r.folder.write({ "sales.csv": "n\n7\n" });
  expect(await Promise.all(studies.map(reasonOf))).toEqual([...Array(3).fill("sales changed"), undefined]);
});

test("a new check makes a study stale just like a scenario, and the dry run predicts its failure", async () => {
  const s = await r.define(newProject());
  await s.complete();
  const study = await ask(tornado);
  const reasons = async () => [(await s.node("scaled")).reason, await reasonOf(study)];

  r.folder.write(project({ sales: { checks: [{ rows: { min: 3 } }] } }));
  expect(await reasons()).toEqual(Array(2).fill("a check of sales has not been made yet"));
  expect((await s.run()).status).toBe("failed");
  expect(await reasons()).toEqual(Array(2).fill(expect.stringContaining('sales fails the check "rows: at least 3"')));
  expect((await r.api.planRun({ id: s.id, body: {} })).tasks).toMatchObject([
    { action: "reuse", reason: expect.stringContaining("its job will fail: sales fails the check") },
    { action: "maybe" },
  ]);

  r.folder.write(project({ sales: { checks: [{ rows: { min: 2 } }] } }));
  await s.complete();
  expect(await reasons()).toEqual([undefined, undefined]);
  // A check that passes on one scenario's table says nothing about the trials' tables.
  r.folder.write(project({ scaled: { checks: [{ column: "n", max: 2 * edition }] } }));
  await s.complete();
  expect(await reasons()).toEqual([undefined, "a check of scaled has not been made yet"]);

  const partial = await ask(tornado);
  expect([partial.trials.failed, partial.stale]).toEqual([1, false]);
  r.folder.write(project());
  expect(await reasonOf(partial)).toBe("the checks of scaled changed");
});

test("a study expires with its oldest result, and is stale when a shared result is replaced", async () => {
  const s = await r.define(newProject({ y: { validity: "1h" } }), { x: 3 });
  await s.complete();
  r.clock.aheadMs += 40 * 60_000;
  const study = await ask(tornado);
  r.clock.aheadMs += 30 * 60_000;
  expect(await reasonOf(study)).toBe("y has expired (it is valid for 1h)");

  const nodes = { x: number(2), luck: { type: "number" }, y: { type: "number" } };
  const drawn = await r.define({
    ...exactPipeline(nodes, { ...calling("draw", [], ["luck"]), ...calling("f", ["x", "luck"], ["y"]) }),
    "model.py": "import random\ndef draw(): return random.random()\ndef f(x, luck): return x + luck",
  });
  const lucky = await ask(tornado);
  expect(lucky.stale).toBe(false);
  await drawn.complete({ force: true });
  expect(await reasonOf(lucky)).toBe("a later run of draw replaced luck");
});

test("a check that reads the clock is evaluated by every run, and computes nothing again", async () => {
  const s = await r.define({ ...newProject({ sales: { checks: [{ sql: "recent.sql" }] } }), "recent.sql": "SELECT 1" });
  // The first run must finish before the deadline, so on a busy machine retry with a later deadline.
  let deadlineMs = 0;
  for (let allowedMs = 1000, status = ""; status !== "completed"; allowedMs *= 2) {
    deadlineMs = Date.now() + allowedMs;
    r.folder.write({ "recent.sql": `FROM sales WHERE epoch_ms(now()) > ${deadlineMs}` });
    ({ status } = await s.run());
  }
  expect((await s.node("y")).state).toBe("fresh");
  await sleep(deadlineMs + 10 - Date.now());
  for (const force of [false, true])
    expect((await s.run({ force })).jobs[0].error).toMatchObject({ code: "check_failed" });
  expect((await s.node("y")).reason).toContain('sales fails the check "recent.sql"');

  r.folder.write({ "recent.sql": "FROM sales WHERE current_date < DATE '2000-01-01'" });
  expect(await s.complete()).toEqual({ scale: "skipped", add: "skipped" });
});

test("clean-up removes the verdicts of tables that are gone, and keeps those that a page needs", async () => {
  const kept = await r.define(newProject({ scaled: { checks: [{ not_null: "n" }] } }));
  await kept.complete();
  const cleanUp = () => r.api.collectGarbage({ body: { retention: "0" } });
  await cleanUp();
  const before = await r.ctx.db.verdict.count();
  const gone = await r.scenario({ x: 99 });
  await gone.complete();
  expect(await r.ctx.db.verdict.count()).toBe(before + 1);
  await r.api.deleteScenario({ id: gone.id });
  await cleanUp();
  expect([await r.ctx.db.verdict.count(), (await kept.node("y")).state]).toEqual([before, "fresh"]);
  const again = await r.scenario({ x: 99 });
  await again.complete();
  expect((await again.node("y")).state).toBe("fresh");
});

test.each([
  ["in a batch", {}],
  ["as an ordinary job", { timeout: "1m" }],
])(
  "a study is stale when something changes that only a failed trial read, or a trial's result is replaced: %s",
  async (_, terms) => {
    r.folder.write({
      ...exactPipeline({ x: number(2), y: { type: "number" } }, calling("f", ["x"], ["y"], terms)),
      "model.py": `import random # ${++edition}\ndef f(x): return float(open("rate.txt").read()) if x > 5 else random.random()`,
      "rate.txt": "oops",
    });
    const study = await ask({ kind: "simulate", inputs: { x: { uniform: [0, 10] } }, trials: 4 });
    await r.api.collectGarbage({ body: {} });
    expect([study.trials.failed, await reasonOf(study)]).toEqual([2, undefined]);
    r.folder.write({ "rate.txt": "100" });
    expect(await reasonOf(study)).toBe("rate.txt has changed");
    r.folder.write({ "rate.txt": "oops" });

    await (await r.scenario({ x: 1 })).complete();
    await (await r.scenario({ x: 1 })).complete({ force: true });
    expect(await reasonOf(study)).toBeUndefined();
    const { number: trial } = (await r.api.listTrials({ id: study.id, query: { status: "completed" } })).items.at(-1);
    await r.handle((await r.api.createTrialScenario({ id: study.id, body: { trial } })).id).complete({ force: true });
    expect(await reasonOf(study)).toBe("a later run of f replaced y");
  },
);

test("a study is stale when a file changes that made a partition fail, or a result fail its check", async () => {
  const nodes = { x: number(2), sales: { type: "table", format: "csv", path: "days" }, y: { type: "number" } };
  const tasks = {
    ...calling("scale", ["sales", "x"], ["scaled"], { each: "day" }),
    ...calling("add", ["scaled"], ["y"]),
  };
  const scaled = { type: "table", checks: [{ column: "n", max: 50 }] };
  r.folder.write({
    ...exactPipeline({ ...nodes, scaled }, tasks),
    "days/day=1/part.csv": "n\n1\n",
    "model.py": `def scale(sales, x): return sales.assign(n=x if x == 2 else float(open("low" if x < 2 else "high").read()))
def add(scaled): return float(scaled.n.sum())`,
    low: "oops",
    high: "99",
  });
  const study = await ask(tornado);
  expect([study.trials.failed, study.stale]).toEqual([2, false]);
  for (const name of ["low", "high"]) {
    const before = r.folder.read(name);
    r.folder.write({ [name]: "5" });
    expect(await reasonOf(study)).toBe(`${name} has changed`);
    r.folder.write({ [name]: before });
  }
});
