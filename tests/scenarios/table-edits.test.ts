import { expect } from "vitest";
import { exactPipeline } from "../support/folder";
import { sharedRookery } from "../support/rookery";
import { test } from "../support/tiers";

const r = await sharedRookery();
const node = "birds";
const COLUMNS = { columns: { sex: { choices: ["male", "female"] }, mass: "integer" } };
const project = (birds: object = COLUMNS) => ({
  ...exactPipeline(
    { birds: { type: "table", format: "csv", path: "birds.csv", ...birds }, males: { type: "integer" } },
    { count: { sql: "count.sql", engine: "duckdb", inputs: ["birds"], outputs: ["males"] } },
  ),
  "birds.csv": "sex,mass\nmale,4000\nfemale,3000\n",
  "count.sql": "SELECT count(*) AS males FROM birds WHERE sex = 'male'",
});

async function editCell(id: string, column: string, value: string, more = {}) {
  const { fingerprint } = await r.api.getNode({ id, node });
  return r.api.editRows({ id, node, body: { fingerprint, cells: [{ row: 1, column, value }], ...more } });
}
const history = async (id: string) => (await r.api.listVersions({ id, node })).items;
const exported = async (id: string) => (await r.api.exportScenario({ id })).blob();

test.each(["csv", "parquet"])("an edited cell of a %s table obeys the declared columns @long", async (format) => {
  const s = await r.define(project());
  const file = await (await r.api.download({ id: s.id, node, query: { format } })).blob();
  r.folder.write(project({ ...COLUMNS, format }));
  await s.upload(node, file);
  await expect(editCell(s.id, "sex", "Unknown")).rejects.toThrow(
    'birds does not fit its declared columns: row 2 has "Unknown" in the column sex, which is not "male" or "female".',
  );
  expect((await editCell(s.id, "sex", " Male")).notes).toEqual([expect.stringContaining('as "male"')]);
  await editCell(s.id, "mass", "15,000");
  await expect(editCell(s.id, "mass", "1,5")).rejects.toThrow('"1,5" is not one');
  expect((await s.rows(node))[1]).toEqual({ sex: "male", mass: 15_000 });
  await s.complete();
  expect(await s.value("males")).toBe(2);
});

test("a restored or imported table obeys columns that were declared since, and an import names failed checks @long", async () => {
  const s = await r.define(project({}));
  const unknown = await editCell(s.id, "sex", "Unknown");
  const withUnknown = await exported(s.id);
  const { versionId } = await editCell(s.id, "sex", "Male");
  const withMale = await exported(s.id);
  r.folder.write(project({ ...COLUMNS, checks: [{ column: "mass", min: 3500 }] }));
  await expect(r.api.importScenario({ body: withUnknown })).rejects.toThrow('"Unknown" in the column sex');
  const imported = await r.api.importScenario({ body: withMale });
  expect(imported.notes.join(" ")).toMatch(/birds fails the check "mass: at least 3500" in 1 row.*will fail/);
  expect((await r.handle(imported.id).rows(node))[1].sex).toBe("male");

  r.folder.write(project());
  const restore = (version: string) => r.api.restoreVersion({ id: s.id, node, body: { version } });
  await expect(restore(unknown.versionId)).rejects.toThrow('"Unknown" in the column sex');
  await restore(versionId);
  expect((await s.rows(node))[1].sex).toBe("male");
});

test("saving over another person's edit is atomic", async () => {
  const s = await r.define(project());
  const { fingerprint } = await s.node(node);
  const theirs = await editCell(s.id, "mass", "1");
  const over = { fingerprint, overwrite: true, revision: theirs.revision };
  await expect(editCell(s.id, "mass", "heavy", over)).rejects.toThrow("heavy");
  expect(await s.node(node)).toEqual(theirs);
  const mine = await editCell(s.id, "sex", "male", over);
  expect((await s.rows(node))[1]).toEqual({ sex: "male", mass: 3000 });
  await expect(editCell(s.id, "mass", "2", over)).rejects.toMatchObject({ status: 409 });
  const base = { fingerprint: theirs.fingerprint, version: theirs.versionId, revision: mine.revision };
  await editCell(s.id, "sex", "male", { ...base, overwrite: true });
  expect((await s.rows(node))[1]).toEqual({ sex: "male", mass: 1 });
});

test("the history has the file from before any run, each upload's name, and what a duplicate inherited", async () => {
  const s = await r.define(project());
  await editCell(s.id, "mass", "1");
  const [, file] = await history(s.id);
  expect(file).toMatchObject({ action: "read", fileName: "birds.csv" });
  const diff = await r.api.diffRows({ id: s.id, node, query: { baselineVersion: file.id } });
  expect(diff.counts).toMatchObject({ changed: 1, same: 1 });
  await s.upload(node, "sex,mass\nfemale,7\n", "march.csv");
  expect((await history(s.id)).map(({ uploaded, fileName }) => uploaded && fileName)).toEqual([
    "march.csv",
    undefined,
    undefined,
  ]);

  const { id } = await r.api.duplicateScenario({ id: s.id, body: {} });
  await r.api.resetNode({ id, node });
  const [, inherited, ...rest] = await history(id);
  expect([inherited.fileName, inherited.author, rest]).toEqual(["march.csv", r.ctx.actor, []]);
  await r.api.restoreVersion({ id, node, body: { version: inherited.id } });
  expect(await r.handle(id).rows(node)).toEqual([{ sex: "female", mass: 7 }]);
});
