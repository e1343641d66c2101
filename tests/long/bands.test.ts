import { statSync } from "node:fs";
import { execa } from "execa";
import { globSync } from "tinyglobby";
import { expect, test } from "vitest";
import { exactPipeline } from "../support/folder";
import { marginProject } from "../support/margin-model";
import { sharedRookery } from "../support/rookery";
import { calling, number, studying } from "../support/studying";

/** Studies of a table's column, against a plain pandas loop and closed forms. */

const r = await sharedRookery();
const { ask, ended, begin, trialsOf } = studying(r);
const VARIED = { uplift: { uniform: [-0.1, 0.2] }, demand: { normal: [1, 0.1] } };
const filesInStore = () => globSync("{outputs,derived}/**", { cwd: r.ctx.store.root, absolute: true });

/** `expression` can call `margin`, a function from the inputs to the `earned` table. */
async function inPandas(expression: string, given: unknown) {
  const code = `import json, sys, pandas as pd
from steps import sell, earn
lines, given = pd.read_csv("lines.csv"), json.load(sys.stdin)
def margin(uplift=0, demand=1, fee=0.5): return earn(sell(lines, uplift, demand), fee)
print(json.dumps(${expression}))`;
  const python = r.ctx.settings.toolchain.python;
  return JSON.parse(
    (await execa(python, ["-B", "-c", code], { cwd: r.folder.dir, input: JSON.stringify(given) })).stdout,
  );
}

test("a band has the percentiles of a pandas loop, stores no table, and is computed only once", async () => {
  const s = await r.define(marginProject(600, { earned: { checks: [{ not_null: ["margin"] }] } }));
  await s.complete();
  const before = filesInStore().map((path) => [path, statSync(path).size]);
  const question = {
    kind: "simulate",
    scenario: s.id,
    output: "margin.margin",
    by: ["month"],
    where: { region: ["North", "East"] },
    inputs: VARIED,
    trials: 40,
  };
  const study = await ask(question);
  const trials = await trialsOf(study);
  const theirs = await inPandas(
    `(lambda sums: [sums.quantile([0.1, 0.5, 0.9]).T.assign(mean=sums.mean(), sd=sums.std()).values.tolist(), sums.iloc[-1].tolist()])(
      pd.DataFrame([margin(**each).query("region in ['North', 'East']").groupby("month").margin.sum() for each in given]))`,
    trials.map(({ values }) => values),
  );
  const own = await inPandas(
    `margin().query("region in ['North', 'East']").groupby("month").margin.sum().tolist()`,
    null,
  );
  const close = (values: number[]) => values.map((each) => expect.closeTo(each, 7));
  const { groups } = study.result;
  expect(groups.map(({ p10, p50, p90, mean, sd }) => [p10, p50, p90, mean, sd])).toEqual(theirs[0].map(close));
  expect([groups[0].group, groups.map(({ base }) => base)]).toEqual([{ month: "2026-01-01" }, close(own)]);
  expect([study.computed, filesInStore().map((path) => [path, statSync(path).size])]).toEqual([120, before]);
  expect(globSync("**", { cwd: r.ctx.store.batchesDir })).toEqual([]);

  const again = await ask(question);
  expect([again.computed, again.result, again.reason]).toEqual([0, study.result, undefined]);
  const made = r.handle((await r.api.createTrialScenario({ id: study.id, body: { trial: 39 } })).id);
  expect(await made.complete()).toEqual({ sell: "completed", earn: "completed", add_up: "completed" });
  const rows = (await made.rows("margin")).filter(({ region }) => ["North", "East"].includes(region));
  expect(rows.reduce((sum, { margin }) => sum + margin, 0)).toBeCloseTo(trials[39].output, 7);

  const download = await r.api.downloadTrials({ id: study.id, query: { of: "result" } });
  expect((await download.text()).split("\n").slice(0, 2)).toEqual([
    "month,mean,sd,p10,p50,p90,base",
    expect.stringMatching(/^2026-01-01,/),
  ]);
  const report = await r.api.getReport({ id: s.id, query: {} });
  expect([report.layout.at(-1), report.bands.map(({ id }) => id)]).toEqual([[{ band: "margin.margin" }], [again.id]]);
  r.folder.replace("steps.py", "-0.1", "-0.2");
  expect((await r.api.getStudy({ id: study.id })).reason).toBe("steps.py was edited");
});

test("a file that a step reads by itself makes trials with dropped tables stale, and they are computed again", async () => {
  const files = marginProject(60);
  await r.define({
    ...files,
    "steps.py": files["steps.py"].replace("* demand", "* demand * float(open('factor').read())"),
    factor: "1",
  });
  const question = { kind: "simulate", output: "margin.revenue", inputs: VARIED, trials: 4 };
  const first = await ask(question);
  r.folder.write({ factor: "2" });
  expect((await r.api.getStudy({ id: first.id })).reason).toMatch(/factor/);
  expect((await ask(question)).result.mean).toBeCloseTo(2 * first.result.mean, 6);
});

test.each([
  ["a reader that needs a job of its own", { add_up: { timeout: "1m" } }],
  ["tables in CSV, at paths", { sold: { format: "csv", path: "out/sold.csv" }, margin: { format: "csv" } }],
])("trials give the same with %s", async (_, more) => {
  await r.define(marginProject(61, more));
  const trials = await trialsOf(await ask({ kind: "simulate", output: "margin.margin", inputs: VARIED, trials: 4 }));
  const theirs = await inPandas(
    "[margin(**each).margin.sum() for each in given]",
    trials.map(({ values }) => values),
  );
  expect(trials.map(({ output }) => output)).toEqual(theirs.map((each) => expect.closeTo(each, 7)));
});

test("a check that fails on a trial's table fails that trial, also when it is asked again", async () => {
  await r.define(marginProject(62, { sold: { checks: [{ column: "units", min: 0 }] } }));
  const question = { kind: "simulate", output: "margin.margin", inputs: { demand: { uniform: [-1, 1] } }, trials: 8 };
  for (const study of [await ask(question), await ask(question)])
    expect((await trialsOf(study)).map(({ values, error }) => values.demand < 0 === /check/.test(error ?? ""))).toEqual(
      Array(8).fill(true),
    );
});

test("seek finds the rise in North that restores another scenario's margin, and explain accounts for the column", async () => {
  const base = await r.define(marginProject(120));
  const variant = r.handle(
    (await r.api.createScenario({ body: { name: "Dearer", parents: [base.id], values: { fee: 1 } } })).id,
  );
  const rules = [{ name: "north", where: { region: "North" }, column: "price", multiply: 1 }];
  await r.api.setRules({ id: variant.id, node: "lines", body: { rules } });
  const question = {
    kind: "seek",
    scenario: variant.id,
    output: "margin.margin",
    target: { scenario: base.id },
    inputs: { "lines.north": { uniform: [1, 2] } },
  };
  await expect(begin(question)).rejects.toThrow("margin is empty. Run that scenario first.");
  await Promise.all([base.complete(), variant.complete()]);
  const { result, target, targetScenario } = await ask(question);
  const [wanted, dearer, north] = await inPandas(
    "[margin().margin.sum(), margin(fee=1).margin.sum(), margin().query(\"region == 'North'\").revenue.sum()]",
    null,
  );
  expect([target, targetScenario.id, result.reached]).toEqual([expect.closeTo(wanted, 7), base.id, true]);
  expect(result.values["lines.north"]).toBeCloseTo(1 + (wanted - dearer) / north, 6);

  await r.api.setRules({
    id: variant.id,
    node: "margin",
    body: { rules: [{ name: "bonus", column: "margin", add: 1 }] },
  });
  await variant.complete();
  const { parts } = (await ask({ kind: "explain", scenario: base.id, other: variant.id, output: "margin.margin" }))
    .result;
  expect(parts).toEqual({
    fee: expect.closeTo(dearer - wanted, 6),
    "lines.north": expect.closeTo(0, 6),
    "margin.bonus": expect.closeTo(60, 6),
  });
});

test("a filter that matches nothing gets a warning, and a wrong column or too many groups are refused", async () => {
  const s = await r.define(marginProject(1200));
  await s.complete();
  const question = { kind: "tornado", scenario: s.id, output: "margin.margin", inputs: { fee: { uniform: [0, 1] } } };
  expect((await ask({ ...question, where: { region: "north" } })).result.warnings).toEqual([
    expect.stringContaining("0 in every trial"),
  ]);
  await expect(begin({ ...question, output: "margin.profit" })).rejects.toThrow(/profit/);
  await expect(begin({ ...question, output: "margin.region" })).rejects.toThrow("cannot be summed");
  await expect(
    begin({ ...question, kind: "simulate", output: "earned.margin", by: ["month", "revenue", "margin"] }),
  ).rejects.toThrow("more than 1,000 groups");
});

test("correlated inputs have the closed form's spread", async () => {
  await r.define({
    ...exactPipeline(
      { a: number(0), b: number(0), c: number(0), y: { type: "number" } },
      calling("f", ["a", "b", "c"], ["y"]),
    ),
    "model.py": "def f(a, b, c): return a + b",
  });
  const inputs = { a: { normal: [0, 1] }, b: { normal: [0, 2] }, c: { lognormal: [1, 1] } };
  const correlations = [
    { inputs: ["b", "a"], rank: 0.7 },
    { inputs: ["a", "c"], rank: -0.4 },
  ];
  const { result } = await ask({ kind: "simulate", inputs, correlations, trials: 2048 });
  expect(result.sd).toBeCloseTo(Math.sqrt(1 + 4 + 4 * 2 * Math.sin((Math.PI * 0.7) / 6)), 1.7);
  expect(result.correlations.map(({ measured }) => measured)).toEqual([
    expect.closeTo(0.7, 2),
    expect.closeTo(-0.4, 2),
  ]);
  const opposed = await ended({
    kind: "simulate",
    inputs: { a: inputs.a, b: inputs.a },
    correlations: [{ inputs: ["a", "b"], rank: -1 }],
    trials: 300,
  });
  expect(opposed.result.sd).toBeLessThan(1e-6);
  await expect(begin({ kind: "sensitivity", inputs, correlations })).rejects.toThrow(
    "sensitivity needs independent inputs",
  );
});
