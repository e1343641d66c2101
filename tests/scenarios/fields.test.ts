import { expect, onTestFinished } from "vitest";
import { command } from "../support/command";
import { exactPipeline, Folder } from "../support/folder";
import { sharedRookery } from "../support/rookery";
import { calling, studying } from "../support/studying";
import { test } from "../support/tiers";

const r = await sharedRookery();
const { ask, plan, trialsOf } = studying(r);

/** `seen` is Python's own repr of what the function was given. */
const project = (options = {}) => ({
  ...exactPipeline(
    {
      options: { type: "json", path: "parameters.yml", key: "model", ...options },
      y: { type: "number" },
      seen: { type: "string" },
    },
    calling("f", ["options"], ["y", "seen"]),
  ),
  "parameters.yml": "model:\n  rate: 1.0\n  trees: 3\n  kind: oak\n  limits: {low: 10}\n",
  "model.py": `def f(options):
  return options["rate"] * options["trees"] + options["limits"]["low"], repr(options)`,
});
const seen = (rate, trees, kind = "oak", low = 10) =>
  `{'rate': ${rate}, 'trees': ${trees}, 'kind': '${kind}', 'limits': {'low': ${low}}}`;

test("a field is set in a new scenario, by itself and with a run, and the other keys stay exactly as they were", async () => {
  r.folder.write(project());
  expect((await r.api.listStartingValues({ name: "p" })).values).toEqual({
    options: '{"rate":1.0,"trees":3,"kind":"oak","limits":{"low":10}}',
  });
  const s = await r.scenario({ "options.rate": 2 });
  await s.set("options.limits.low", 20);
  await s.complete({ values: { "options.trees": 4, "options.kind": "elm" } });
  expect([await s.value("seen"), await s.value("y")]).toEqual([seen("2.0", 4, "elm", 20), 28]);

  await expect(s.set("options.rat", 1)).rejects.toThrow('options has no key "rat". It has rate, trees, kind and');
  await expect(s.run({ values: { "options.trees": "many" } })).rejects.toThrow("options.trees must be a number");
  await expect(r.scenario({ "y.a": 1 })).rejects.toThrow('y is of type number, so it has no key "a".');
  expect((await s.node("y")).state).toBe("fresh");
});

test("of edits to several fields at once, none that was accepted is lost", async () => {
  const keys = Array.from({ length: 8 }, (_, n) => `k${n}`);
  const zeros = Object.fromEntries(keys.map((key) => [key, 0]));
  const nodes = { o: { type: "json", default: zeros }, y: { type: "number" } };
  const s = await r.define({ ...exactPipeline(nodes, calling("f", ["o"], ["y"])), "model.py": "def f(o): return 1" });
  const ends = await Promise.allSettled(
    keys.map((key, n) => (n % 2 ? s.set(`o.${key}`, 1) : s.run({ values: { [`o.${key}`]: 1 } }))),
  );
  const outcomes = ends.map((end) => (end.status === "fulfilled" ? 1 : end.reason.code === "conflict" ? 0 : end));
  expect(Object.values(await s.value("o"))).toEqual(outcomes);
  expect(outcomes).toContain(1);
});

test("a field of a shared input is set in the value that everyone has", async () => {
  r.folder.write(project({ scope: "global" }));
  const first = await r.scenario({ "options.rate": 5 });
  await r.scenario({ "options.trees": 7 });
  await first.complete();
  expect(await first.value("seen")).toBe(seen("5.0", 7));
  await r.api.resetNode({ id: first.id, node: "options", query: {} });
});

test("a sweep varies fields, in its base's value", async () => {
  r.folder.write(project());
  const base = await r.scenario({ "options.limits.low": 100 });
  const sweep = (values) =>
    r.api.createSweep({ body: { pipeline: "p", base: base.id, values }, query: { wait: true } });
  const { inputs, scenarios } = await sweep({
    "options.rate": { from: 0.5, to: 1, step: 0.5 },
    "options.trees": [2, 4],
  });
  expect(inputs).toEqual(["options.rate", "options.trees"]);
  expect(scenarios.map(({ name, values, outputs }) => [name, ...Object.values(values), outputs.y])).toEqual([
    ["rate 0.5 · trees 2", 0.5, 2, 101],
    ["rate 0.5 · trees 4", 0.5, 4, 102],
    ["rate 1 · trees 2", 1, 2, 102],
    ["rate 1 · trees 4", 1, 4, 104],
  ]);
  expect(scenarios[3].outputs.seen).toBe(seen("1.0", 4, "oak", 100));
  await expect(sweep({ "options.limits": [{}], "options.limits.low": [1] })).rejects.toThrow(
    "options.limits.low is a part of options.limits",
  );
});

test("a study varies fields, draws whole numbers only where all is whole, and a trial becomes a scenario", async () => {
  r.folder.write(project());
  const inputs = {
    "options.trees": { uniform: [1, 4] },
    "options.rate": { uniform: [1, 3] },
    "options.limits.low": { normal: [10, 0.5] },
  };
  const { result } = await ask({ kind: "tornado", inputs });
  expect([result.base, ...result.bars.map(({ input, low, high }) => [input, low, high])]).toEqual([
    13,
    ["options.rate", 13, 19],
    ["options.trees", 11, 14],
    ["options.limits.low", expect.closeTo(13 - 0.5 * 1.28155), expect.closeTo(13 + 0.5 * 1.28155)],
  ]);

  const study = await ask({ kind: "simulate", inputs, trials: 16 });
  const trials = await trialsOf(study);
  const drawn = (key: string) => trials.map(({ values }) => values[`options.${key}`]);
  expect(new Set(drawn("trees"))).toEqual(new Set([1, 2, 3, 4]));
  expect([...drawn("rate"), ...drawn("limits.low")].filter(Number.isInteger)).toEqual([]);
  expect(trials.map(({ output }) => output)).toEqual(
    trials.map((_, n) => drawn("rate")[n] * drawn("trees")[n] + drawn("limits.low")[n]),
  );
  const made = r.handle((await r.api.createTrialScenario({ id: study.id, body: { trial: 5 } })).id);
  expect([await made.complete(), await made.value("y")]).toEqual([{ f: "skipped" }, trials[5].output]);
  expect(await (await r.api.saveStudy({ id: study.id })).text()).toContain("options.limits.low");

  await expect(plan({ kind: "simulate", inputs: { "options.kind": { uniform: [0, 1] } } })).rejects.toThrow(
    "options.kind is of type string, so give it choices",
  );
  r.folder.replace("parameters.yml", "oak", "ash");
  expect((await r.api.getStudy({ id: study.id })).stale).toBe(true);
});

test("the command line sets, sweeps and studies fields @long", async () => {
  const folder = new Folder(project());
  onTestFinished(() => folder.remove());
  const json = async (...args: string[]) => JSON.parse((await command(folder, [...args, "--json"])).stdout);
  const set = ["options.rate=0.5", "options.kind=silver birch", "options.trees=8"].flatMap((each) => ["--set", each]);
  expect((await json("run", "p", ...set)).outputs.seen).toBe(seen(0.5, 8, "silver birch"));
  const sweep = await json("sweep", "p", "--vary", "options.rate=0..0.5:0.25");
  expect(sweep.scenarios.map(({ outputs }) => outputs.y)).toEqual([10, 10.75, 11.5]);
  const study = await json("study", "seek", "p", "--output", "y", "--target", "16", "--vary", "options.rate=0..5");
  expect(study.result.values).toEqual({ "options.rate": expect.closeTo(2) });
});
