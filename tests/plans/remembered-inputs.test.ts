import { appendFileSync, truncateSync } from "node:fs";
import { expect } from "vitest";
import { SMALL_BYTES } from "@/server/store/fingerprint";
import { planFiles, planning, pricesCsv, refusalOf } from "../support/monthly-plan";
import { rookeryWithWarmHosts } from "../support/rookery";
import { studying } from "../support/studying";
import { test } from "../support/tiers";

/** An answer is shown, compared, explained and exported with the inputs and code that it came from. */

const rookery = rookeryWithWarmHosts();
const REPORT = { pipeline: { report: [{ node: "margin" }, { node: "prices" }] } };

async function twoMonths(more = {}) {
  const r = await rookery(planFiles({ ...REPORT, ...more }), { edit: true });
  const plans = planning(r);
  const old = await plans.ran("January");
  r.folder.write({ "prices.csv": pricesCsv(250) });
  const next = await plans.copyOf(old, { name: "February" });
  await next.complete();
  const explain = async (base = old, other = next) =>
    (await studying(r).ask({ kind: "explain", scenario: base.id, other: other.id, output: "margin" })).result;
  return { r, ...plans, old, next, explain };
}

const pricesIn = ({ rows }) => rows.map(({ price }) => price);

test("last month's answer keeps last month's prices in a comparison, a diff, a report, an export and an explanation", async () => {
  const { r, old, next, explain, cleanUp } = await twoMonths();
  await cleanUp();
  const { ranWith, fingerprint } = await old.node("prices");
  expect(pricesIn(await old.table("prices"))).toEqual([100, 250]);
  expect(pricesIn(await old.table("prices", { version: ranWith.versionId }))).toEqual([100, 200]);

  const { inputs, outputs, notes, scenarios } = await r.api.compare({ query: { id: [old.id, next.id] } });
  expect(inputs.map(({ node, differs }) => [node, differs])).toEqual([
    ["prices", true],
    ["uplift", false],
  ]);
  expect(outputs[1].cells.map(({ value, state }) => [value, state])).toEqual([
    [300, "stale"],
    [350, "fresh"],
  ]);
  expect(scenarios[0].nodes[0].changedTo.fingerprint).toBe(fingerprint);
  expect(notes).toEqual(["January is shown as it ran. Since then, prices changed."]);

  const diff = await r.api.diffRows({ id: next.id, node: "prices", query: { baseline: old.id, key: ["sku"] } });
  expect(diff.rows).toMatchObject([{ before: { sku: "B", price: 200 }, after: { sku: "B", price: 250 } }]);

  const report = await r.api.getReport({ id: old.id, query: { baseline: "none" } });
  expect([report.contents[0].margin.value, pricesIn(report.contents[0].prices.rows)]).toEqual([300, [100, 200]]);
  expect(report.origins[0].data[0].fingerprint).toBe(ranWith.fingerprint);

  const imported = r.handle(
    (await r.api.importScenario({ body: await (await r.api.exportScenario({ id: old.id })).blob() })).id,
  );
  expect([await imported.value("margin"), pricesIn(await imported.table("prices"))]).toEqual([300, [100, 200]]);

  expect(await explain()).toMatchObject({ base: 300, other: 350, parts: { prices: 50 } });
  await expect(explain(imported)).rejects.toThrow("its answers were imported");
  const withImported = await r.api.compare({ query: { id: [imported.id, next.id] } });
  expect(withImported.notes.join()).toContain("were imported, and not computed here");
});

test("files, values and code each get their part, and the parts add up to the stored answers", async () => {
  const { r, old, next, explain } = await twoMonths();
  r.folder.write({ "total.sql": "SELECT sum(margin) - 7 AS margin FROM plan" });
  await next.complete({ values: { uplift: 1 } });
  // Shapley values of (300 + 50p)(1 + u).
  const result = await explain();
  expect(result).toMatchObject({ base: 300, other: 693, codeNote: expect.stringContaining("total.sql") });
  expect(result.parts).toEqual({ prices: 75, uplift: 325, $code: -7 });

  const { code } = await r.api.compare({ query: { id: [old.id, next.id] } });
  expect(code.map(({ file }) => file)).toEqual(["total.sql"]);
  expect(await (await r.api.getCode({ hash: code[0].hashes[0] })).text()).toBe(
    "SELECT sum(margin) AS margin FROM plan",
  );
});

test("a code change after both answers does not reduce the part of their one differing input", async () => {
  const { r, explain } = await twoMonths();
  r.folder.write({ "total.sql": "SELECT 2 * sum(margin) AS margin FROM plan" });
  const { base, other, parts } = await explain();
  expect([base, other, parts]).toEqual([300, 350, { prices: 50 }]);
});

test("a value, an upload and an override that came after the run are not paired with its answer, and an export keeps both", async () => {
  const { r, old, next, explain } = await twoMonths();
  await next.set("uplift", 0.5);
  await next.upload("prices", pricesCsv(999));
  await next.upload("plan", "sku,margin\nA,1\n");
  const { inputs } = await r.api.compare({ query: { id: [old.id, next.id] } });
  expect(inputs[1].cells.map(({ value }) => value)).toEqual([0, 0]);
  expect((await next.node("uplift")).ranWith.value).toBe(0);
  expect((await explain()).parts).toEqual({ prices: 50 });

  const { id, notes } = await r.api.importScenario({
    body: await (await r.api.exportScenario({ id: next.id })).blob(),
  });
  const imported = r.handle(id);
  expect([
    await imported.value("uplift"),
    await imported.value("margin"),
    pricesIn(await imported.table("prices")),
  ]).toEqual([0, 350, [100, 250]]);
  expect(notes).toHaveLength(3);
  const later = (await r.api.listVersions({ id, node: "uplift" })).items.find(({ value }) => value === 0.5);
  expect((await r.api.restoreVersion({ id, node: "uplift", body: { version: later.id } })).value).toBe(0.5);
});

test("a copy remembers its inputs after the original is deleted, a clean-up and a rename", async () => {
  const { r, old, next, explain, copyOf, cleanUp, rename } = await twoMonths();
  const copy = await copyOf(old);
  await next.change({ primary: true });
  await r.api.deleteScenario({ id: old.id });
  await cleanUp();
  await rename("prices", "tariff");
  expect((await explain(copy)).parts).toEqual({ tariff: 50 });
});

test("a copy that was changed and never run is shown with its new inputs", async () => {
  const { next, explain, copyOf } = await twoMonths();
  const draft = await copyOf(next);
  await draft.set("uplift", 1);
  expect((await draft.node("uplift")).ranWith).toBeUndefined();
  expect(await explain(next, draft)).toMatchObject({ base: 350, other: 700, parts: { uplift: 350 } });
});

test("after a run of the first task alone, the old answer is shown with the table that it came from", async () => {
  const { r, old, next, explain } = await twoMonths();
  await old.complete({ upTo: "task.apply" });
  const { scenarios } = await r.api.compare({ query: { id: [old.id, next.id] } });
  const plan = scenarios[0].nodes.find(({ name }) => name === "plan");
  expect((await old.table("plan", { version: plan.versionId })).rows.map(({ margin }) => margin)).toEqual([100, 200]);
  expect((await explain()).parts).toEqual({ prices: 50 });
});

test("freezing names a file that was too large to copy, and its new content is never shown in its place @long", async () => {
  const nodes = { big: { type: "file", path: "big.bin" }, size: { type: "integer" } };
  const r = await rookery({
    ...planFiles({ nodes, tasks: { weigh: { python: "t.py#weigh", inputs: ["big"], outputs: ["size"] } } }),
    "t.py": "import os\ndef weigh(big):\n    return os.path.getsize(big)",
    "big.bin": "",
  });
  truncateSync(r.folder.path("big.bin"), SMALL_BYTES + 1);
  const { ran, freeze } = planning(r);
  const [stale, frozen] = [await ran("Stale"), await ran("Frozen")];
  expect((await freeze(frozen)).notKept).toEqual([{ node: "big", reason: expect.stringContaining("no copy") }]);
  appendFileSync(r.folder.path("big.bin"), "more");
  const today = await ran("Today");
  expect(await frozen.node("size")).toMatchObject({ state: "fresh", value: SMALL_BYTES + 1 });
  expect((await stale.node("big")).ranWith.isGone).toBe(true);
  for (const { id } of [stale, frozen]) {
    const body = { kind: "explain", scenario: id, other: today.id, output: "size" };
    expect(await refusalOf(r.api.createStudy({ body }))).toMatch(
      /^409 .*big has changed since the scenario ran, and Rookery has no copy/,
    );
    const { notes } = await r.api.importScenario({ body: await (await r.api.exportScenario({ id })).blob() });
    expect(notes[0]).toMatch(/^big has changed .* the archive does not have it/);
  }
});
