import { readdirSync, rmSync, statSync, utimesSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { GATE, pipeline } from "../support/folder";
import { rookeryWithWarmHosts, statuses } from "../support/rookery";

const rookery = rookeryWithWarmHosts();

const MINUTE = 60_000;

/**
 * data → double → doubled → total → sum, where total also takes `extra`. A separate branch is `word` → shout → loud.
 */
const project = (doubled = {}, double = {}) => ({
  ...pipeline(
    {
      data: { type: "table", format: "csv", path: "data.csv" },
      extra: { type: "number", default: 0 },
      word: { type: "string", default: "hi" },
      doubled: { type: "table", ...doubled },
      sum: { type: "number" },
      loud: { type: "string" },
    },
    {
      double: { typescript: "double.ts#double", inputs: ["data"], outputs: ["doubled"], ...double },
      total: { typescript: "total.ts#total", inputs: ["doubled", "extra"], outputs: ["sum"] },
      shout: { typescript: "shout.ts#shout", inputs: ["word"], outputs: ["loud"] },
    },
  ),
  "data.csv": "n\n1\n2\n",
  "lib/factor.ts": "export const factor: number = 2;",
  "double.ts": `import { factor } from "./lib/factor";
export const double = ({ data }) => data.map(({ n }) => ({ n: n * factor }));`,
  "total.ts": "export const total = ({ doubled, extra }) => doubled.reduce((sum, { n }) => sum + n, extra);",
  "shout.ts": "export const shout = ({ word }) => word.toUpperCase();",
});

const ALL_SKIPPED = { double: "skipped", total: "skipped", shout: "skipped" };
const CHAIN_RAN = { ...ALL_SKIPPED, double: "completed", total: "completed" };

async function ranOnce(files = project()) {
  const r = await rookery(files);
  const s = await r.scenario();
  expect(await s.complete()).toEqual({ ...CHAIN_RAN, shout: "completed" });
  return { r, s };
}

test("a second run with nothing changed skips every task", async () => {
  const { s } = await ranOnce();
  expect(await s.complete()).toEqual(ALL_SKIPPED);
  expect(await s.node("sum")).toMatchObject({ state: "fresh", value: 6 });
});

test("a late parameter reruns only its dependants, and changing it back reruns nothing", async () => {
  const { s } = await ranOnce();
  await s.set("extra", 10);
  expect(await s.complete()).toEqual({ ...ALL_SKIPPED, total: "completed" });
  expect(await s.value("sum")).toBe(16);
  await s.set("extra", 0);
  expect(await s.complete()).toEqual(ALL_SKIPPED);
  expect(await s.node("sum")).toMatchObject({ state: "fresh", value: 6 });
});

test("a second scenario with the same inputs skips every task", async () => {
  const { r } = await ranOnce();
  const second = await r.scenario();
  expect(await second.complete()).toEqual(ALL_SKIPPED);
  expect(await second.value("sum")).toBe(6);
});

test("the same value saved again, a touched file and the same bytes uploaded change nothing", async () => {
  const { r, s } = await ranOnce();
  await s.set("extra", 0);
  utimesSync(r.folder.path("data.csv"), new Date(0), new Date(0));
  expect((await s.node("sum")).state).toBe("fresh");
  expect(await s.complete()).toEqual(ALL_SKIPPED);
  await s.upload("data", "n\n1\n2\n", "copy.csv");
  expect(await s.complete()).toEqual(ALL_SKIPPED);
});

test("an input edited to the same size and mtime reruns", async () => {
  const r = await rookery(project());
  const path = r.folder.path("data.csv");
  utimesSync(path, 1000, 1000);
  // A file's hash is cached only once the file is old enough, and this test exercises that cache.
  await expect.poll(() => Date.now() - statSync(path).ctimeMs).toBeGreaterThan(2100);
  const s = await r.scenario();
  await s.complete();
  writeFileSync(path, "n\n1\n5\n");
  utimesSync(path, 1000, 1000);
  expect(await s.node("doubled")).toMatchObject({ state: "stale", reason: "data changed" });
  expect(await s.complete()).toEqual(CHAIN_RAN);
  expect(await s.value("sum")).toBe(12);
});

test("a nested partition changed or removed reruns", async () => {
  const files = { ...project(), "parts/y=1/m=1/a.csv": "n\n1\n", "parts/y=1/m=2/a.csv": "n\n2\n" };
  files["rookery.yaml"].pipelines.p.nodes.data.path = "parts";
  const { r, s } = await ranOnce(files);
  r.folder.write({ "parts/y=1/m=2/a.csv": "n\n3\n" });
  expect(await s.complete()).toEqual(CHAIN_RAN);
  expect(await s.value("sum")).toBe(8);
  rmSync(r.folder.path("parts/y=1/m=2"), { recursive: true });
  expect(await s.complete()).toEqual(CHAIN_RAN);
  expect(await s.value("sum")).toBe(2);
});

test("edited code, or a file that it imports, reruns that task and no unrelated one", async () => {
  const { r, s } = await ranOnce();
  r.folder.replace("shout.ts", "toUpperCase()", 'concat("!")');
  expect(await s.complete()).toEqual({ ...ALL_SKIPPED, shout: "completed" });
  r.folder.replace("lib/factor.ts", "2", "3");
  expect(await s.node("doubled")).toMatchObject({ state: "stale", reason: "lib/factor.ts was edited" });
  expect(await s.complete()).toEqual(CHAIN_RAN);
  expect([await s.value("loud"), await s.value("sum")]).toEqual(["hi!", 9]);
});

test("a module that is imported under a computed name is still tracked", async () => {
  const { r, s } = await ranOnce({
    ...project(),
    "double.ts": `export async function double({ data }) {
  const { factor } = await import([".", "lib", "factor.ts"].join("/"));
  return data.map(({ n }) => ({ n: n * factor }));
}`,
  });
  r.folder.replace("lib/factor.ts", "2", "3");
  expect(await s.node("doubled")).toMatchObject({ state: "stale", reason: "lib/factor.ts was edited" });
  expect(await s.complete()).toEqual(CHAIN_RAN);
  expect(await s.value("sum")).toBe(9);
});

test("a file listed under files is part of the key", async () => {
  const { r, s } = await ranOnce({ ...project({}, { files: ["notes/*.txt"] }), "notes/a.txt": "a" });
  r.folder.write({ "notes/b.txt": "b" });
  expect((await s.complete()).double).toBe("completed");
});

test("a rerun that writes equal content leaves its dependants fresh", async () => {
  const { r, s } = await ranOnce();
  r.folder.replace("lib/factor.ts", "2", "1 + 1");
  expect(await s.complete()).toEqual({ ...ALL_SKIPPED, double: "completed" });
});

const gated = () => {
  const files = { ...project(), ...GATE };
  files["double.ts"] = `import { gate } from "./gate"; import { factor } from "./lib/factor";
export async function double({ data }) { await gate("double"); return data.map(({ n }) => ({ n: n * factor })); }`;
  return files;
};

test("an input edited while the task runs leaves the output stale", async () => {
  const r = await rookery(gated());
  const s = await r.scenario();
  const run = await s.submit();
  await r.reached("double");
  r.folder.write({ "data.csv": "n\n7\n" });
  r.open("double");
  await r.ended(run);
  expect(await s.node("doubled")).toMatchObject({ state: "stale", reason: "data changed" });
  expect((await s.node("sum")).state).toBe("stale");
  await s.complete();
  expect(await s.value("sum")).toBe(14);
});

test("code edited and put back while the task runs gives no cached result", async () => {
  const r = await rookery(gated());
  const s = await r.scenario();
  const run = await s.submit();
  await r.reached("double");
  r.folder.replace("lib/factor.ts", "2", "3");
  r.folder.replace("lib/factor.ts", "3", "2");
  r.open("double");
  await r.ended(run);
  expect(await s.node("doubled")).toMatchObject({ state: "stale", reason: "lib/factor.ts changed while double ran" });
  expect((await s.complete()).double).toBe("completed");
});

test("a job whose code was edited after the submit takes the new code, and says so", async () => {
  const r = await rookery(gated());
  const s = await r.scenario();
  const run = await s.submit();
  await r.reached("double");
  r.folder.replace("total.ts", "sum + n", "sum - n");
  r.open("double");
  const { jobs } = await r.ended(run);
  expect(jobs.find(({ task }) => task === "total")?.note).toMatch(/total.ts was edited after the run was submitted/);
  expect(await s.node("sum")).toMatchObject({ state: "fresh", value: -6 });
});

test("a cached output whose files were deleted is made again", async () => {
  const { r, s } = await ranOnce();
  const outputs = join(r.folder.dataDir, "store", "outputs");
  for (const name of readdirSync(outputs)) rmSync(join(outputs, name), { recursive: true, force: true });
  expect((await s.node("doubled")).reason).toMatch(/missing from the store/);
  expect((await s.complete()).double).toBe("completed");
  expect(await s.rows("doubled")).toEqual([{ n: 2 }, { n: 4 }]);
});

test("validity: 1d is skipped after 30 minutes, and reruns after a day and a second", async () => {
  const { r, s } = await ranOnce(project({ validity: "1d" }));
  r.clock.aheadMs = 30 * MINUTE;
  expect(await s.complete()).toEqual(ALL_SKIPPED);
  r.clock.aheadMs = 24 * 60 * MINUTE + 1000;
  expect(await s.node("doubled")).toMatchObject({ state: "stale", reason: expect.stringMatching(/expired/) });
  expect((await s.complete()).double).toBe("completed");
  expect((await s.node("sum")).state).toBe("fresh");
});

test("when A changes, B and C are stale, and each gives the reason", async () => {
  const { s } = await ranOnce();
  await s.upload("data", "n\n9\n");
  expect(await s.node("doubled")).toMatchObject({ state: "stale", reason: "data changed" });
  expect(await s.node("sum")).toMatchObject({ state: "stale", reason: "doubled is stale: data changed" });
  expect((await s.node("loud")).state).toBe("fresh");
});

test("an overridden output is marked, and is what dependants use until it is reset", async () => {
  const { r, s } = await ranOnce(project({ format: "csv" }));
  expect(await s.upload("doubled", "n\n100\n")).toMatchObject({ overridden: true, state: "fresh" });
  await s.complete({ force: true });
  expect(await s.value("sum")).toBe(100);
  expect(await r.api.resetNode({ id: s.id, node: "doubled" })).toMatchObject({ overridden: false });
  expect((await s.node("sum")).state).toBe("stale");
  await s.complete();
  expect(await s.value("sum")).toBe(6);
});

test("force, cache: false and a task without outputs always run", async () => {
  const r = await rookery({
    ...pipeline(
      { a: { type: "number" }, b: { type: "number" } },
      {
        cached: { typescript: "t.ts#one", outputs: ["a"] },
        uncached: { typescript: "t.ts#one", outputs: ["b"], cache: false },
        effect: { typescript: "t.ts#one" },
      },
    ),
    "t.ts": "export const one = () => 1;",
  });
  const s = await r.scenario();
  await s.complete();
  expect(await s.complete()).toEqual({ cached: "skipped", uncached: "completed", effect: "completed" });
  expect((await s.complete({ force: true })).cached).toBe("completed");
});

test("a forced run's different result makes another scenario's stale, and its next run adopts it", async () => {
  const r = await rookery({
    ...pipeline({ x: { type: "number" } }, { roll: { typescript: "t.ts#roll", outputs: ["x"] } }),
    "t.ts": "export const roll = () => Math.random();",
  });
  const [first, second] = [await r.scenario(), await r.scenario()];
  await first.complete();
  await second.complete({ force: true });
  expect(await first.node("x")).toMatchObject({ state: "stale", reason: "a later run of roll replaced x" });
  expect(await first.complete()).toEqual({ roll: "skipped" });
  expect(await first.value("x")).toBe(await second.value("x"));
});

test("many scenarios submitted at once compute a key once", async () => {
  const r = await rookery(gated());
  const scenarios = await Promise.all(Array.from({ length: 12 }, () => r.scenario()));
  const runs = await Promise.all(scenarios.map((s) => s.submit()));
  await r.reached("double");
  r.open("double");
  const ended = await Promise.all(runs.map(r.ended));
  expect(ended.map((run) => statuses(run).double).sort()).toEqual(["completed", ...Array(11).fill("skipped")]);
  expect(await r.ctx.db.attempt.count()).toBe(3);
});
