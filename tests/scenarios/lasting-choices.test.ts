import { createServer } from "node:http";
import { expect, onTestFinished } from "vitest";
import { valuesFromText } from "@/server/domain/sweep-values";
import { lastTime, nextTime } from "@/server/project/cron";
import { GATE, pipeline } from "../support/folder";
import { rookeryWithWarmHosts } from "../support/rookery";
import { test } from "../support/tiers";

/** Users' choices are never lost, and a run uses the current settings. */

const rookery = rookeryWithWarmHosts();

const ECHO = { "t.ts": "export const f = ({ rate, n }) => rate * n;" };
const project = (scope: string, frequency?: string) => ({
  ...ECHO,
  "rookery.yaml": {
    pipelines: {
      p: {
        frequency,
        nodes: {
          rate: { type: "integer", default: 1, scope },
          n: { type: "integer", default: 1 },
          out: { type: "integer" },
        },
        tasks: { t: { typescript: "t.ts#f", inputs: ["rate", "n"], outputs: ["out"] } },
      },
    },
  },
});

test.each([undefined, "daily", "yearly"])(
  "primary scenarios are restored after the frequency was temporarily %s",
  async (other) => {
    const r = await rookery(project("scenario", "weekly"), { worker: false });
    const all = [];
    for (const day of [4, 5, 11, 12])
      all.push(await r.scenario({}, "p", { date: `2024-03-${String(day).padStart(2, "0")}` }));
    await all[1].change({ primary: true });
    const primaries = async () => (await Promise.all(all.map((s) => s.get()))).map(({ primary }) => primary);
    r.folder.write(project("scenario", other));
    expect(await primaries()).not.toEqual([false, true, true, false]);
    r.folder.write(project("scenario", "weekly"));
    expect(await primaries()).toEqual([false, true, true, false]);
  },
);

test("a cycle's values survive changing the frequency and changing it back", async () => {
  const r = await rookery(project("cycle", "weekly"));
  const all = [];
  for (const [date, values] of [
    ["2024-03-05", { rate: 5 }],
    ["2024-03-12", { rate: 7 }],
    ["2024-05-01", {}],
  ])
    all.push(await r.scenario(values, "p", { date }));
  for (const [scope, frequency] of [["cycle", "monthly"], ["cycle", "daily"], ["scenario"], ["cycle", "weekly"]]) {
    r.folder.write(project(scope, frequency));
    for (const s of all) await s.complete();
    expect(await Promise.all(all.map((s) => s.value("out")))).toEqual([5, 7, 1]);
  }
});

test("of two edits of one table at once, one is refused", async () => {
  const r = await rookery(
    {
      ...pipeline(
        { data: { type: "table", format: "csv", path: "a.csv" } },
        { t: { typescript: "t.ts#f", inputs: ["data"] } },
      ),
      ...ECHO,
      "a.csv": "n\n1\n2\n",
    },
    { worker: false },
  );
  const s = await r.scenario();
  for (const value of [10, 20, 30]) {
    const { fingerprint } = await s.node("data");
    const edit = (row: number) =>
      r.api.editRows({ id: s.id, node: "data", body: { fingerprint, cells: [{ row, column: "n", value }] } });
    const outcomes = await Promise.allSettled([edit(0), edit(1)]);
    expect(outcomes.map((each) => each.reason?.code).sort()).toEqual(["conflict", undefined]);
    expect((await s.rows("data")).map(({ n }) => n === value)).toEqual(
      outcomes.map(({ status }) => status === "fulfilled"),
    );
  }
});

test("two nodes that read one file each have a history", async () => {
  const file = { type: "table", format: "csv", path: "a.csv" };
  const r = await rookery({
    ...pipeline({ a: file, b: file }, { t: { typescript: "t.ts#f", inputs: ["a", "b"] } }),
    "t.ts": "export const f = () => {};",
    "a.csv": "n\n1\n",
  });
  const s = await r.scenario();
  await s.complete();
  for (const node of ["a", "b"]) {
    const { items } = await r.api.listVersions({ id: s.id, node });
    expect((await s.table(node, { version: items[0].id })).rows).toEqual([{ n: 1 }]);
  }
});

test("a sweep's value for a global input is its own", async () => {
  const r = await rookery(project("global"));
  const other = await r.scenario({ rate: 2 });
  const sweep = await r.api.createSweep({
    body: { pipeline: "p", values: { rate: [9], n: [1, 2] } },
    query: { wait: true },
  });
  expect([sweep.scenarios.map(({ outputs }) => outputs.out), await other.value("rate")]).toEqual([[9, 18], 2]);
  const s = r.handle(sweep.scenarios[0].id);
  expect([(await s.set("rate", 4)).overridden, await other.value("rate")]).toEqual([true, 2]);
  expect(await r.api.resetNode({ id: s.id, node: "rate" })).toMatchObject({ value: 2, overridden: false });
});

/** Runs the SQL inside Postgres once a sweep has made its first batch. */
async function atSecondBatch(r, statement: string) {
  await r.ctx.db.$executeRawUnsafe(
    `CREATE FUNCTION meddle() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN ${statement}; RETURN NEW; END $$`,
  );
  await r.ctx.db.$executeRawUnsafe(
    `CREATE TRIGGER meddle AFTER UPDATE ON "Sweep" FOR EACH ROW EXECUTE FUNCTION meddle()`,
  );
}

test.each(["scenario", "global"])("a sweep pins its base's %s value once", async (scope) => {
  const r = await rookery(project(scope), { worker: false });
  const base = await r.scenario();
  const [later, first] = [await base.set("rate", 8), await base.set("rate", 3)];
  await atSecondBatch(
    r,
    `UPDATE "Node" SET "versionId" = '${later.versionId}' WHERE name = 'rate' AND owner IN ('${base.id}', 'global/p')`,
  );
  await r.api.createSweep({ body: { pipeline: "p", base: base.id, values: { n: { from: 1, to: 60 } } } });
  expect(await base.value("rate")).toBe(8);
  expect((await r.ctx.db.run.findMany()).map(({ pins }) => pins.rate)).toEqual(Array(60).fill(first.versionId));
});

test("a sweep that could not be created completely says so", async () => {
  const r = await rookery(project("scenario"), { worker: false });
  await atSecondBatch(r, "RAISE 'broken'");
  await expect(r.api.createSweep({ body: { pipeline: "p", values: { n: { from: 1, to: 60 } } } })).rejects.toThrow(
    "only 50 of its 60",
  );
  expect((await r.api.listSweeps({})).items).toMatchObject([{ size: 50, unmade: 10 }]);
});

test.each([
  ["0..3e-7:1e-7", [0, 1e-7, 2e-7, 3e-7]],
  ["10..0:-5", [10, 5, 0]],
  ["0.3..-0.1:0.1", [0.3, 0.2, 0.1, 0, -0.1]],
  ["3..1", [3, 2, 1]],
  ["1E3..2e+3:5e2", [1000, 1500, 2000]],
])("the range %s", (text, values) => {
  expect(valuesFromText({ name: "x", type: "number" }, text)).toEqual(values);
});

test.each([
  ["0 2 * * *", "Europe/Oslo", "2027-03-26T12:00Z", 4],
  ["30 2 * * *", "Europe/Oslo", "2027-10-29", 4],
  ["30 2 * * 0", "America/New_York", "2027-03-12", 1],
  ["0 0 * * *", "America/Santiago", "2027-09-03T12:00Z", 4],
  ["15 * * * *", "Europe/Oslo", "2027-03-26", 96],
])("%s in %s is due at each time that it announces around %s, and at no other @long", (cron, zone, from, count) => {
  const [start, step] = [Date.parse(from), 15 * 60_000];
  const [announced, due] = [new Set(), new Set()];
  for (let at = start; at < start + 4 * 86_400_000; at += step) {
    const [next, last] = [
      nextTime(cron, zone, new Date(at)).getTime(),
      lastTime(cron, zone, new Date(at + step)).getTime(),
    ];
    if (next <= at + step) announced.add(next);
    if (last > start) due.add(last);
  }
  expect([[...due], due.size]).toEqual([[...announced], count]);
});

const withTerms = (terms: object, code: string) => ({
  ...pipeline({ out: { type: "integer" } }, { t: { typescript: "t.ts#f", outputs: ["out"], ...terms } }),
  ...GATE,
  "t.ts": `import { gate } from "./gate";\nimport fs from "node:fs";\nexport async function f() { ${code} }`,
});

test("correcting a worker label unblocks both the new run and the old one", async () => {
  const r = await rookery(withTerms({ worker: "mistyped" }, "return 1;"));
  const stuck = await (await r.scenario()).submit();
  await expect.poll(() => r.ctx.db.computation.count()).toBe(1);
  await (await r.define(withTerms({}, "return 1;"))).complete();
  expect([(await r.ended(stuck)).status, await r.ctx.db.attempt.count()]).toEqual(["completed", 1]);
});

test("a run has its own timeout and retries, though the same work is under way", async () => {
  const code = `const isFirst = !fs.existsSync("g.open"); await gate("g"); if (isFirst) throw new Error("once"); return 1;`;
  const r = await rookery(withTerms({}, code));
  const first = await (await r.scenario()).submit();
  await r.reached("g");
  expect((await (await r.define(withTerms({ timeout: "1s" }, code))).run()).jobs[0].error.code).toBe("timeout");
  const patient = await (await r.define(withTerms({ retries: 1 }, code))).submit();
  await expect.poll(async () => (await r.api.getRun({ id: patient.id })).status).toBe("running");
  r.open("g");
  expect([(await r.ended(first)).status, (await r.ended(patient)).status]).toEqual(["failed", "completed"]);
});

// A real S3 server cannot be made to fail, so this test fakes the two S3 calls. The SDK itself tries each three times.
test.each([
  [503, "SlowDown", "completed", 2],
  [403, "AccessDenied", "failed", 1],
])("an input that S3 first answers with %i %s leaves the job %s", async (status, code, outcome, attempts) => {
  let fetches = 0;
  const server = createServer((request, response) => {
    if (request.url.includes("list-type"))
      return response.end(
        "<ListBucketResult><Contents><Key>a.txt</Key><Size>2</Size><ETag>x</ETag><LastModified>2024-01-01T00:00:00Z</LastModified></Contents></ListBucketResult>",
      );
    if (++fetches > 3) return response.end("42");
    response.writeHead(status).end(`<Error><Code>${code}</Code><Message>No</Message></Error>`);
  });
  await new Promise((listening) => server.listen(0, "127.0.0.1", listening));
  onTestFinished(() => void server.close());
  const s3 = {
    endpoint: `http://127.0.0.1:${server.address().port}`,
    access_key: "test",
    secret_key: "${env:TEST_KEY}",
  };
  const r = await rookery({
    ...pipeline(
      { a: { type: "file", path: "s3://bucket/a.txt" }, out: { type: "integer" } },
      { t: { python: "t.py#f", inputs: ["a"], outputs: ["out"] } },
      { s3 },
    ),
    "t.py": "def f(a): return int(open(a).read())",
    ".env": "TEST_KEY=made-up",
  });
  const [job] = (await (await r.scenario()).run()).jobs;
  expect([job.status, await r.ctx.db.attempt.count()]).toEqual([outcome, attempts]);
});
