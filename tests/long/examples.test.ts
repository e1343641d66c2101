import { readdirSync } from "node:fs";
import { parse } from "csv-parse/sync";
import { execa } from "execa";
import { expect, test } from "vitest";
import { packageDir } from "@/bin/bootstrap.mjs";
import { Workspace } from "@/server/project/workspace";
import { rookery } from "../support/rookery";
import { studying } from "../support/studying";

const mean = (values: number[]) => values.reduce((sum, value) => sum + value, 0) / values.length;
const near = (value: number) => expect.closeTo(value, 6);

test("every example is valid, and the penguins come first", async () => {
  const projects = await new Workspace(`${packageDir}/examples`).projects();
  expect(projects.map(({ name, problems }) => [name, ...problems])).toEqual([
    ["Penguins"],
    ["Retail"],
    ["Vehicles"],
    ["Weather"],
    ["Classifier"],
    ["Pricing"],
  ]);
});

test("vehicles: the counts are SQLite's own, and the pandas patterns give their numbers", async () => {
  const r = await rookery({}, { example: "vehicles" });
  const s = await r.scenario({ first_day: "2021-11-01" }, "vehicles");
  await s.complete();
  const count = `import collections, json, sqlite3
rows = sqlite3.connect("data/fleet.sqlite").execute("SELECT vehicle, day FROM events")
print(json.dumps(sorted(collections.Counter(vehicle for vehicle, day in rows if "2021-11-01" <= day <= "2021-12-31").items())))`;
  const expected = JSON.parse(
    (await execa(r.ctx.settings.toolchain.python, ["-c", count], { cwd: r.folder.dir })).stdout,
  );
  expect(expected[0][0]).toBe("007");
  expect((await s.rows("counts")).map(({ vehicle, events }) => [vehicle, events])).toEqual(expected);
  expect(readdirSync(r.folder.dataDir, { recursive: true }).some((name) => name.endsWith("vehicle=007"))).toBe(true);

  const patterns = await r.scenario({}, "pandas_patterns");
  await patterns.complete();
  const column = async (node: string, name: string) => (await patterns.rows(node)).map((row) => row[name]);
  expect(await column("products", "product")).toEqual([3, 4, 10, 12]);
  expect(await column("means", "mean")).toEqual([3.5, 5.5]);
  expect(await column("running_sums", "running_sum")).toEqual([3, 7, 5, 11]);
  expect(await column("shifted", "total")).toEqual([81.3, 82.3, 84.3, 85.3].map(near));
});

test("weather: each scenario's means follow from its own merge and update", async () => {
  const r = await rookery({}, { example: "weather" });
  const rowsOf = (name: string) => parse(r.folder.read(`data/${name}`), { columns: true, delimiter: ["|", ","] });
  const loaded = readdirSync(r.folder.path("data"))
    .filter((name) => name.startsWith("readings-"))
    .flatMap(rowsOf);
  const inputs = [
    { station: "02", offset: -1.5, late_until: "2024-04-30" },
    { station: "03", offset: 2, late_until: "2024-03-30" },
  ];
  const scenarios = await Promise.all(inputs.map((values) => r.scenario(values, "weather")));
  await Promise.all(scenarios.map((s) => s.complete()));
  for (const [n, { station, offset, late_until }] of inputs.entries()) {
    const late = rowsOf("late.csv").filter(({ day }) => day <= late_until);
    const merged = [...new Map([...loaded, ...late].map((row) => [row.station + row.day, row])).values()];
    const expected = Object.entries({ "01": "Harbour", "02": "Airfield", "03": "Summit" }).map(([key, name]) => {
      const degrees = (rows) => rows.filter((row) => row.station === key).map(({ celsius }) => Number(celsius));
      const corrected = mean(degrees(merged)) + (key === station ? offset : 0);
      return {
        station: key,
        name,
        mean_as_loaded: near(mean(degrees(loaded))),
        mean_corrected: near(corrected),
        days: degrees(merged).length,
      };
    });
    expect(await scenarios[n].rows("means")).toEqual(expected);
    expect((await scenarios[n].table("corrected")).total).toBe(merged.length);
  }
  const { commits } = await r.api.getDeltaHistory({ id: scenarios[0].id, node: "corrected" });
  expect(commits.map(({ operation }) => operation)).toEqual(["UPDATE", "MERGE", "WRITE"]);
  expect(await scenarios[0].complete()).toEqual({
    check: "skipped",
    load: "skipped",
    correct: "skipped",
    compare: "skipped",
  });
});

test("classifier: the accuracy is that of its predictions, and the model shows its parameters", async () => {
  const r = await rookery({}, { example: "classifier" });
  const heldOut = parse(r.folder.read("data/penguins.csv"), { columns: true }).filter(
    (row) => row.year === "2009" && row.body_mass_g !== "NA",
  );
  const s = await r.scenario({ trees: 12, depth: 5 }, "classifier");
  await s.complete();
  const predictions = await s.rows("predictions");
  expect(predictions.map((row) => [row.species, row.body_mass_g])).toEqual(
    heldOut.map((row) => [row.species, Number(row.body_mass_g)]),
  );
  const accuracy = mean(predictions.map(({ predicted }, n) => Number(predicted === heldOut[n].species)));
  expect([await s.value("accuracy"), accuracy > 0.9]).toEqual([near(accuracy), true]);
  const { stages } = await r.api.getModel({ id: s.id, node: "forest" });
  expect(stages.map(({ type }) => type)).toEqual([
    "PipelineModel",
    "StringIndexerModel",
    "VectorAssembler",
    "RandomForestClassificationModel",
    "IndexToString",
  ]);
  expect(stages[3].parameters).toMatchObject({ numTrees: 12, maxDepth: 5 });
  expect(await s.table("labelled")).toMatchObject({
    columns: expect.arrayContaining([{ name: "held_out", type: "boolean" }]),
    rows: [],
  });
});

test("pricing: each question of its README has the closed form's answer, behind one Spark job", async () => {
  const r = await rookery({}, { example: "pricing" });
  r.folder.replace("orders.py", "    fit = ", '    print(file=open("spark-ran.log", "a"))\n    fit = ');
  const profit = ({ price = 20, discount = 0.1, demand = 1, cost = 8 }) => {
    const paid = price * (1 - discount);
    return (paid - cost) * demand * 600_000 * (50 - paid) - 1e8;
  };
  const { ask, trialsOf } = studying(r);
  const answer = async (kind: string, inputs?: object, more = {}) =>
    ask({ kind, pipeline: "pricing", output: "profit", inputs, ...more });
  const between = (low: number, high: number) => ({ uniform: [low, high] });
  const about = (value: number) => expect.closeTo(value, 2);

  const simulated = await answer("simulate", { demand: { normal: [1, 0.1] }, cost: { triangular: [6, 8, 10] } });
  const trials = await trialsOf(simulated);
  expect(trials.map(({ output }) => output)).toEqual(trials.map(({ values }) => about(profit(values))));
  expect([trials.length, simulated.result.mean / 92e6]).toEqual([1000, about(1)]);

  const ranges = { price: between(10, 40), discount: between(0, 0.3), demand: between(0.5, 1.5), cost: between(5, 15) };
  const { bars } = (await answer("tornado", ranges)).result;
  const ends = (input: string) => ranges[input].uniform.map((value) => about(profit({ [input]: value })));
  expect(bars.map(({ input, low, high }) => [input, low, high])).toEqual(
    ["price", "demand", "cost", "discount"].map((input) => [input, ...ends(input)]),
  );

  // The indices are for the product of margin and demand, with means 10 and 1 and variances 4/3 and 1/12.
  const { indices } = (await answer("sensitivity", { demand: ranges.demand, cost: between(6, 10) })).result;
  expect(indices.demand.first).toEqual(about(100 / 12 / (100 / 12 + 4 / 3 + 1 / 9)));

  const even = await answer("seek", { price: between(10, 25) }, { target: 0 });
  expect(even.result.values.price).toEqual(near((29 - Math.sqrt(441 - 1e8 / 600_000)) / 0.9));

  const best = await answer(
    "optimize",
    { price: ranges.price },
    { goal: "max", constraints: { units: { min: 15e6 } } },
  );
  expect(best.result.output / profit({ price: 25 / 0.9 })).toSatisfy((share) => share > 0.99 && share <= 1);

  const [base, other] = [await r.scenario({}, "pricing"), await r.scenario({ price: 25, cost: 10 }, "pricing")];
  const { parts } = (await answer("explain", undefined, { scenario: base.id, other: other.id })).result;
  const ofPrice = (profit({ price: 25 }) - profit({}) + profit({ price: 25, cost: 10 }) - profit({ cost: 10 })) / 2;
  expect([parts.price, parts.cost, ofPrice]).toEqual([about(ofPrice), about(-35.7e6), about(49.95e6)]);

  expect(await base.complete()).toEqual({ condense: "skipped", plan: "skipped", draw: "completed" });
  expect(r.folder.read("spark-ran.log")).toBe("\n");
});
