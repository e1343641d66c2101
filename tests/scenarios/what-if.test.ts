import { readdirSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { gunzipSync, gzipSync } from "node:zlib";
import { createParser } from "eventsource-parser";
import { create, extract, Header } from "tar";
import { expect, test } from "vitest";
import { runSchedules } from "@/server/sweeps/schedules";
import { rookeryWithWarmHosts } from "../support/rookery";
import { shop } from "../support/shop";

const rookery = rookeryWithWarmHosts();

const HOUR = 3_600_000;
const sweepOf = (r, values: object, more = {}, wait = true) =>
  r.api.createSweep({ body: { pipeline: "p", values, ...more }, query: { wait } });

test("a sweep makes every combination, does shared work once, and can be downloaded", async () => {
  const r = await rookery(shop());
  const sweep = await sweepOf(r, { price: [1, 2, 2], tax: { from: 0, to: 2.9, step: 0.1 } });
  expect(sweep.scenarios).toHaveLength(60);
  expect(sweep.scenarios[33]).toMatchObject({
    values: { price: 2, tax: 0.3 },
    status: "completed",
    outputs: { total: 6.3 },
  });
  expect(
    sweep.scenarios.every(({ values, outputs }) => Math.abs(outputs.total - 3 * values.price - values.tax) < 1e-9),
  ).toBe(true);
  expect(await r.ctx.db.attempt.count()).toBe(2 + 60);
  await r.handle(sweep.scenarios[1].id).upload("items", "item,n\nz,1\n");
  const csv = await (await r.api.downloadSweep({ id: sweep.id })).text();
  expect(csv.split("\n").slice(0, 3)).toEqual([
    "scenario,status,price,tax,total",
    "price 1 · tax 0,completed,1,0.0,3.0",
    "price 1 · tax 0.1,stale,1,0.1,",
  ]);
  expect((await sweepOf(r, { price: [7] }, { base: sweep.scenarios[1].id })).scenarios[0].outputs.total).toBe(7.1);
});

test("a sweep that is too large or has a wrong value makes nothing", async () => {
  const r = await rookery(shop(), { worker: false });
  await expect(sweepOf(r, { price: { from: 1, to: 100 }, tax: { from: 1, to: 100 } })).rejects.toThrow(
    "That is 10,000 scenarios, and a sweep may have 5,000.",
  );
  await expect(sweepOf(r, { price: [...Array(70).keys(), "x"] })).rejects.toThrow("price must be a number");
  expect(await r.ctx.db.scenario.count()).toBe(0);
});

test("a single run goes ahead of a sweep's waiting work", async () => {
  const r = await rookery(shop(), { worker: { concurrency: 1 } });
  const s = await r.scenario({ tax: 5 });
  await s.complete({ upTo: "sales" });
  await sweepOf(r, { tax: [99, 100, 101, 102] }, {}, false);
  const reached = () => readdirSync(r.folder.dir).filter((name) => name.endsWith(".reached"));
  await expect
    .poll(async () => [reached().length, await r.ctx.db.computation.count({ where: { status: "queued" } })])
    .toEqual([1, 3]);
  const run = await s.submit();
  await expect.poll(() => r.ctx.db.computation.count({ where: { status: "queued" } })).toBe(4);
  r.open(reached()[0].replace(".reached", ""));
  expect((await r.ended(run)).status).toBe("completed");
});

test("a comparison gives changes from the baseline, marks what is stale, diffs tables and runs a comparator", async () => {
  const r = await rookery(shop({}, { comparators: { gap: { node: "sales", typescript: "t.ts#gap" } } }));
  const [a, b] = [await r.scenario(), await r.scenario({ price: 3 })];
  await b.upload("items", "item,n\na,1\nb,2\nb,2\n");
  await Promise.all([a.complete(), b.complete()]);
  await a.set("tax", 1);
  const { inputs, outputs, scenarios } = await r.api.compare({ query: { id: [a.id, b.id] } });
  expect(inputs.filter(({ differs }) => differs).map(({ node }) => node)).toEqual(["items", "price"]);
  expect(scenarios[0].nodes[2]).toMatchObject({ name: "tax", value: 0, changedTo: { value: 1 } });
  expect(outputs[1].cells).toMatchObject([
    { value: 6, state: "stale" },
    { value: 15, change: 9, relative: 1.5, state: "fresh" },
  ]);
  const diff = (query = {}) => r.api.diffRows({ id: b.id, node: "items", query: { baseline: a.id, ...query } });
  expect(await diff()).toMatchObject({ key: [], counts: { added: 1, removed: 0, same: 2 } });
  await expect(diff({ key: ["item"] })).rejects.toThrow("Several rows have the same item.");

  const before = await b.get();
  const { value } = await r.api.runComparator({ comparator: "gap", body: { baseline: a.id, other: b.id } });
  expect([value.rows, value.pid === process.pid, await b.get()]).toEqual([1, false, before]);
});

test("a schedule fires once with any number of workers, and catches up only on the last missed time", async () => {
  const schedules = {
    hourly: { cron: "0 * * * *", values: { price: 4 } },
    strict: { cron: "0 * * * *", missed: "skip" },
  };
  const r = await rookery(shop({}, { schedules }), { worker: { schedules: false } });
  const lookAt = async (instant: string) => {
    r.clock.aheadMs = Date.parse(instant) - Date.now();
    await Promise.all([1, 2, 3].map(() => runSchedules(r.ctx)));
    return (await r.api.listScenarios({ query: { sort: "name" } })).items;
  };
  expect(await lookAt("2030-01-01T05:30:00Z")).toEqual([]);
  const [hourly] = await lookAt("2030-01-01T06:00:01Z");
  expect([(await r.ended(hourly.latestRun)).author, await r.handle(hourly.id).value("total")]).toEqual([
    "schedule hourly",
    12,
  ]);
  expect((await lookAt("2030-01-01T09:30:00Z")).map(({ name }) => name)).toEqual([
    "hourly 2030-01-01 06:00",
    "hourly 2030-01-01 09:00",
    "strict 2030-01-01 06:00",
  ]);
});

test("a schedule that is noticed on time fires even if submitting is slow, or another schedule fails", async () => {
  const schedules = { broken: { cron: "0 * * * *" }, strict: { cron: "0 * * * *", missed: "skip" } };
  const r = await rookery(shop({}, { schedules }), { worker: { schedules: false } });
  const { db } = r.ctx;
  const setClock = (instant: string) => Object.assign(r.clock, { aheadMs: Date.parse(instant) - Date.now() });
  setClock("2030-01-01T05:30:00Z");
  await runSchedules(r.ctx);
  await db.$executeRaw`ALTER TABLE "Scenario" ADD CONSTRAINT not_broken CHECK (name NOT LIKE 'broken%')`;
  setClock("2030-01-01T06:00:01Z");
  let outcome: Promise<unknown>;
  await db.$transaction(
    async (tx) => {
      await tx.$executeRaw`LOCK TABLE "Schedule" IN EXCLUSIVE MODE`;
      outcome = runSchedules(r.ctx).catch((error) => error.message);
      const waiting = () =>
        db.$queryRaw`SELECT 1 FROM pg_locks WHERE relation = '"Schedule"'::regclass AND NOT granted`;
      await expect.poll(waiting).not.toEqual([]);
      setClock("2030-01-01T06:20:00Z");
    },
    { timeout: 600_000 },
  );
  expect(await outcome).toContain("not_broken");
  expect((await r.api.listScenarios({})).items.map(({ name }) => name)).toEqual(["strict 2030-01-01 06:00"]);
});

test("the event stream resumes from Last-Event-ID, and filters by scenario", async () => {
  const r = await rookery(shop());
  async function untilReady(query = "", after?: string) {
    const events = [];
    const parser = createParser({ onEvent: ({ id, data }) => events.push({ id, ...JSON.parse(data) }) });
    const { body } = await fetch(`${r.url}/api/v1/events${query}`, {
      headers: after ? { "last-event-id": after } : {},
    });
    for await (const text of body.pipeThrough(new TextDecoderStream())) {
      parser.feed(text);
      if (events.at(-1)?.type === "ready") return events;
    }
  }
  const [{ id: start }] = await untilReady();
  const [mine, other] = [await r.scenario(), await r.scenario({ price: 3 })];
  await Promise.all([mine.complete(), other.complete()]);
  const missed = (await untilReady(`?scenario=${mine.id}`, start)).slice(0, -1);
  expect(new Set(missed.map(({ scenarioId }) => scenarioId))).toEqual(new Set([mine.id]));
  expect([missed[0].type, missed.at(-1)]).toMatchObject(["scenario", { type: "run", status: "completed" }]);
  expect((await untilReady(`?scenario=${mine.id}`, missed[2].id)).slice(0, -1)).toEqual(missed.slice(3));
  expect((await untilReady("", "999999"))[0]).toMatchObject({ type: "ready", missed: true });
});

test("an exported scenario is imported elsewhere with its data, and its results are not reused", async () => {
  const [here, there] = [await rookery(shop()), await rookery({ ...shop(), "items.csv": "item,n\nz,9\n" })];
  const s = await here.scenario({ price: 3 }, "p", { tags: ["t"], description: "d" });
  await s.complete();
  const imported = await there.api.importScenario({ body: await (await here.api.exportScenario({ id: s.id })).blob() });
  const copy = there.handle(imported.id);
  expect([imported, await copy.rows("sales")]).toMatchObject([
    { tags: ["t"], description: "d", notes: [] },
    await s.rows("sales"),
  ]);
  expect(await copy.node("total")).toMatchObject({
    value: 9,
    state: "stale",
    reason: "it was imported, and not computed here",
  });
  expect([await copy.complete(), await copy.value("total")]).toEqual([{ sell: "completed", sum: "completed" }, 9]);
});

test("a damaged archive, or one with a path or a link that leaves it, is refused whole", async () => {
  const r = await rookery(shop(), { worker: false });
  const { id } = await r.scenario();
  const good = Buffer.from(await (await r.api.exportScenario({ id })).arrayBuffer());
  r.folder.write({ "good.tgz": good, "x/.keep": "" });
  const repacked = async (spoil: () => void) => {
    extract({ file: r.folder.path("good.tgz"), cwd: r.folder.path("x"), sync: true });
    spoil();
    return create({ cwd: r.folder.path("x"), gzip: true }, ["scenario.json", "data"]).concat();
  };
  const header = new Header({ path: "../../../escaped", type: "File", size: 0, mode: 0o644 });
  header.encode();
  const cases = [
    [good.subarray(0, good.length - 60), /damaged/],
    [gunzipSync(good).subarray(0, 700), /damaged/],
    [Buffer.from("not an archive at all"), /damaged|no readable/],
    [gzipSync(Buffer.concat([header.block, Buffer.alloc(1024)])), /escaped lies outside it/],
    [await repacked(() => r.folder.write({ "x/data/items/items.csv": "item,n\na,7\n" })), /items.csv is damaged/],
    [
      await repacked(() => r.folder.replace("x/scenario.json", '"path": "data', '"path": "../data')),
      /leaves the archive/,
    ],
    [await repacked(() => symlinkSync(r.folder.path("t.ts"), r.folder.path("x/data/link"))), /is a link/],
  ];
  for (const [bytes, why] of cases)
    await expect(r.api.importScenario({ body: new Blob([bytes]) })).rejects.toThrow(why);
  expect([await r.ctx.db.scenario.count(), readdirSync(join(r.folder.dataDir, "store"), { recursive: true })]).toEqual([
    1,
    ["drafts", "uploads"],
  ]);
});

test("clean-up frees only what nothing refers to, after the retention, while a run goes on", async () => {
  const r = await rookery(shop());
  const [kept, dropped, running] = [
    await r.scenario(),
    await r.scenario({ price: 3 }),
    await r.scenario({ price: 4, tax: 99 }),
  ];
  await kept.complete();
  await kept.set("price", 5);
  await dropped.upload("items", "item,n\nz,1\n");
  await Promise.all([kept.complete(), dropped.complete()]);
  await r.api.deleteScenario({ id: dropped.id });
  const run = await running.submit();
  await r.reached("tax99");
  const gc = (body = {}) => r.api.collectGarbage({ body });
  expect(await gc()).toMatchObject({ results: 0, versions: 0, bytes: 0 });
  r.clock.aheadMs = 8 * 24 * HOUR;
  const stored = async () => (await r.api.getStorage({})).areas;
  const [before, planned] = [await stored(), await gc({ dryRun: true })];
  expect([planned.results, (await stored()).uploads]).toEqual([2, before.uploads]);
  expect(await gc()).toEqual({ ...planned, dryRun: false });
  expect([(await stored()).uploads, (await stored()).outputs < before.outputs]).toEqual([0, true]);
  r.open("tax99");
  expect([(await r.ended(run)).status, await running.value("total")]).toEqual(["completed", 111]);
  expect((await r.api.listVersions({ id: kept.id, node: "sales" })).items.map(({ gone }) => gone)).toEqual([
    false,
    false,
  ]);
});
