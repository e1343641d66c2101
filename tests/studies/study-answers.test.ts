import { expect } from "vitest";
import { python } from "../support/days";
import { exactPipeline } from "../support/folder";
import { sharedRookery } from "../support/rookery";
import { calling, number, studying } from "../support/studying";
import { test } from "../support/tiers";

/** Compares each kind of study with a closed-form solution. */

const r = await sharedRookery();
const { ask, trialsOf, studyPackages } = studying(r);
const within = (value: number, reach: number) => expect.toSatisfy((found) => Math.abs(found - value) <= reach);

/** Replaces the project with a single function from these inputs to y. */
function model(inputs: object, expression: string) {
  const names = Object.keys(inputs);
  r.folder.write({
    ...exactPipeline({ ...inputs, y: { type: "number" } }, calling("f", names, ["y"])),
    "model.py": `from math import cos, pi, sin, sqrt\ndef f(${names}): return ${expression}\n`,
  });
}

test("explain gives Shapley's parts, and a changed table is one input", async () => {
  model({ price: number(10), volume: number(100), same: number(1) }, "price * volume * same");
  const [a, b] = [await r.scenario(), await r.scenario({ price: 12, volume: 150 })];
  const study = await ask({ kind: "explain", scenario: a.id, other: b.id });
  expect(study.result).toEqual({ base: 1000, other: 1800, parts: { price: 250, volume: 550 }, isExact: true });
  expect(study.summary).toBe("y goes from 1,000 to 1,800, and the largest part is volume, which adds 550.");
  expect((await ask({ kind: "explain", scenario: a.id, other: a.id })).result).toMatchObject({ parts: {}, base: 1000 });

  model({ price: number(10), sales: { type: "table", format: "csv" } }, "price * float(sales.n.sum())");
  await a.upload("sales", "n\n60\n40\n");
  await b.upload("sales", "n\n150\n");
  expect((await ask({ kind: "explain", scenario: a.id, other: b.id })).result.parts).toEqual({
    price: 250,
    sales: 550,
  });
});

test("explain samples beyond ten inputs, and the parts still add up @long", async () => {
  const names = Array.from({ length: 14 }, (_, n) => `x${n}`);
  const sum = names.map((name, n) => `${n} * ${name}`).join(" + ");
  model(Object.fromEntries(names.map((name) => [name, number(0)])), `${sum} + 30 * x0 * x1 * x2`);
  const [a, b] = [await r.scenario(), await r.scenario(Object.fromEntries(names.map((name) => [name, 1])))];
  const { result, trials } = await ask({ kind: "explain", scenario: a.id, other: b.id, trials: 1500 });
  expect([result.isExact, trials.done <= 1500]).toEqual([false, true]);
  expect(Object.values(result.parts)).toEqual(names.map((_, n) => (n < 3 ? within(n + 10, 3) : within(n, 1e-9))));
  expect(Object.values(result.parts).reduce((all, part) => all + part)).toBeCloseTo(91 + 30, 9);
});

test("a tornado has each input's ends, P10 and P90 where it has none, widest first", async () => {
  const size = { type: "string", choices: ["s", "m", "l"], default: "m" };
  model({ a: number(1), b: number(0), size }, "10 - 3 * a + b + {'s': 0.5, 'm': 0, 'l': -0.5}[size]");
  const inputs = { size: { choices: ["s", "m", "l"] }, b: { normal: [0, 1] }, a: { triangular: [0, 1, 3] } };
  const p90 = 1.2815515655446004;
  expect((await ask({ kind: "tornado", inputs })).result).toMatchObject({
    base: 7,
    bars: [
      { input: "a", low: 10, high: 1, lowValue: 0, highValue: 3 },
      { input: "b", low: within(7 - p90, 1e-9), high: within(7 + p90, 1e-9) },
      { input: "size", low: 6.5, high: 7.5, lowValue: "l", highValue: "s" },
    ],
  });
});

test("a tornado ranks by the whole span, so a peak or a failed end is not taken for no effect", async () => {
  model({ peak: number(0), line: number(0), risky: number(1) }, "line - peak ** 2 + 3 * sqrt(risky)");
  const inputs = { line: { uniform: [-1, 1] }, peak: { uniform: [-3, 3] }, risky: { uniform: [-1, 4] } };
  const { result, summary } = await ask({ kind: "tornado", inputs });
  expect(result.bars.map(({ input, span }) => [input, span])).toEqual([
    ["peak", 9],
    ["risky", 3],
    ["line", 2],
  ]);
  expect(summary).toMatch(
    /^peak matters most: over its ends and the base, y goes from -6 to 3\. risky could not be tried at both ends/,
  );
});

test("a tornado tries the middle choices too, and says when the base is outside a range", async () => {
  model({ x: number(10), z: number(-1) }, "4 * (x - 5) ** 2 + 3 * z");
  const inputs = { x: { choices: [10, 0, 5] }, z: { uniform: [0, 10] } };
  const { result, summary } = await ask({ kind: "tornado", inputs });
  expect(result.bars.map(({ input, span }) => [input, span])).toEqual([
    ["x", 100],
    ["z", 33],
  ]);
  expect(summary).toContain("The base is outside the range of z");
  expect((await ask({ kind: "tornado", inputs, trials: 5 })).trials.done).toBe(5);
});

test("on generated functions, a tornado's spans are those of SciPy's percentiles @long", async () => {
  const shapes = ["sin(X)", "X ** 2", "(X > 0.3)", "1e6 * X", "1 / (1 + X * X)"];
  for (const first of [0, 1, 2, 3]) {
    const names = ["a", "b", "c"];
    const terms = names.map(
      (name, n) => `${(first + 2 * n + 1) % 7} * ${shapes[(first + n) % shapes.length].replaceAll("X", name)}`,
    );
    model(Object.fromEntries(names.map((name) => [name, number(first / 4)])), terms.join(" + "));
    const { result } = await ask({
      kind: "tornado",
      inputs: Object.fromEntries(names.map((name, n) => [name, { normal: [0, n + 1] }])),
    });
    const truth = await python(
      r,
      `import json, sys; sys.path.append(${JSON.stringify(await studyPackages())})
from scipy.stats import norm
from model import f
base = dict.fromkeys("abc", ${first / 4})
outputs = {name: [f(**base), *(f(**base | {name: x}) for x in norm(0, n + 1).ppf([0.1, 0.9]))] for n, name in enumerate("abc")}
print(json.dumps(sorted(([name, float(max(ys) - min(ys))] for name, ys in outputs.items()), key=lambda each: -each[1])))`,
    );
    expect(result.bars.map(({ input, span }) => [input, span])).toEqual(
      truth.map(([name, span]) => [name, within(span, 1e-6)]),
    );
  }
});

test("seek is not misled by an extreme trial, and reports a jump as a jump @long", async () => {
  model({ rate: number(0.1) }, "-1000 + sum(150 / (1 + rate) ** year for year in range(1, 21))");
  const study = await ask({ kind: "seek", target: 0, inputs: { rate: { uniform: [-0.9, 1] } } });
  expect(study.result).toMatchObject({
    reached: true,
    values: { rate: within(0.138866, 1e-5) },
    output: within(0, 1e-9),
  });
  // What release 0.5.0 stored for this question.
  const earlier = JSON.stringify({ values: { rate: 1 }, trial: 1, output: -850, reached: true });
  await r.ctx.db.study.update({ where: { id: study.id }, data: { result: earlier } });
  expect((await r.api.getStudy({ id: study.id })).summary).toBe(
    "No trial reached 0: the nearest y is -850, with rate at 1.",
  );

  model({ x: number(0), n: { type: "integer", default: 0 } }, "x + 10 * n + (20 if x > 2.5 else -20)");
  const step = await ask({ kind: "seek", target: 0, inputs: { x: { uniform: [0, 7] } } });
  expect([step.result.reached, step.result.jump, step.summary]).toEqual([
    false,
    true,
    "y jumps over 0 without reaching it: it is -17.50 on one side of x at 2.50, and 22.50 on the other.",
  ]);
  expect((await ask({ kind: "seek", target: 5, inputs: { n: { uniform: [0, 9] } } })).summary).toBe(
    "y jumps over 5 without reaching it: it is 0 with n at 2, and 10 with n at 3.",
  );
});

test("a study shows its question, says when its base has changed, and outlives it", async () => {
  model({ a: number(0.125, { percent: true }), b: number(2, { unit: "kg" }) }, "a + b");
  const base = await r.scenario({ b: 3 });
  const { id, ...study } = await ask({ kind: "tornado", scenario: base.id, inputs: { a: { uniform: [0, 0.3333] } } });
  expect([study.varied[0].text, study.fixed.map(({ text }) => text), study.changed]).toEqual([
    "0.0% to 33.33%",
    ["12.5%", "3 kg"],
    undefined,
  ]);
  await base.set("b", 4);
  expect((await r.api.getStudy({ id })).changed).toBe("b changed in test");
  expect((await r.api.listStudies({})).items[0]).toMatchObject({
    id,
    scenarioName: "test",
    summary: study.summary,
    stale: false,
  });
  await r.api.deleteScenario({ id: base.id });
  expect((await r.api.getStudy({ id })).scenarioName).toBeUndefined();
  expect([await r.api.countTrials({ id, query: { above: 3.125 } })]).toEqual([{ trials: 3, above: 1 }]);
});

test("simulate draws each distribution as it is defined @long", async () => {
  model({ x: number(0) }, "x");
  const drawn = async (x) => (await ask({ kind: "simulate", inputs: { x }, trials: 512 })).result;
  const [mean, sd] = [(value) => within(value, 0.03), (value) => within(value, 0.1)];
  expect(await drawn({ normal: [5, 2] })).toEqual({
    ...{ mean: mean(5), sd: sd(2) },
    ...{ p10: sd(5 - 2.5631), p50: mean(5), p90: sd(5 + 2.5631) },
  });
  expect(await drawn({ lognormal: [5, 1] })).toMatchObject({ mean: mean(5), sd: sd(1), p50: mean(25 / 26 ** 0.5) });
  expect(await drawn({ triangular: [0, 0, 3] })).toMatchObject({ mean: mean(1), p50: mean(3 - 4.5 ** 0.5) });
  expect(await drawn({ choices: [0, 4], weights: [3, 1] })).toMatchObject({ mean: mean(1), p50: 0, p90: 4 });

  model({ x: number(1, { min: 0 }) }, "x");
  expect(await drawn({ normal: [0, 1] })).toMatchObject({ mean: mean((2 / Math.PI) ** 0.5) });

  model({ x: { type: "integer", default: 1 } }, "x if type(x) is int else None");
  const study = await ask({ kind: "simulate", inputs: { x: { uniform: [1, 4] } }, trials: 64 });
  const outputs = (await trialsOf(study)).map(({ output }) => output);
  expect([1, 2, 3, 4].map((n) => outputs.filter((output) => output === n).length)).toEqual([16, 16, 16, 16]);
  expect(study.computed).toBe(4);
  const { bins, quantiles } = await r.api.getStudyPicture({ id: study.id });
  expect([bins.reduce((sum, bin) => sum + bin.trials, 0), quantiles[0], quantiles[500]]).toEqual([64, 1, 2.5]);
});

test("sensitivity, seek and optimize each answer for a straight line", async () => {
  model({ n: { type: "integer", default: 0 }, idle: { type: "integer", default: 0 } }, "3 * n");
  const inputs = { n: { uniform: [0, 4] } };
  const { result } = await ask({ kind: "sensitivity", inputs: { ...inputs, idle: { uniform: [0, 1] } }, trials: 128 });
  expect(result.indices).toMatchObject({ n: { total: within(1, 0.25) }, idle: { total: within(0, 1e-9) } });
  expect((await ask({ kind: "seek", target: 9, inputs })).result).toMatchObject({ reached: true, values: { n: 3 } });
  const best = await ask({ kind: "optimize", goal: "max", inputs, trials: 20 });
  expect(best.result).toMatchObject({ values: { n: 4 }, output: 12 });
});

test("sensitivity finds Ishigami's indices, and says when it had too few trials @long", async () => {
  model({ a: number(0), b: number(0), c: number(0) }, "sin(a) + 7 * sin(b) ** 2 + 0.1 * c ** 4 * sin(a)");
  const each = { uniform: [-Math.PI, Math.PI] };
  const inputs = { a: each, b: each, c: each };
  const { result, trials } = await ask({ kind: "sensitivity", inputs, trials: 5120 });
  const truths = { a: [0.3139, 0.5576], b: [0.4424, 0.4424], c: [0, 0.2437] };
  for (const [name, [first, total]] of Object.entries(truths)) {
    const { firstInterval, totalInterval, ...found } = result.indices[name];
    expect(found).toEqual({ first: within(first, 0.03), total: within(total, 0.03) });
    expect([firstInterval[0] <= first, first <= firstInterval[1]]).toEqual([true, true]);
    expect([totalInterval[0] <= total, total <= totalInterval[1]]).toEqual([true, true]);
  }
  expect([trials.done, result.tooFewTrials]).toEqual([5120, false]);
  const few = await ask({ kind: "sensitivity", inputs, trials: 50 });
  expect([few.trials.done, few.summary]).toEqual([40, expect.stringMatching(/^There were too few trials to tell/)]);
});

test("sensitivity takes choices, a single input, and an output that never moves @long", async () => {
  model({ mode: { type: "string", default: "off" }, x: number(0) }, "(mode == 'on') + x");
  const [mode, x] = [{ choices: ["on", "off"] }, { uniform: [0, 1] }];
  // The variances are 1/4 and 1/12.
  expect((await ask({ kind: "sensitivity", inputs: { mode, x }, trials: 1024 })).result.indices).toMatchObject({
    mode: { first: within(0.75, 0.03) },
    x: { total: within(0.25, 0.03) },
  });
  const alone = await ask({ kind: "sensitivity", inputs: { x }, trials: 400 });
  expect(alone.result.indices.x).toMatchObject({ first: within(1, 0.05), total: within(1, 0.05) });
  const still = await ask({ kind: "sensitivity", inputs: { mode: { choices: ["a", "b"] } }, trials: 48 });
  expect(still.summary).toBe("y was the same in every trial, so no input drives it.");
});

test("seek meets a target, also between ends on the same side, and else gives the nearest @long", async () => {
  model({ x: number(0), n: { type: "integer", default: 0 } }, "(x - 1) ** 2 + 10 * n");
  const seek = (target: number, inputs: object) => ask({ kind: "seek", target, inputs });
  const root = await seek(2, { x: { uniform: [1, 10] } });
  expect(root.result).toMatchObject({ reached: true, values: { x: within(1 + Math.SQRT2, 1e-6) } });
  expect(root.trials.done).toBeLessThan(20);
  expect((await seek(1e-4, { x: { uniform: [-7, 10] } })).result).toMatchObject({ reached: true });
  const beyond = await seek(-1, { x: { uniform: [-7, 10] } });
  expect(beyond.result).toMatchObject({ reached: false, values: { x: within(1, 1e-3) }, output: within(0, 1e-6) });
  expect(beyond.summary).toMatch(/^-1 is out of reach in these ranges/);
  expect((await seek(374, { n: { uniform: [0, 1000] } })).result).toMatchObject({ reached: false, values: { n: 37 } });
  const both = await seek(33.25, { x: { uniform: [1, 5] }, n: { uniform: [0, 5] } });
  expect(both.result).toMatchObject({ reached: true, output: within(33.25, 0.034) });
});

test("optimize comes near Branin's minimum @long", async () => {
  model(
    { a: number(0), b: number(0) },
    "(b - 5.1 * a * a / 4 / pi / pi + 5 * a / pi - 6) ** 2 + 10 * (1 - 1 / 8 / pi) * cos(a) + 10",
  );
  const inputs = { a: { uniform: [-5, 10] }, b: { uniform: [0, 15] } };
  const found = await Promise.all([0, 1, 2].map((seed) => ask({ kind: "optimize", goal: "min", inputs, seed })));
  const [least, median] = found.map(({ result }) => result.output).sort();
  // Random search has a median of 0.6.
  expect([least >= 0.397887, median < 0.5, found[0].trials.done]).toEqual([true, true, 100]);
});

test("optimize meets constraints over whole numbers and choices, and its best trial becomes a scenario @long", async () => {
  const nodes = { n: { type: "integer", default: 1 }, grade: { type: "string", default: "low" }, y: { type: "json" } };
  r.folder.write({
    ...exactPipeline(nodes, calling("f", ["n", "grade"], ["y"])),
    "model.py": "def f(n, grade): return {'worth': n * {'low': 1, 'high': 3}[grade], 'spent': {'all': 5 * n}}",
  });
  const inputs = { n: { uniform: [1, 12] }, grade: { choices: ["low", "high"] } };
  const best = (max: number) =>
    ask({ kind: "optimize", goal: "max", output: "y.worth", inputs, constraints: { "y.spent.all": { max } } });
  const study = await best(37);
  expect(study.result).toMatchObject({ feasible: true, values: { n: 7, grade: "high" }, output: 21 });
  expect(study.computed).toBeLessThanOrEqual(24);
  const made = r.handle((await r.api.createTrialScenario({ id: study.id, body: {} })).id);
  expect([await made.complete(), await made.value("y")]).toEqual([{ f: "skipped" }, { worth: 21, spent: { all: 35 } }]);
  expect((await best(1)).result).toMatchObject({ feasible: false, values: { n: 1 } });
});
