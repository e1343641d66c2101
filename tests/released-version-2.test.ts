import { openAsBlob } from "node:fs";
import { expect } from "vitest";
import { packageDir } from "@/bin/bootstrap.mjs";
import { restoreBackup } from "@/server/operations/restore";
import { emptyInstallation, fixturesOf, upgradedFrom } from "./released/loading";
import { type Rookery, rookery } from "./support/rookery";
import { test } from "./support/tiers";

/** What users stored with releases 0.5.0 and 0.6.0. tests/released/README.md says how the fixtures were made. */

const nodePath = (id: string, node: string) => `/scenarios/${id}/nodes/${node}`;

/** These fields are computed on each request, and depend on the machine's Python. The other fields are stored. */
const DERIVED = ["state", "stale", "reason", "warnings"];
const storedPart = (answer: unknown) =>
  JSON.parse(JSON.stringify(answer, (key, value) => (DERIVED.includes(key) ? undefined : value)));

for (const [release, tier] of [
  ["0.5.0", ""],
  ["0.6.0", " @long"],
]) {
  const { fixture, unpacked } = fixturesOf(release);
  const { scenarios, studies, answers, downloads } = JSON.parse(unpacked("answers.json"));

  async function expectSameAnswers({ url, handle }: Rookery) {
    expect([Object.keys(answers).length > 100, Object.keys(downloads).length > 40]).toEqual([true, true]);
    const get = (path: string) => fetch(`${url}/api/v1${path}`);
    for (const [path, before] of Object.entries(answers))
      expect({ path, answer: await (await get(path)).json() }).toMatchObject({ path, answer: storedPart(before) });
    for (const [path, before] of Object.entries(downloads))
      expect([path, Buffer.from(await (await get(path)).arrayBuffer()).toString("base64")]).toEqual([path, before]);
    // Nothing has run here yet, so these come from the verdicts that the release stored.
    const first = handle(scenarios.first);
    expect((await first.node("sales")).warnings).toEqual([expect.stringContaining("3 rows")]);
    expect((await first.node("shops")).warnings).toEqual([expect.stringContaining("unnamed.sql")]);
  }

  async function expectSameAnswersAfterRunning({ handle }: Rookery, id: string, releasedId = id) {
    const scenario = handle(id);
    await scenario.complete();
    for (const node of ["markup", "rows", "demand", "revenue", "profit"]) {
      const { value } = answers[nodePath(releasedId, node)];
      expect(await scenario.node(node)).toMatchObject({ name: node, state: "fresh", value });
    }
    for (const node of ["totals", "counts"])
      expect(await scenario.rows(node)).toEqual(answers[`${nodePath(releasedId, node)}/rows`].rows);
    expect(new Set(Object.values(await scenario.complete()))).toEqual(new Set(["skipped"]));
  }

  test(`it opens the database and the data folder of ${release}, and gives the same answers again${tier}`, async () => {
    const r = await upgradedFrom(release);
    await expectSameAnswers(r);
    // Results that 0.5.0 computed in batches are stale. Other results may also be stale if this machine's packages
    // differ, but with a different reason.
    const reasons = await Promise.all([
      r.handle(scenarios.first).node("totals"),
      r.handle(scenarios.fromTrial).node("profit"),
      r.api.getStudy({ id: studies.simulate }),
      r.api.getStudy({ id: studies.tornado }),
      r.handle(scenarios.first).node("counts"),
      r.handle(scenarios.first).node("profit"),
    ]);
    const isOfBatch = ({ reason = "" }) => reason.startsWith("it was computed in a batch by Rookery 0.5.0");
    expect(reasons.map(isOfBatch)).toEqual([...Array(4).fill(release === "0.5.0"), false, false]);
    await r.api.collectGarbage({ body: { retention: "0" } });
    await expectSameAnswers(r);
    for (const id of Object.values<string>(scenarios)) await expectSameAnswersAfterRunning(r, id);

    const inputs = { price: { uniform: [5, 15] as [number, number] } };
    const again = await r.api.createStudy({
      body: { kind: "simulate", scenario: scenarios.first, output: "profit", inputs, trials: 8 },
      query: { wait: true },
    });
    expect(again).toMatchObject({ stale: false, result: answers[`/studies/${studies.simulate}`].result });

    r.folder.write({ "sales/day=2024-01-04/part.csv": "shop,amount\n007,4.5\n" });
    const first = r.handle(scenarios.first);
    const { jobs } = await first.run();
    expect(jobs.flatMap(({ partitions }) => partitions ?? [])).toMatchObject(Array(2).fill({ computed: 1, total: 4 }));
    expect([await first.value("rows"), await first.value("demand")]).toEqual([10, (27 * 1.5) / 2]);

    // A scenario from that release becomes a plan, which later data does not change.
    await r.api.freezeScenario({ id: first.id });
    r.folder.write({ "sales/day=2024-01-05/part.csv": "shop,amount\n007,1\n" });
    expect(await first.node("rows")).toMatchObject({ state: "fresh", value: 10 });
  });

  test(`it restores a backup of ${release}, and imports an export of it @long`, async () => {
    const existing = await emptyInstallation(fixture("project"));
    const target = { databaseUrl: existing.database.url, dataDir: existing.folder.dataDir, packageDir };
    await restoreBackup(fixture("backup.tgz"), target);
    const r = await rookery({}, { existing });
    await expectSameAnswers(r);
    await expectSameAnswersAfterRunning(r, scenarios.fromTrial);

    const imported = await r.api.importScenario({ body: await openAsBlob(fixture("export.tgz")) });
    expect([imported.name, imported.notes]).toEqual(["Second", [expect.stringMatching(/^model was left out/)]]);
    const kept = imported.nodes.filter(({ name }) => name !== "model");
    expect(kept).toHaveLength(13);
    for (const { name: node } of kept) {
      const now = Buffer.from(await (await r.api.download({ id: imported.id, node })).arrayBuffer());
      expect([node, now.toString("base64")]).toEqual([node, downloads[`${nodePath(scenarios.second, node)}/download`]]);
    }
    await expectSameAnswersAfterRunning(r, imported.id, scenarios.second);
  });
}

test("a study and a task with `each` that were under way in 0.5.0 go on to the right answers", async () => {
  const { api, handle, releasedRows } = await upgradedFrom("0.5.0-under-way");
  const statusesOf = (rows) => new Set(rows.map(({ status }) => status));
  expect(statusesOf(releasedRows.Trial)).toEqual(new Set(["completed", "running", "queued"]));
  expect(statusesOf(releasedRows.Partition)).toEqual(new Set(["computed", "running", "queued"]));

  const run = releasedRows.Run.find(({ isComparison }) => !isComparison);
  expect((await api.getRun({ id: run.id, query: { wait: true } })).status).toBe("completed");
  const scenario = handle(run.scenarioId);
  const days = [1, 2, 3, 4, 5, 6, 7, 8];
  expect(await scenario.rows("totals")).toEqual(days.map((n) => ({ day: `2024-01-0${n}`, amount: n + 10 })));
  expect(await scenario.value("total")).toBe(116);

  const [{ id }] = releasedRows.Study;
  const study = await api.getStudy({ id, query: { wait: true } });
  expect(study).toMatchObject({ status: "completed", trials: { planned: 128, done: 128, failed: 0 } });
  const { items } = await api.listTrials({ id, query: { limit: 1000 } });
  expect(new Set(items.map(({ values }) => values.x)).size).toBe(128);
  expect(items.map(({ output }) => output)).toEqual(items.map(({ values }) => 3 * Number(values.x) + 1));
  expect(study.result.mean).toBeCloseTo(2.5, 2);
});
