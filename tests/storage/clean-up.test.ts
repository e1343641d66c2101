import { mkdirSync, readdirSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, vi } from "vitest";
import { packageDir } from "@/bin/bootstrap.mjs";
import { backUp } from "@/server/operations/backup";
import { restoreBackup } from "@/server/operations/restore";
import { sha256 } from "@/server/platform/hash";
import { list } from "@/server/store/listing";
import { addManifest, readManifest } from "@/server/store/manifests";
import { Store } from "@/server/store/store";
import { computed, day, days, salesFile, salesOf } from "../support/days";
import { exactPipeline, Folder } from "../support/folder";
import { createDatabase, query } from "../support/postgres";
import { type Rookery, rookery } from "../support/rookery";
import { test } from "../support/tiers";

/** Lets a test act at the moment when clean-up lists a folder, reads a file or deletes one. */
const pauses = vi.hoisted(() => ({ readdir: undefined, readFile: undefined, rm: undefined }));
vi.mock("node:fs/promises", async (original) => {
  const real = await original<typeof import("node:fs/promises")>();
  const paused =
    (name: string) =>
    async (path, ...rest) => {
      const pause = pauses[name];
      if (pause && String(path).startsWith(pause.under)) {
        pauses[name] = undefined;
        await pause.act();
      }
      return real[name](path, ...rest);
    };
  return { ...real, readdir: paused("readdir"), readFile: paused("readFile"), rm: paused("rm") };
});

const project = (count: number) => ({
  ...exactPipeline(
    {
      sales: { type: "table", format: "csv", path: "sales" },
      rate: { type: "number", default: 1 },
      totals: { type: "table" },
    },
    { add: { sql: "add.sql", engine: "duckdb", each: "day", inputs: ["sales", "rate"], outputs: ["totals"] } },
  ),
  "add.sql": "SELECT day, sum(amount) * :rate AS amount FROM sales GROUP BY day",
  ...days(count),
});
const totalsOf = (count: number) =>
  Array.from({ length: count }, (_, n) => ({ day: day(n + 1), amount: 3 * (n + 1) + 1.5 }));
const cleanUp = ({ api }: Rookery) => api.collectGarbage({ body: { retention: "0" } });
const partsOf = ({ ctx }: Rookery) => readdirSync(ctx.store.absolute("parts")).sort();
const bytesIn = async (store: Store) => (await list(store.root)).sizeBytes;

async function runAndDelete(r: Rookery, values = {}) {
  const scenario = await r.scenario(values);
  await scenario.complete();
  await r.api.deleteScenario({ id: scenario.id });
}

/**
 * Starts a clean-up, and resolves just before it makes this call in this area. Returns a function that lets it finish.
 */
function pausedCleanUp(r: Rookery, call: "readdir" | "rm", area: string) {
  return new Promise<() => Promise<unknown>>((paused) => {
    const act = () => new Promise<void>((resume) => paused(async () => resume() ?? ended));
    pauses[call] = { under: r.ctx.store.absolute(area), act };
    const ended = cleanUp(r);
  });
}

test("clean-up keeps the parts of a task that ran again after its commit, and frees the others @long", async () => {
  const r = await rookery(project(3));
  await runAndDelete(r);
  expect(partsOf(r)).toHaveLength(6);
  const finish = await pausedCleanUp(r, "readdir", "outputs");
  rmSync(r.folder.path("sales/day=2024-01-03"), { recursive: true });
  const scenario = await r.scenario();
  expect(await computed(scenario)).toEqual(["2/2"]);
  await finish();
  expect(partsOf(r)).toHaveLength(4);
  expect(await scenario.rows("totals")).toEqual(totalsOf(2));
  expect(await computed(scenario)).toEqual(["skipped"]);
});

test.for([
  ["the copy of a source", false],
  ["a task with `each`", true],
])("%s waits for a step of clean-up that is deleting parts", async ([, keepsSource]) => {
  const r = await rookery(project(1));
  if (keepsSource) await (await r.scenario({ rate: 5 })).complete();
  await runAndDelete(r);
  const finish = await pausedCleanUp(r, "rm", "parts");
  const scenario = await r.scenario();
  let hasEnded = false;
  const running = scenario.complete().finally(() => {
    hasEnded = true;
  });
  const waiting = "SELECT FROM pg_stat_activity WHERE datname = current_database() AND wait_event = 'advisory'";
  await expect.poll(async () => hasEnded || (await query(r.ctx.settings.databaseUrl, waiting)).length > 0).toBe(true);
  await finish();
  await running;
  expect(partsOf(r)).toHaveLength(keepsSource ? 3 : 2);
  expect(await scenario.rows("totals")).toEqual(totalsOf(1));
});

test("clean-up keeps code that a run used again after its commit", async () => {
  const code = "export const f = () => 1;";
  const tasks = { t: { typescript: "t.ts#f", outputs: ["y"] } };
  const r = await rookery({ ...exactPipeline({ y: { type: "number" } }, tasks), "t.ts": code });
  await runAndDelete(r);
  r.clock.aheadMs = 2 * 3_600_000;
  const finish = await pausedCleanUp(r, "readdir", "outputs");
  await (await r.scenario()).complete();
  await finish();
  expect(await (await r.api.getCode({ hash: sha256(code) })).text()).toBe(code);
});

test("clean-up reads over a thousand manifests with no transaction open, and frees exactly the unused @long", async () => {
  const r = await rookery(project(0), { worker: false });
  const { store, db, settings } = r.ctx;
  const count = 1200;
  mkdirSync(store.absolute("parts"), { recursive: true });
  // Versions as release 0.5.0 wrote them. Each lists one part of its own and one part that they all share.
  const versions = Array.from({ length: count }, (_, n) => {
    const files = [`${n}`, "shared"].map((text) => ({ name: text, hash: sha256(text), sizeBytes: text.length }));
    for (const { name, hash } of files) writeFileSync(store.absolute(`parts/${hash}`), name);
    mkdirSync(store.absolute(`manifests/${n}`), { recursive: true });
    writeFileSync(store.absolute(`manifests/${n}/sales`), JSON.stringify({ files }));
    return {
      id: `${n}`,
      node: "sales",
      kind: "table",
      origin: "source",
      fingerprint: "",
      path: `manifests/${n}/sales`,
    };
  });
  await db.version.createMany({ data: versions });
  const used = versions.filter((_, n) => n % 2 === 0);
  await db.node.createMany({ data: used.map(({ id }) => ({ owner: id, name: "sales", versionId: id })) });

  let openTransactions: unknown[];
  const open =
    "SELECT query FROM pg_stat_activity WHERE datname = current_database() AND state = 'idle in transaction'";
  const act = async () => {
    openTransactions = await query(settings.databaseUrl, open);
  };
  pauses.readFile = { under: store.absolute("manifests"), act };
  expect(await cleanUp(r)).toMatchObject({ versions: count / 2, files: count });
  expect(openTransactions).toEqual([]);
  expect(partsOf(r)).toEqual(["shared", ...used.map(({ id }) => id)].map(sha256).sort());
});

test.for([
  ["grows", (n: number) => [0, n]],
  ["drops its oldest day", (n: number) => [n - 1000, n]],
] as const)("the manifests of a union that %s each day need space only for the change", async ([, rangeOn]) => {
  const folder = new Folder();
  onTestFinished(() => folder.remove());
  const store = new Store({ dataDir: folder.dataDir });
  function manifestOn(n: number) {
    const [first, end] = rangeOn(n);
    const files = Array.from({ length: end - first }, (_, at) => ({
      name: `part-${String(at).padStart(6, "0")}.parquet`,
      hash: sha256(day(first + at)),
      sizeBytes: 1000,
      value: first + at === 500 ? null : day(first + at),
    }));
    return { files, by: "day" };
  }
  const paths = [await addManifest(store, "totals", manifestOn(1000))];
  const whole = await bytesIn(store);
  for (let n = 1001; n <= 1010; n++) paths.push(await addManifest(store, "totals", manifestOn(n)));
  expect((await bytesIn(store)) - whole).toBeLessThan(whole);
  for (const [n, path] of paths.entries()) expect(await readManifest(store, path)).toMatchObject(manifestOn(1000 + n));
});

test("a table whose manifest has pages survives a clean-up, a backup and an export, and is computed again if one is lost @long", async () => {
  const r = await rookery(project(40));
  await runAndDelete(r);
  r.folder.write({ [salesFile(41)]: salesOf(41) });
  const scenario = await r.scenario();
  expect(await computed(scenario)).toEqual(["1/41"]);
  await cleanUp(r);
  const backup = join(r.folder.root, "backup.tgz");
  await backUp(r.ctx.settings, backup);

  async function restored() {
    const existing = { folder: new Folder({ ...project(41) }), database: await createDatabase("template0") };
    await restoreBackup(backup, { databaseUrl: existing.database.url, dataDir: existing.folder.dataDir, packageDir });
    return rookery({}, { existing });
  }
  const copy = await restored();
  expect(await copy.handle(scenario.id).rows("totals")).toEqual(totalsOf(41));
  expect(partsOf(copy)).toEqual(partsOf(r));
  const archive = await (await copy.api.exportScenario({ id: scenario.id })).blob();
  const imported = await r.api.importScenario({ body: archive });
  expect(await r.handle(imported.id).rows("totals")).toEqual(totalsOf(41));

  const { path } = await r.ctx.db.version.findFirst({ where: { node: "totals", path: { startsWith: "manifests/" } } });
  const [page] = (await readManifest(r.ctx.store, path)).pages;
  rmSync(r.ctx.store.absolute(`parts/${page.hash}`));
  expect((await scenario.node("totals")).state).toBe("stale");
  expect(await computed(scenario)).toEqual(["0/41"]);
  expect(await scenario.rows("totals")).toEqual(totalsOf(41));

  for (const { id } of [scenario, imported]) await r.api.deleteScenario({ id });
  await cleanUp(r);
  expect(partsOf(r)).toEqual([]);
});
