import { readdirSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { rookeryWithWarmHosts, statuses } from "../support/rookery";
import { shop } from "../support/shop";

const rookery = rookeryWithWarmHosts();

const weekly = (nodes = {}) => shop(nodes, { frequency: "weekly" });
const on = (r, date: string, values = {}, pipeline = "p") => r.scenario(values, pipeline, { date });
const primaries = (...all) => Promise.all(all.map(async (s) => (await s.get()).primary));

test("a global node has one value for all, and a cycle node one for each cycle", async () => {
  const r = await rookery(
    weekly({
      price: { type: "number", default: 2, scope: "global" },
      tax: { type: "number", default: 0, scope: "cycle" },
    }),
  );
  const [a, b, later] = [await on(r, "2021-11-08"), await on(r, "2021-11-14"), await on(r, "2021-11-15")];
  await b.complete();
  await a.set("price", 5);
  await a.set("tax", 1);
  expect([await b.value("price"), await later.value("price"), await b.value("tax"), await later.value("tax")]).toEqual([
    5, 5, 1, 0,
  ]);
  expect((await b.node("sales")).reason).toBe("price changed");
  expect(await (await on(r, "2021-11-09")).value("price")).toBe(5);
  await r.api.deleteScenario({ id: b.id });
  expect(await a.value("tax")).toBe(1);
});

test("a cycle node needs a frequency, and an output may not be wider than its inputs", async () => {
  const r = await rookery(
    shop({ tax: { type: "number", scope: "cycle" }, total: { type: "number", scope: "global" } }),
    { worker: false },
  );
  const { problems } = (await r.api.listProjects({})).items[0];
  expect(problems.map(({ message }) => message)).toEqual([
    expect.stringMatching(/Give it a frequency/),
    expect.stringMatching(/^total follows from sales.*cannot be wider/),
  ]);
});

test("the first scenario of a cycle is primary, per pipeline, and promoting another demotes it", async () => {
  const files = weekly();
  files["rookery.yaml"].pipelines.q = files["rookery.yaml"].pipelines.p;
  const r = await rookery(files, { worker: false });
  const [first, second, other] = [
    await on(r, "2021-11-11"),
    await on(r, "2021-11-12"),
    await on(r, "2021-11-11", {}, "q"),
  ];
  expect([(await first.get()).cycle, await primaries(first, second, other)]).toEqual([
    { firstDay: "2021-11-08", lastDay: "2021-11-14" },
    [true, false, true],
  ]);
  const more = await Promise.all([1, 2, 3, 4].map(() => on(r, "2021-11-13")));
  await Promise.all(more.map((s) => s.change({ primary: true })));
  expect((await primaries(first, second, ...more)).filter(Boolean)).toHaveLength(1);
  await second.change({ primary: true });
  await second.change({ date: "2021-12-01" });
  expect(await primaries(first, second, other)).toEqual([true, true, true]);
});

test("a primary with siblings cannot be deleted, and the last scenario takes its cycle along", async () => {
  const r = await rookery(weekly({ tax: { type: "number", default: 0, scope: "cycle" } }), { worker: false });
  const [first, second] = [await on(r, "2021-11-11", { tax: 3 }), await on(r, "2021-11-12")];
  await expect(r.api.deleteScenario({ id: first.id })).rejects.toThrow(/primary scenario of a cycle that has others/);
  expect(await r.api.actOnScenarios({ body: { ids: [first.id, second.id, "none"], action: "delete" } })).toMatchObject({
    done: [second.id, first.id],
    refused: [{ id: "none" }],
  });
  expect(await (await on(r, "2021-11-11")).value("tax")).toBe(0);
});

test("a duplicate has the inputs, details and results, but no runs and no new bytes", async () => {
  const r = await rookery(shop());
  const s = await r.scenario({ price: 3 }, "p", { tags: ["a"], properties: { owner: "sales" } });
  await s.complete();
  const files = () => readdirSync(join(r.folder.dataDir, "store"), { recursive: true }).length;
  const before = files();
  const copy = await r.api.duplicateScenario({ id: s.id, body: {} });
  expect(copy).toMatchObject({ name: "test (copy)", tags: ["a"], properties: { owner: "sales" }, jobs: [] });
  expect([copy.latestRun, files(), copy.nodes.map(({ state }) => state)]).toEqual([
    undefined,
    before,
    Array(5).fill("fresh"),
  ]);
  await r.handle(copy.id).set("price", 4);
  await r.api.deleteScenario({ id: s.id });
  expect(await r.handle(copy.id).node("total")).toMatchObject({ state: "stale", value: 9 });
});

test("when two people edit the same version the second is warned, and both values are kept if they save anyway", async () => {
  const r = await rookery(shop(), { worker: false });
  const { id, node } = await r.scenario();
  const { revision } = await node("price");
  const save = (value: number, more = {}) => r.api.setNode({ id, node: "price", body: { value, revision, ...more } });
  await save(5, { comment: "list price" });
  await expect(save(6)).rejects.toMatchObject({
    status: 409,
    message: expect.stringMatching(/changed price to 5 while you were editing/),
  });
  await save(6, { revision: revision + 1 });
  const { items } = await r.api.listVersions({ id, node: "price" });
  expect(items).toMatchObject([
    { value: 6, current: true },
    { value: 5, comment: "list price", author: r.ctx.actor },
    { value: 2 },
  ]);
});

test("sequences may overlap and run alone; an unknown task or a taken name is refused", async () => {
  const r = await rookery(shop({}, { sequences: { front: ["sell"] } }));
  const save = (name: string, tasks: string[]) => r.api.saveSequence({ name: "p", body: { name, tasks } });
  await save("both", ["sum", "sell"]);
  const s = await r.scenario();
  expect([await s.complete({ sequence: "front" }), await s.complete({ sequence: "both" })]).toEqual([
    { sell: "completed" },
    { sell: "skipped", sum: "completed" },
  ]);
  for (const name of ["front", "both"]) await expect(save(name, ["sum"])).rejects.toThrow(/already a sequence/);
  await expect(save("new", ["nope"])).rejects.toThrow(/has no task "nope"/);
  expect((await r.api.deleteSequence({ name: "p", sequence: "both" })).sequences).toHaveLength(1);
});

test("a run may go up to a node, from a node, over what is stale, or on from a failure", async () => {
  const r = await rookery(shop());
  const s = await r.scenario({ tax: -1 });
  expect(await s.complete({ upTo: "sales" })).toEqual({ sell: "completed" });
  expect(statuses(await s.run())).toEqual({ sell: "skipped", sum: "failed" });
  await s.set("tax", 1);
  expect(await s.complete({ only: "failed" })).toEqual({ sum: "completed" });
  await expect(s.submit({ only: "stale" })).rejects.toThrow("Nothing is stale");
  await s.set("tax", 2);
  expect([await s.complete({ only: "stale" }), await s.complete({ from: "price" })]).toEqual([
    { sum: "completed" },
    { sell: "skipped", sum: "skipped" },
  ]);
});

test("only allowed tags are taken, by every route, and each once", async () => {
  const r = await rookery(shop({}, { tags: ["draft", "final"] }), { worker: false });
  const s = await r.scenario({}, "p", { tags: ["draft", "draft"] });
  const refusal = '"odd" is not a tag of the pipeline p. Use draft or final.';
  await expect(r.scenario({}, "p", { tags: ["odd"] })).rejects.toThrow(refusal);
  await expect(s.change({ tags: ["odd"] })).rejects.toThrow(refusal);
  await expect(r.api.createSweep({ body: { pipeline: "p", values: { price: [1] }, tags: ["odd"] } })).rejects.toThrow(
    refusal,
  );
  const tag = (name: string) => r.api.actOnScenarios({ body: { ids: [s.id], action: "tag", tag: name } });
  expect((await tag("odd")).refused).toMatchObject([{ message: refusal }]);
  await tag("draft");
  expect((await s.get()).tags).toEqual(["draft"]);
});

test("the server searches, filters and sorts, across pages", async () => {
  const r = await rookery(shop());
  const make = (name: string, price: number, date: string, more = {}) =>
    r.scenario({ price }, "p", { name, date, ...more });
  await make("b Ärger", 1, "2021-11-10T22:30:00Z", { tags: ["x", "y"] });
  const c = await make("c", 2.5, "2021-11-11T21:30:00Z", { description: "100% sure", properties: { team: "north" } });
  await (await make("a", 1, "2021-11-11T22:30:00Z", { tags: ["x"] })).complete();
  async function names(query: object) {
    let found = "";
    for (let cursor = ""; cursor !== null; ) {
      const page = await r.api.listScenarios({ query: { ...query, limit: 1, cursor: cursor || undefined } });
      found += page.items.map(({ name }) => name[0]).join("");
      cursor = page.nextCursor;
    }
    return found;
  }
  const day = { from: "2021-11-11", to: "2021-11-11" };
  const cases = [
    [{}, "acb"],
    [{ sort: "name" }, "abc"],
    [{ sort: "date", order: "asc" }, "bca"],
    [{ search: "ÄRG x" }, "b"],
    [{ search: "%" }, "c"],
    [{ tag: ["x", "y"] }, "b"],
    [{ status: "completed" }, "a"],
    [{ input: ["price:2.50"] }, "c"],
    [{ property: ["team:north"] }, "c"],
    [{ pipeline: "q" }, ""],
    [day, "ac"],
    [{ ...day, timezone: "Europe/Athens" }, "cb"],
  ];
  for (const [query, expected] of cases) expect([query, await names(query)]).toEqual([query, expected]);
  await c.change({ pinned: true, name: "z" });
  expect(await names({ sort: "name" })).toBe("zab");
});

test("scenarios follow a changed pipeline, keep their data, or say what they need", async () => {
  const r = await rookery(shop());
  const s = await r.scenario({ price: 2.5 }, "p", { date: "2021-11-11" });
  await s.complete();
  r.folder.write(shop({ price: { type: "integer" } }));
  await expect(s.submit()).rejects.toThrow("price must be a whole number, not 2.5. Change it, then run again.");
  const files = shop(
    { extra: { type: "number" }, price: { type: "number", scope: "global" } },
    { frequency: "monthly" },
  );
  files["rookery.yaml"].pipelines.p.tasks.sum.inputs.push("extra");
  r.folder.write(files);
  await expect(s.submit()).rejects.toThrow(/^extra has no value/);
  expect([await s.value("price"), await s.get()]).toMatchObject([
    2.5,
    { primary: true, cycle: { firstDay: "2021-11-01" } },
  ]);
  r.folder.write({ "rookery.yaml": { pipelines: { other: files["rookery.yaml"].pipelines.p } } });
  expect(await s.node("total")).toMatchObject({ state: "stale", value: 7.5 });
  r.folder.write(shop());
  expect(await s.node("total")).toMatchObject({ state: "fresh", value: 7.5 });
});

test("a dry run says what will run and why, and a run then does exactly that", async () => {
  const r = await rookery(shop());
  const s = await r.scenario();
  const plan = async () => (await r.api.planRun({ id: s.id, body: {} })).tasks;
  expect(await plan()).toMatchObject([{ action: "run" }, { action: "maybe" }]);
  await s.complete();
  await s.set("tax", 1);
  expect(await plan()).toMatchObject([
    { task: "sell", action: "reuse", lastMs: expect.any(Number) },
    { task: "sum", action: "run", reason: "tax changed" },
  ]);
  expect(await s.complete()).toEqual({ sell: "skipped", sum: "completed" });
  const { tasks } = await r.api.planPipeline({ name: "p", body: { values: { tax: 1 } } });
  expect([tasks.map(({ action }) => action), await r.ctx.db.scenario.count()]).toEqual([["reuse", "reuse"], 1]);
});

test("history shows what created each version, which can be viewed, diffed and restored, and an old run keeps its values", async () => {
  const r = await rookery(shop());
  const s = await r.scenario();
  const old = await s.run();
  await s.set("price", 10);
  r.folder.write({ "items.csv": "item,n\nb,2\nc,4\n" });
  await s.complete();
  const ref = { id: s.id, node: "sales" };
  const [now, before] = (await r.api.listVersions(ref)).items;
  expect(before).toMatchObject({
    action: "computed",
    current: false,
    job: { runId: old.id },
    inputs: expect.arrayContaining([expect.objectContaining({ node: "price", value: 2 })]),
  });
  expect(await (await r.api.getCode({ hash: before.code["t.ts"] })).text()).toBe(r.folder.read("t.ts"));
  expect((await r.api.diffRows({ ...ref, query: { baselineVersion: before.id, version: now.id } })).rows).toEqual([
    { change: "removed", before: { item: "a", amount: 2 } },
    { change: "changed", before: { item: "b", amount: 4 }, after: { item: "b", amount: 20 } },
    { change: "added", after: { item: "c", amount: 40 } },
  ]);
  expect(await r.api.restoreVersion({ ...ref, body: { version: before.id } })).toMatchObject({
    overridden: true,
    state: "fresh",
  });
  await s.complete();
  expect(await s.value("total")).toBe(6);
  const source = (await r.api.listVersions({ id: s.id, node: "items" })).items.at(-1);
  expect((await s.table("items", { version: source.id })).rows).toEqual([
    { item: "a", n: 1 },
    { item: "b", n: 2 },
  ]);

  r.folder.replace("rookery.yaml", "sum:", "add:");
  const state = await r.api.getRunState({ id: old.id });
  expect([state.definition.tasks[1].name, state.nodes.find(({ name }) => name === "price").value]).toEqual(["sum", 2]);
});
