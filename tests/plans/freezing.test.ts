import { join } from "node:path";
import { expect } from "vitest";
import { packageDir } from "@/bin/bootstrap.mjs";
import { backUp } from "@/server/operations/backup";
import { restoreBackup } from "@/server/operations/restore";
import { Folder } from "../support/folder";
import { planFiles, planning, planYaml, pricesCsv, refusalOf } from "../support/monthly-plan";
import { createDatabase } from "../support/postgres";
import { rookery } from "../support/rookery";
import { studying } from "../support/studying";
import { test } from "../support/tiers";
import { varying } from "../support/varying";

const SHARED = { nodes: { uplift: { type: "number", default: 0, scope: "global" } } };

/** Everything that a reader can retrieve about a scenario. */
async function bytesOf({ api }, id: string) {
  const { nodes, definition } = await api.getScenario({ id });
  const files = nodes.map(async ({ name }) => (await api.download({ id, node: name })).text());
  const { contents, layout, origins } = await api.getReport({ id, query: { baseline: "none" } });
  const { items } = await api.getScenarioCode({ id });
  const code = items
    .flatMap(({ files }) => Object.values(files))
    .map(async (hash) => (await api.getCode({ hash })).text());
  return {
    nodes,
    definition,
    contents,
    layout,
    origins,
    files: await Promise.all(files),
    code: await Promise.all(code),
  };
}

test("a frozen scenario returns the same bytes whatever happens to the data, the code, the YAML and the store", async () => {
  const r = await rookery(planFiles(SHARED), { edit: true });
  const { ran, freeze, rename, cleanUp } = planning(r);
  const [plan, other] = [await ran("Plan", { uplift: 0.5 }), await ran("Other")];
  const unfrozen = await bytesOf(r, plan.id);
  expect(await freeze(plan)).toMatchObject({ frozen: { by: r.ctx.actor }, changedSince: [] });
  const before = await bytesOf(r, plan.id);
  expect([before.files, before.code]).toEqual([unfrozen.files, unfrozen.code]);
  expect(before.nodes.map(({ state, overridden }) => [state, overridden])).toEqual(Array(4).fill(["fresh", false]));

  const changes = [
    ["prices changed", () => r.folder.write({ "prices.csv": pricesCsv(250) })],
    ["uplift changed", () => other.set("uplift", 2)],
    ["total.sql was edited", () => r.folder.write({ "total.sql": "SELECT max(margin) AS margin FROM plan" })],
    ["the definition of", () => rename("prices", "tariff").then(() => rename("margin", "prices"))],
    ["the definition of", () => other.complete({ force: true }).then(cleanUp)],
    ["not in the project now", () => r.folder.write({ "rookery.yaml": { version: 2, pipelines: {} } })],
    ["not in the project now", cleanUp],
  ];
  for (const [cause, change] of changes) {
    await change();
    expect(await bytesOf(r, plan.id), cause).toEqual(before);
    expect((await plan.get()).changedSince.join()).toContain(cause);
  }

  const backup = join(r.folder.root, "backup.tgz");
  await backUp(r.ctx.settings, backup);
  const existing = { folder: new Folder(planFiles()), database: await createDatabase("template0") };
  await restoreBackup(backup, { databaseUrl: existing.database.url, dataDir: existing.folder.dataDir, packageDir });
  const restored = await rookery({}, { existing, worker: false });
  expect(await bytesOf(restored, plan.id)).toEqual(before);
  expect((await restored.handle(other.id).get()).frozen).toBeUndefined();
});

test("only a fresh scenario freezes, nothing then changes it but its labels, and unfreezing lets it follow today again", async () => {
  const r = await rookery(planFiles());
  const { freeze } = planning(r);
  const plan = await r.scenario();
  const { id } = plan;
  expect(await refusalOf(freeze(plan))).toMatch(/^409 conflict: plan is empty/);
  await plan.complete();
  await plan.set("uplift", 1);
  expect(await refusalOf(freeze(plan))).toMatch(/^409 conflict: plan is stale \(uplift changed\)/);
  await plan.complete();
  const { frozen, nodes } = await freeze(plan);
  expect((await freeze(plan)).frozen).toEqual(frozen);

  const refused = await Promise.all(
    [
      plan.set("uplift", 2),
      plan.set("margin", 2),
      plan.upload("prices", pricesCsv(1)),
      r.api.resetNode({ id, node: "uplift" }),
      r.api.restoreVersion({ id, node: "uplift", body: { version: nodes[1].versionId } }),
      plan.run(),
      plan.run({ values: { uplift: 3 } }),
      r.api.previewScenario({ id, body: { values: { uplift: 3 } } }),
      plan.change({ date: "2030-01-01" }),
      r.api.deleteScenario({ id }),
    ].map(refusalOf),
  );
  expect(refused.map((text) => text.slice(0, 10))).toEqual(Array(10).fill("409 frozen"));
  expect((await r.api.actOnScenarios({ body: { ids: [id], action: "delete" } })).refused[0].code).toBe("frozen");
  expect(await plan.change({ name: "Final", tags: ["board"] })).toMatchObject({ name: "Final", nodes, frozen });

  r.folder.write({ "prices.csv": pricesCsv(250) });
  expect((await r.api.unfreezeScenario({ id })).frozen).toBeUndefined();
  expect(await plan.node("margin")).toMatchObject({ state: "stale", value: 600 });
  await plan.complete();
  expect(await plan.value("margin")).toBe(700);
});

test("a what-if, a sweep and a study begin from the frozen inputs, and a plain duplicate from today's", async () => {
  const r = await rookery(planFiles({ nodes: { uplift: { type: "number", default: 0, scope: "cycle" } } }), {
    edit: true,
  });
  const { ran, freeze, copyOf, rename } = planning(r);
  const [plan, other] = [await ran("Plan", { uplift: 1 }), await ran("Other")];
  await freeze(plan);
  r.folder.write({ "prices.csv": pricesCsv(250) });
  await other.set("uplift", 2);

  const [whatIf, today] = [await varying(r).variant("What if", [plan]), await copyOf(plan)];
  expect(await whatIf.node("margin")).toMatchObject({ state: "fresh", value: 600 });
  expect(await whatIf.get()).not.toHaveProperty("frozen");
  await whatIf.complete({ values: { uplift: 3 } });
  await today.complete();
  expect([await whatIf.value("margin"), await today.value("margin"), await other.value("uplift")]).toEqual([
    1200, 1050, 2,
  ]);
  // Next month's copy of that what-if must not keep using the old file.
  await freeze(whatIf);
  const next = r.handle((await r.api.rollScenario({ id: whatIf.id, body: { date: "2027-02-01" } })).id);
  await next.complete();
  expect(await next.value("margin")).toBe(1400);

  await rename("prices", "tariff");
  const sweep = await r.api.createSweep({
    body: { pipeline: "p", base: plan.id, values: { uplift: [4] } },
    query: { wait: true },
  });
  expect(await r.handle(sweep.scenarios[0].id).value("margin")).toBe(1500);
  const { result } = await studying(r).ask({
    kind: "tornado",
    scenario: plan.id,
    output: "margin",
    inputs: { uplift: { uniform: [0, 2] } },
  });
  expect([result.base, result.bars[0].high]).toEqual([600, 900]);

  const { inputs } = await r.api.compare({ query: { id: [plan.id, today.id] } });
  expect(inputs[0]).toMatchObject({ node: "tariff", differs: true, cells: [{ state: "fresh" }, { state: "fresh" }] });
  expect(
    (await r.api.diffRows({ id: today.id, node: "tariff", query: { baseline: plan.id, key: ["sku"] } })).counts.changed,
  ).toBe(1);
  const report = await r.api.getReport({ id: plan.id, query: { baseline: today.id } });
  expect(report.contents.map(({ margin }) => margin.value)).toEqual([1050, 600]);
});

test("a frozen scenario keeps an override, its warnings and a default that no run has stored", async () => {
  const plan = { type: "table", format: "csv", checks: [{ column: "margin", max: 5, severity: "warn" }] };
  const r = await rookery(planFiles({ nodes: { plan } }));
  const { ran, freeze } = planning(r);
  const scenario = await ran("Plan");
  await scenario.upload("plan", "sku,margin\nA,9\n");
  await scenario.complete();
  r.folder.write(planYaml({ nodes: { plan, owner: { type: "string", default: "sales" } } }));
  const { nodes } = await scenario.get();
  await freeze(scenario);
  r.folder.write(planYaml({ nodes: { owner: { type: "string", default: "finance" } } }));
  expect((await scenario.get()).nodes).toMatchObject(nodes);
  expect(nodes.map(({ overridden, warnings, value }) => [overridden, warnings?.length, value]).slice(2)).toEqual([
    [true, 1, undefined],
    [false, 1, 9],
    [false, undefined, "sales"],
  ]);
});

test("comments stay text, follow a renamed node, and can be added to a frozen scenario", async () => {
  const r = await rookery(planFiles(), { edit: true });
  const { ran, freeze, rename } = planning(r);
  const [{ id }, live] = [await ran("Plan"), await ran("Live")];
  await freeze({ id });
  const text = "<b>'; DROP TABLE x; --\n=1+1 ✓";
  await r.api.addComment({ id, body: { text } });
  for (const each of [id, live.id]) await r.api.addComment({ id: each, body: { text: "Too low", node: "margin" } });
  await rename("margin", "profit");
  expect((await r.api.listComments({ id })).items).toMatchObject([{ text, by: r.ctx.actor }, { node: "margin" }]);
  expect((await r.api.listComments({ id: live.id, query: { node: "profit" } })).items).toMatchObject([
    { node: "profit" },
  ]);
  expect(await refusalOf(r.api.addComment({ id, body: { text: " " } }))).toMatch(/^400 .*may not be empty/);
  expect(await refusalOf(r.api.addComment({ id, body: { text: "x", node: "nope" } }))).toMatch(/^404 .*no node "nope"/);
});
