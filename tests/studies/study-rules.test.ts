import { existsSync } from "node:fs";
import { parse } from "csv-parse/sync";
import { expect, onTestFinished } from "vitest";
import { command } from "../support/command";
import { exactPipeline, Folder, GATE } from "../support/folder";
import { rookery, sharedRookery } from "../support/rookery";
import { calling, number, studying } from "../support/studying";
import { test } from "../support/tiers";

const r = await sharedRookery();
const { ask, begin, ended, plan, trialsOf } = studying(r);
const y = { type: "number" };
const drawing = (trials: number, seed = 0) => ({ kind: "simulate", inputs: { x: { uniform: [0, 1] } }, trials, seed });
const simple = (code: string, nodes = {}, more = {}) => ({
  ...exactPipeline({ x: number(0.5), ...nodes, y }, calling("f", ["x", ...Object.keys(nodes)], ["y"], more)),
  "model.py": code,
});

test.each([
  ["a module's state", "seen = []\ndef f(x, more):\n  seen.append(x)\n  return x + len(seen)"],
  ["a default argument", "def f(x, more, seen=[]):\n  seen.append(x)\n  return x + len(seen)"],
  ["a changed input", "def f(x, more):\n  more.append(x)\n  return x + len(more)"],
  ["a library's state", "import math\ndef f(x, more):\n  math.n = getattr(math, 'n', 0) + 1\n  return x + math.n"],
  [
    "the environment",
    "import os\ndef f(x, more):\n  os.environ['N'] = os.getenv('N', '') + '.'\n  return x + len(os.environ['N'])",
  ],
])("no trial sees another through %s @long", async (_, code) => {
  r.folder.write(simple(code, { more: { type: "json", default: [] } }));
  const trials = await trialsOf(await ask(drawing(30)));
  expect(trials.map(({ output }) => output)).toEqual(trials.map(({ values }) => values.x + 1));
  expect(trials).toHaveLength(30);
});

test("a batch may follow a single call in the same process", async () => {
  await (await r.define(simple("def f(x): return 3 * x"))).complete();
  expect((await ask(drawing(2))).trials.done).toBe(2);
});

test("a table that the function changes is whole for the next trial, and tables may lie between tasks @long", async () => {
  const nodes = {
    x: number(0.5),
    sales: { type: "table", format: "csv", path: "sales.csv" },
    more: { type: "table" },
    y,
  };
  r.folder.write({
    ...exactPipeline(nodes, {
      ...calling("grow", ["x", "sales"], ["more"]),
      ...calling("f", ["sales", "more"], ["y"]),
    }),
    "sales.csv": "n\n1\n3\n",
    "model.py": `def grow(x, sales): return sales * x
def f(sales, more):
  sales["n"] += more.n
  return float(sales.n.sum())`,
  });
  const trials = await trialsOf(await ask(drawing(8)));
  expect(trials.map(({ output }) => output)).toEqual(trials.map(({ values }) => expect.closeTo(4 + 4 * values.x, 12)));
});

test("studies and scenarios reuse each other's results, and a study runs only what leads to its output", async () => {
  const nodes = { x: number(0.5), rate: number(2, { scope: "global" }), scale: y, aside: y };
  const tasks = {
    ...calling("prepare", ["rate"], ["scale"]),
    ...calling("f", ["x", "scale"], ["y"]),
    ...calling("other", ["x"], ["aside"]),
  };
  r.folder.write({
    ...exactPipeline({ ...nodes, y: { ...y, path: "out/y.txt" } }, tasks),
    "model.py": "def prepare(rate): return 10 * rate\ndef f(x, scale): return x * scale\ndef other(x): return x",
  });
  expect(await plan(drawing(40))).toMatchObject({ trials: 40, once: ["prepare"], each: ["f"] });
  const first = await ask(drawing(40));
  const again = await ask(drawing(40));
  expect([first.computed, again.computed, again.result]).toEqual([41, 0, first.result]);
  expect((await ask({ kind: "tornado", inputs: { rate: { uniform: [1, 3] } } })).result.bars).toMatchObject([
    { low: 5, high: 15 },
  ]);
  expect(existsSync(r.folder.path("out"))).toBe(false);

  const trial = (await trialsOf(first))[7];
  const s = r.handle((await r.api.createTrialScenario({ id: first.id, body: { trial: 7 } })).id);
  expect(await s.complete()).toEqual({ prepare: "skipped", f: "skipped", other: "completed" });
  expect([await s.value("x"), await s.value("y"), await s.value("rate")]).toEqual([trial.values.x, trial.output, 2]);
  expect([await s.complete({ force: true }), await s.value("y")]).toMatchObject([{ f: "completed" }, trial.output]);
  const own = await r.scenario({ x: 0.125 });
  await own.complete();
  expect((await ask({ kind: "simulate", inputs: { x: { choices: [0.125] } }, trials: 3 })).computed).toBe(0);
  expect((await plan(drawing(40))).likelyMs).toBeGreaterThan(0);
});

test("the same seed gives the same study on one slot and on several workers, and no scenario or run shows @long", async () => {
  const questions = [drawing(60, 7), { ...drawing(30, 7), kind: "optimize", goal: "min" }, drawing(60, 8)];
  async function trialsWith(workers: number[]) {
    const own = await rookery(simple("def f(x): return (x - 0.3) ** 2"), { worker: false });
    for (const concurrency of workers) await own.addWorker({ concurrency });
    const { ask, trialsOf } = studying(own);
    const trials = await Promise.all(questions.map(async (question) => trialsOf(await ask(question))));
    expect([(await own.api.listScenarios({})).items, (await own.api.listRuns({})).items]).toEqual([[], []]);
    return trials;
  }
  const alone = await trialsWith([1]);
  expect(await trialsWith([2, 3])).toEqual(alone);
  expect(alone[0]).not.toEqual(alone[2]);
});

test("failed trials are counted with their cause, whatever it is, and are in the download", async () => {
  r.folder.write(
    simple(`import os
def f(x):
  if x < 0.25: raise ValueError(f"=too small: {x}")
  if x < 0.375: os._exit(3)
  return float("nan") if x < 0.4375 else x`),
  );
  const study = await ask(drawing(32));
  expect([study.trials, study.summary]).toEqual([
    { planned: 32, done: 18, failed: 14 },
    expect.stringContaining("14 of 32 trials failed, and this leaves them out."),
  ]);
  expect(study.failures).toEqual([
    { trials: 8, message: expect.stringMatching(/^f: .*too small: .*model\.py, line 3/) },
    { trials: 4, message: expect.stringContaining("exited with code 3") },
    { trials: 2, message: expect.stringMatching(/nan/i) },
  ]);
  const rows = parse(await (await r.api.downloadTrials({ id: study.id })).text(), { columns: true, bom: true });
  expect(rows.map((row) => [Number(row.trial), Number(row.x), row.y && Number(row.y), row.error])).toEqual(
    (await trialsOf(study)).map(({ number, values, output, error }) => [number, values.x, output ?? "", error ?? ""]),
  );
  const hopeless = await ended({ ...drawing(4), inputs: { x: { uniform: [0, 0.2] } } });
  expect([hopeless.status, hopeless.error]).toEqual(["failed", expect.stringMatching(/^Every trial failed.*small/)]);
});

test("a study pins its base, and is stale once its code, its source or a file that it read changes", async () => {
  const nodes = { rate: number(1), sales: { type: "table", format: "csv", path: "sales.csv" } };
  const files = {
    ...simple("def f(x, rate, sales): return x * rate + len(sales) + len(open('extra.txt').read())", nodes),
    "sales.csv": "n\n1\n",
    "extra.txt": "a",
  };
  const base = await r.define(files, { rate: 2 });
  const before = await base.get();
  const { id, result } = await ask({ ...drawing(4), scenario: base.id });
  expect(await base.get()).toEqual(before);
  await base.set("rate", 3);
  for (const [name, text] of [
    ["model.py", "def f(x, rate, sales): return 0"],
    ["sales.csv", "n\n1\n2\n"],
    ["extra.txt", "ab"],
  ]) {
    expect(await r.api.getStudy({ id })).toMatchObject({ stale: false, result });
    r.folder.write({ [name]: text });
    expect(await r.api.getStudy({ id })).toMatchObject({
      stale: true,
      reason: expect.stringContaining(name.slice(0, 5)),
    });
    r.folder.write(files);
  }
  await r.api.deleteScenario({ id: base.id });
  await r.api.collectGarbage({ body: { retention: "0s" } });
  const made = r.handle((await r.api.createTrialScenario({ id, body: { trial: 0 } })).id);
  expect(await made.value("rate")).toBe(2);
  r.folder.write(exactPipeline({ y }, calling("f", [], ["y"])));
  await expect(r.api.createTrialScenario({ id, body: { trial: 0 } })).rejects.toThrow("has no node x any more");
  await r.api.deleteStudy({ id });
  await expect(r.api.getStudy({ id })).rejects.toMatchObject({ status: 404 });
});

test("a single run overtakes a study that fills every slot, and a cancel ends the trials' processes", async () => {
  const code = "from gates import gate\ndef f(x):\n  if x < 2: gate('trial')\n  return x";
  const own = await rookery({ ...GATE, ...simple(code) }, { worker: { concurrency: 1 } });
  const { id } = await studying(own).begin(drawing(500));
  const pid = await own.reached("trial");
  await (await own.scenario({ x: 5 })).complete();
  await expect(own.api.deleteStudy({ id })).rejects.toThrow("Cancel it");
  expect(await own.api.cancelStudy({ id })).toMatchObject({ status: "canceled", result: null, trials: { done: 0 } });
  await expect.poll(() => existsSync(`/proc/${pid}`)).toBe(false);
});

test("a study whose code is edited while it runs stops, and does not mix answers", async () => {
  const code = "from gates import gate\ndef f(x):\n  gate('edit')\n  return x";
  r.folder.write({ ...GATE, ...simple(code) });
  const { id } = await begin(drawing(50));
  await r.reached("edit");
  r.folder.replace("model.py", "return x", "return -x");
  r.open("edit");
  expect(await r.api.getStudy({ id, query: { wait: true } })).toMatchObject({
    status: "failed",
    error: expect.stringMatching(/^The study was stopped, since .*model\.py/),
  });
});

test("what cannot be studied is refused, with the cause", async () => {
  const nodes = {
    x: number(0.5, { max: 1 }),
    n: { type: "integer", default: 1 },
    word: { type: "string" },
    late: y,
    y,
  };
  const tasks = {
    ...calling("f", ["x"], ["y", "word"]),
    ...calling("send", ["y"], []),
    ...calling("last", ["y"], ["late"], { after: ["send"] }),
  };
  r.folder.write({ ...exactPipeline(nodes, tasks), "model.py": "def f(x): ...\ndef send(y): ...\ndef last(y): ..." });
  const varying = (x) => ({ inputs: { x } });
  for (const [change, cause] of [
    [{ output: "late" }, "would need send"],
    [{ output: "word" }, "word is of type string"],
    [{ output: "y.z" }, "has no keys"],
    [{ output: "nothing" }, "nothing"],
    [{ trials: 200_001 }, "200,000 trials at most"],
    [{ kind: "seek" }, "target: It is missing"],
    [{ kind: "sensitivity", trials: 3 }, "at least 6 trials"],
    [{ inputs: {} }, "at least one input"],
    [{ inputs: { n: { uniform: [0.5, 3] } } }, "n cannot be varied so"],
    [varying({ uniform: [1, 0] }), "its low must be below its high"],
    [varying({ uniform: [0, 2] }), "x cannot be varied so"],
    [varying({ triangular: [0, 2, 1] }), "its mode"],
    [varying({ normal: [0, 0] }), "its sd must be above 0"],
    [varying({ choices: [0, 1], weights: [1] }), "one weight for each"],
    [varying({ beta: [1, 2] }), "Expected a distribution"],
  ])
    await expect(begin({ ...drawing(10), ...change })).rejects.toThrow(cause);
});

test("the command line runs a study, shows a dry run, and refuses a bad request @long", async () => {
  const folder = new Folder(simple("def f(x): return 4 * x"));
  onTestFinished(() => folder.remove());
  const typed = (...args: string[]) => command(folder, ["study", ...args, "p", "--output", "y"]);
  const found = await typed("seek", "--target", "3", "--vary", "x=uniform(0,1)");
  expect([found.exitCode, found.stdout]).toEqual([0, expect.stringMatching(/^y reaches 3 with x at 0.75\./)]);
  const planned = await typed("simulate", "--vary", "x=0..1", "--dry-run", "--json");
  expect(JSON.parse(planned.stdout)).toMatchObject({ trials: 1000, each: ["f"] });
  const refused = await typed("simulate", "--vary", "x=normal(1)");
  expect([refused.failed, refused.stderr]).toEqual([true, expect.stringContaining("Write normal(mean,sd)")]);

  folder.write({
    ...exactPipeline(
      { x: { type: "number", default: 1 }, sales: { type: "table" } },
      { f: { python: "sales.py#f", inputs: ["x"], outputs: ["sales"] } },
    ),
    "sales.py":
      "import pandas as pd\ndef f(x): return pd.DataFrame({'month': [pd.Timestamp('2026-03-01')], 'units': [x]})",
  });
  const question = ["--output", "sales.units", "--by", "month", "--vary", "x=0..1", "--trials", "4"];
  expect((await command(folder, ["study", "simulate", "p", ...question])).stdout).toMatch(/^2026-03-01 +0\.\d/m);
});
