import { cpSync, openAsBlob, readFileSync, renameSync, rmSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { packageDir } from "@/bin/bootstrap.mjs";
import { openContext } from "@/server/context";
import { backUp } from "@/server/operations/backup";
import { fixturesOf, upgradedFrom } from "../released/loading";
import { command } from "../support/command";
import { exactPipeline } from "../support/folder";
import { query } from "../support/postgres";
import { type Rookery, rookery } from "../support/rookery";

/**
 * Tests what scenarios contain after their project changes: a task is deleted, a node is renamed or the folder is
 * copied.
 */

const CODE = { "t.ts": "export const make = () => 5; export const double = ({ x }) => 2 * x;", "x.json": "7" };
const double = { typescript: "t.ts#double", inputs: ["x"], outputs: ["y"] };
const y = { type: "number" };
const withTask = {
  ...exactPipeline({ x: y, y }, { make: { typescript: "t.ts#make", outputs: ["x"] }, double }),
  ...CODE,
};
const withoutTask = (x: object) => exactPipeline({ x: { ...y, ...x }, y }, { double });

async function afterARun() {
  const r = await rookery(withTask);
  const s = await r.scenario();
  await s.complete();
  return { r, s };
}

test("a deleted task's output that is given a path reads the file, in copies and filters too", async () => {
  const { r, s } = await afterARun();
  const found = async () => (await r.api.listScenarios({ query: { input: ["x:5"] } })).items.length;
  expect(await found()).toBe(1);
  r.folder.write(withoutTask({ path: "x.json" }));
  expect(await s.node("x")).toMatchObject({ value: 7, overridden: false });
  expect([(await s.node("y")).state, await found()]).toEqual(["stale", 0]);
  const copy = r.handle((await r.api.duplicateScenario({ id: s.id, body: {} })).id);
  for (const each of [s, copy]) {
    await each.complete();
    expect(await each.node("y")).toMatchObject({ state: "fresh", value: 14 });
  }
});

test("a deleted task's output needs a value, and a default that a run used stays its value", async () => {
  const { r, s } = await afterARun();
  r.folder.write(withoutTask({}));
  await expect(s.run()).rejects.toThrow("x has no value");
  r.folder.write(withoutTask({ default: 3 }));
  await s.complete();
  r.folder.write(withoutTask({ default: 4 }));
  expect([await s.value("x"), await s.node("y")]).toMatchObject([3, { state: "fresh", value: 6 }]);
  const other = await r.scenario();
  expect(await other.value("x")).toBe(4);
});

test("a deleted task's output that becomes shared does not take the old result", async () => {
  const { r, s } = await afterARun();
  r.folder.write(withoutTask({ scope: "global", default: 3 }));
  await s.complete();
  expect(await s.value("y")).toBe(6);
});

test("what a person chose for a deleted task's output is its value: an override, a reset or an old result", async () => {
  const { r, s } = await afterARun();
  const { versionId: computed } = await s.node("x");
  await s.set("x", 9);
  r.folder.write(withoutTask({ path: "x.json" }));
  const answer = async () => (await s.complete()) && s.value("y");
  expect([await s.node("x"), await answer()]).toMatchObject([{ value: 9, overridden: true }, 18]);
  await r.api.resetNode({ id: s.id, node: "x" });
  expect(await answer()).toBe(14);
  await r.api.restoreVersion({ id: s.id, node: "x", body: { version: computed } });
  expect(await answer()).toBe(10);
  const copy = await r.api.duplicateScenario({ id: s.id, body: {} });
  expect(await r.handle(copy.id).value("x")).toBe(5);
});

test("the upgrade keeps an old result that was restored into an input, and a reset of an input that had an override", async () => {
  const { r, s: restored } = await afterARun();
  const reset = await r.scenario({ x: 9 });
  const { versionId: computed } = await restored.node("x");
  r.folder.write(withoutTask({ path: "x.json" }));
  // What release 0.5.0 stored for those two edits.
  const { databaseUrl } = r.ctx.settings;
  await r.ctx.db.edit.createMany({
    data: [
      { owner: restored.id, node: "x", versionId: computed, action: "restore", author: "ann" },
      { owner: reset.id, node: "x", action: "reset", author: "ann" },
    ],
  });
  expect([await restored.value("x"), await reset.value("x")]).toEqual([7, 9]);
  const migration = join(packageDir, "prisma/migrations/20261222100000_former_outputs_and_watches/migration.sql");
  await query(databaseUrl, `ALTER TABLE "Watch" DROP "dropAt"; ${readFileSync(migration, "utf8")}`);
  expect([await restored.value("x"), await reset.value("x")]).toEqual([5, 7]);
});

const number = (value: number) => ({ type: "number", default: value });
const ADDING = {
  ...exactPipeline(
    { rate: number(1), fee: number(2), y },
    { add: { typescript: "t.ts#add", inputs: ["rate", "fee"], outputs: ["y"] } },
  ),
  "t.ts": "export const add = ({ rate, fee }) => 100 * rate + fee;",
};

async function rename({ api }: Rookery, from: string, to: string) {
  const { revision } = await api.getSource({ name: "p" });
  await api.changeSource({ name: "p", body: { revision, rename: { kind: "node", from, to } } });
}

test("an export from before or after any rename is imported under the present names", async () => {
  const r = await rookery(ADDING, { edit: true });
  const s = await r.scenario({ rate: 3, fee: 4 });
  await s.complete();
  const exported = async () => (await r.api.exportScenario({ id: s.id })).blob();
  const archives = [await exported()];
  // After these renames, the two inputs have swapped names.
  for (const [from, to] of ["rate pace", "y total", "fee rate", "pace fee"].map((each) => each.split(" "))) {
    await rename(r, from, to);
    archives.push(await exported());
  }
  const notes = [];
  for (const body of archives) {
    const imported = await r.api.importScenario({ body });
    const values = await Promise.all(["fee", "rate", "total"].map(r.handle(imported.id).value));
    expect(values).toEqual([3, 4, 304]);
    notes.push(imported.notes);
  }
  expect([notes[3], notes[4]]).toEqual([["pace has been renamed to fee here."], []]);
});

test("an export from another installation is imported whether that one renamed the node earlier or has not yet", async () => {
  const [ahead, here, behind] = await Promise.all([1, 2, 3].map(() => rookery(ADDING, { edit: true, worker: false })));
  const exportOf = async (r: Rookery, values: object) =>
    (await r.api.exportScenario({ id: (await r.scenario(values)).id })).blob();
  await rename(ahead, "rate", "pace");
  const early = await exportOf(ahead, { pace: 3 });
  await rename(here, "rate", "pace");
  for (const body of [early, await exportOf(behind, { rate: 3 })])
    expect(await here.handle((await here.api.importScenario({ body })).id).value("pace")).toBe(3);
});

test("an export that release 0.5.0 wrote before a rename keeps its value", async () => {
  const { api, handle } = await upgradedFrom("0.5.0");
  const body = await openAsBlob(fixturesOf("0.5.0").fixture("export-before-rename.tgz"));
  expect(await handle((await api.importScenario({ body })).id).value("markup")).toBe(3);
});

test("a restore names the values that a later rename left behind", async () => {
  const r = await rookery(ADDING, { edit: true, worker: false });
  await r.scenario({ rate: 3 });
  await r.scenario({ rate: 4 });
  const backup = join(r.folder.root, "backup.tgz");
  await backUp(r.ctx.settings, backup);
  await rename(r, "rate", "pace");
  const { exitCode, stderr } = await command(r.folder, ["restore", backup], {
    ROOKERY_DATA_DIR: join(r.folder.root, "restored"),
  });
  expect([exitCode, stderr]).toEqual([
    0,
    expect.stringContaining(
      "Warning: The backup has values for rate (2 scenarios), but the pipeline p has no such node",
    ),
  ]);
});

const answering = (folder: string, answer: number) => ({
  [`${folder}/rookery.yaml`]: exactPipeline({ y }, { t: { typescript: "t.ts#f", outputs: ["y"] } })["rookery.yaml"],
  [`${folder}/t.ts`]: `export const f = () => ${answer};`,
});

/** Returns the folder that a newly started process loads the pipeline from, or the reason why there is none. */
async function servedAfterRestart(r: Rookery) {
  const ctx = await openContext(r.ctx.settings);
  onTestFinished(ctx.close);
  return ctx.workspace.runnable("p").then(({ project }) => project.dir.slice(r.folder.dir.length + 1), String);
}

test("a copy of the project in a folder that sorts first does not take its pipelines, even after a restart", async () => {
  const r = await rookery(answering("shop", 1));
  const s = await r.scenario();
  await s.complete();
  cpSync(r.folder.path("shop"), r.folder.path("a-copy"), { recursive: true });
  r.folder.write(answering("a-copy", 2));
  await s.complete();
  expect([await s.value("y"), await servedAfterRestart(r)]).toEqual([1, "shop"]);
  const problems = (await r.api.listProjects({})).items.flatMap((project) => project.problems);
  expect(problems).toMatchObject([{ file: "a-copy/rookery.yaml", message: expect.stringContaining("folder shop") }]);

  // The copy is not used either while the original is invalid, or while an editor has removed its file.
  r.folder.write({ "shop/rookery.yaml": "pipelines: [" });
  expect(await servedAfterRestart(r)).toContain("shop/rookery.yaml");
  rmSync(r.folder.path("shop/rookery.yaml"));
  await expect(s.run()).rejects.toThrow("folder shop");
  r.folder.write(answering("shop", 1));
  expect(await servedAfterRestart(r)).toBe("shop");

  renameSync(r.folder.path("shop"), join(r.folder.root, "moved"));
  await s.complete();
  expect(await s.value("y")).toBe(2);
});

test("an older project that adds a pipeline of the same name, with a lower order, does not take it", async () => {
  const r = await rookery({ "a/rookery.yaml": { pipelines: {} }, ...answering("shop", 1) }, { worker: false });
  r.folder.write({ "../data/format.json": "{}" });
  await r.scenario();
  r.folder.write(answering("a", 2));
  r.folder.replace("a/rookery.yaml", "version: 2", "version: 2\norder: 1");
  expect(await servedAfterRestart(r)).toBe("shop");
});
