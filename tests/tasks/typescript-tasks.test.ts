import { existsSync } from "node:fs";
import { expect } from "vitest";
import { pipeline } from "../support/folder";
import { rookery, rookeryWithWarmHosts } from "../support/rookery";
import { test } from "../support/tiers";

/** Tests of a host's lifecycle use `rookery` instead, so that their host is the only one. */
const warmRookery = rookeryWithWarmHosts();

async function failure(code: string, outputs = { out: { type: "number" } }) {
  const r = await warmRookery({
    ...pipeline(
      { n: { type: "number", default: 1 }, ...outputs },
      { t: { typescript: "t.ts#f", inputs: ["n"], outputs: Object.keys(outputs) } },
    ),
    "t.ts": code,
  });
  const s = await r.scenario();
  const { jobs } = await s.run();
  expect((await s.node(Object.keys(outputs)[0])).state).toBe("empty");
  return jobs[0].error;
}

test.each([
  ["returns nothing", "export function f() {}", /t.ts#f returned nothing for out, but it needs a number/],
  ["returns the wrong type", 'export const f = () => "x";', /t.ts#f gave a wrong output: out must be a number/],
  ["returns NaN", "export const f = () => NaN;", /JSON cannot hold NaN/],
  [
    "reads an input that it lacks",
    "export const f = ({ m }) => m;",
    /t.ts#f reads "m", which is not among its inputs \(n\)/,
  ],
  ["is not exported", "export const g = () => 1;", /t.ts#f is not an exported function. The file exports g/],
  ["exits with 0", "export const f = () => process.exit(0);", /did not return: its process exited with code 0/],
  ["throws later", "export const f = () => new Promise(() => setTimeout(() => { throw new Error('late'); }));", /late/],
])("a function that %s fails with the cause", async (_, code, message) => {
  expect((await failure(code)).message).toMatch(message);
});

test("a syntax error names its line", async () => {
  expect(await failure("\n\nexport const f = (;")).toMatchObject({ file: "t.ts", line: 3 });
});

test("with several outputs, a missing one fails the job and publishes none", async () => {
  const error = await failure("export const f = () => ({ a: 1 });", { a: { type: "number" }, b: { type: "number" } });
  expect(error.message).toMatch(/returned nothing for b/);
});

test.each(["parquet", "json", "csv"])("rows pass through %s unchanged", async (format) => {
  const rows = [
    { id: "9007199254740993", zip: "007", x: 1.5, ok: true, note: 'a,"b"\nc' },
    { id: 1, zip: "010", x: null, ok: false, note: "é" },
  ];
  const r = await warmRookery({
    ...pipeline(
      { table: { type: "table", format }, none: { type: "table", format }, seen: { type: "json" } },
      {
        make: { typescript: "t.ts#make", outputs: ["table", "none"] },
        read: { typescript: "t.ts#read", inputs: ["table", "none"], outputs: ["seen"] },
      },
    ),
    "t.ts": `export const make = () => ({ table: ${JSON.stringify(rows)}, none: [] });
export const read = ({ table, none }) => [table, none];`,
  });
  const s = await r.scenario();
  await s.complete();
  expect(await s.value("seen")).toEqual([rows, []]);
  expect(await s.rows("table")).toEqual(rows);
});

test("a file is written as its content and read by its path", async () => {
  const r = await warmRookery({
    ...pipeline(
      { file: { type: "file" }, text: { type: "string" } },
      {
        make: { typescript: "t.ts#make", outputs: ["file"] },
        read: { typescript: "t.ts#read", inputs: ["file"], outputs: ["text"] },
      },
    ),
    "t.ts": `import { readFileSync } from "node:fs";
export const make = () => "hello";
export const read = ({ file }) => readFileSync(file, "utf8");`,
  });
  const s = await r.scenario();
  await s.complete();
  expect(await s.value("text")).toBe("hello");
});

test("a warm child keeps no module state or environment from the call before", async () => {
  const r = await rookery({
    ...pipeline({ out: { type: "json" } }, { t: { typescript: "t.ts#f", outputs: ["out"], cache: false } }),
    "state.ts": "export const state = { calls: 0 };",
    "t.ts": `import { state } from "./state";
export function f() {
  const seen = { calls: ++state.calls, left: process.env.LEFT ?? null, pid: process.pid };
  process.env.LEFT = "behind";
  return seen;
}`,
  });
  const s = await r.scenario();
  await s.complete();
  const first = await s.value("out");
  await s.complete();
  expect(await s.value("out")).toEqual({ calls: 1, left: null, pid: first.pid });
});

test("imports resolve as in TypeScript: no ending, .js for .ts, tsconfig paths, JSON and CommonJS", async () => {
  const r = await rookery({
    ...pipeline({ out: { type: "json" } }, { t: { typescript: "t.ts#f", outputs: ["out"] } }),
    "tsconfig.json": JSON.stringify({ compilerOptions: { paths: { "~/*": ["./lib/*"] } } }),
    "lib/index.ts": "export const a = 1;",
    "lib/b.ts": "export const b = 2;",
    "lib/c.ts": "export const c = 3;",
    "d.json": '{"d": 4}',
    "e.cjs": "exports.e = 5;",
    "t.ts": `import { a } from "./lib"; import { b } from "./lib/b.js"; import { c } from "~/c";
import json from "./d.json"; import old from "./e.cjs";
export const f = () => [a, b, c, json.d, old.e];`,
  });
  const s = await r.scenario();
  await s.complete();
  expect(await s.value("out")).toEqual([1, 2, 3, 4, 5]);
  r.folder.replace("lib/c.ts", "3", "30");
  expect((await s.node("out")).reason).toBe("lib/c.ts was edited");
  r.folder.replace("e.cjs", "5", "50");
  await s.complete();
  expect(await s.value("out")).toEqual([1, 2, 30, 4, 50]);
});

test("a host is replaced after many calls, and then ends @long", async () => {
  const steps = [...Array(100).keys()];
  const r = await rookery({
    ...pipeline(
      { n0: { type: "json", default: [] }, ...Object.fromEntries(steps.map((n) => [`n${n + 1}`, { type: "json" }])) },
      Object.fromEntries(
        steps.map((n) => [`t${n}`, { typescript: "t.ts#f", inputs: { pids: `n${n}` }, outputs: [`n${n + 1}`] }]),
      ),
    ),
    "t.ts": "export const f = ({ pids }) => [...pids, process.pid];",
  });
  const s = await r.scenario();
  const pids = [];
  while (pids.length < 800 && pids[0] === pids.at(-1)) {
    expect((await r.api.submitRun({ id: s.id, body: { force: true }, query: { wait: true } })).status).toBe(
      "completed",
    );
    pids.push(...(await s.value("n100")));
  }
  expect(pids.findIndex((pid) => pid !== pids[0])).toBeGreaterThanOrEqual(200);
  await expect.poll(() => existsSync(`/proc/${pids[0]}`)).toBe(false);
});
