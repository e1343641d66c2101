import { expect, test } from "vitest";
import { parseExact } from "@/server/domain/json-text";
import { exactPipeline } from "../support/folder";
import { sharedRookery } from "../support/rookery";

/** What follows when a scenario's inputs change: its name, its sweep, its stale reasons and its next run. */

const r = await sharedRookery();
const sql = (file: string, inputs: string[], output: string) => ({
  sql: file,
  engine: "duckdb",
  inputs,
  outputs: [output],
});
const FILES = {
  ...exactPipeline(
    {
      a: { type: "integer", default: 1 },
      b: { type: "integer", default: 2 },
      options: { type: "json", path: "options.json" },
      twice: { type: "integer" },
      total: { type: "integer" },
    },
    { double: sql("double.sql", ["a"], "twice"), add: sql("add.sql", ["twice", "b"], "total") },
  ),
  "options.json": '{"n": 10, "rate": 1.0}',
  "double.sql": "SELECT 2 * :a AS twice",
  "add.sql": "SELECT CASE WHEN :b < 0 THEN error('negative') ELSE :twice + :b END AS total",
};
r.folder.write(FILES);

test("a suggested name follows the inputs, and a chosen one stays", async () => {
  const s = await r.scenario({ "options.n": 3 }, "p", { name: "a 1 · b 2 · n 3" });
  await s.set("a", 5);
  await s.set("options.n", 4);
  await s.complete({ values: { b: 7 } });
  expect((await s.get()).name).toBe("a 5 · b 7 · n 4");
  const copy = r.handle((await r.api.duplicateScenario({ id: s.id, body: {} })).id);
  await r.api.resetNode({ id: copy.id, node: "a" });
  const found = await r.api.listScenarios({ query: { search: "a 1 · b 7" } });
  expect(found.items.map(({ name }) => name)).toEqual(["a 1 · b 7 · n 4 (copy)"]);
  await s.change({ name: "a 5" });
  await s.set("a", 6);
  expect((await s.get()).name).toBe("a 5");
});

test("a field is an integer again once it is whole, and keeps every digit", async () => {
  const s = await r.scenario();
  const text = async () => (await s.node("options")).exact;
  await s.set("options.n", 10.5);
  await s.set("options.n", 10);
  await s.set("options.rate", 2);
  expect(await text()).toBe('{"n":10,"rate":2.0}');
  await s.set("options.n", 0.5);
  await s.complete({ values: { "options.n": parseExact("12345678901234567891") } });
  expect(await text()).toBe('{"n":12345678901234567891,"rate":2.0}');
});

test("a sweep lists its other inputs, and marks a scenario whose inputs were changed", async () => {
  const { id, scenarios, fixed } = await r.api.createSweep({
    body: { pipeline: "p", values: { a: [1, 2, 3] } },
    query: { wait: true },
  });
  expect(fixed).toEqual({ b: 2, "options.n": 10, "options.rate": 1 });
  const [first, second, third] = scenarios.map((each) => r.handle(each.id));
  await first.complete({ values: { b: 50 } });
  await second.set("a", 9);
  await third.set("b", 50);
  await third.set("b", 2);
  const sweep = await r.api.getSweep({ id });
  expect(sweep.fixed).toEqual(fixed);
  expect(sweep.scenarios.map(({ name, changed }) => [name, changed])).toEqual([
    ["a 1", { inputs: ["b"], swept: { a: 1 } }],
    ["a 9", { inputs: ["a"], swept: { a: 2 } }],
    ["a 3", undefined],
  ]);
  const csv = await (await r.api.downloadSweep({ id, query: { format: "csv" } })).text();
  expect(csv).toMatch(/^scenario,status,a,.*\na 1,changed: b,1,/);
});

test("a stale reason names every change", async () => {
  const s = await r.scenario();
  await s.complete();
  await s.set("a", 3);
  await s.set("b", 4);
  expect((await s.node("total")).reason).toBe("b changed; twice is stale: a changed");
});

test("running again from the failure first brings earlier tasks up to date", async () => {
  const s = await r.scenario({ b: -1 });
  expect((await s.run()).status).toBe("failed");
  await s.set("a", 10);
  await s.set("b", 1);
  await s.complete({ only: "failed" });
  expect(await s.node("total")).toMatchObject({ value: 21, state: "fresh" });
});
