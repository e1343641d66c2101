import { randomBytes } from "node:crypto";
import { readFileSync } from "node:fs";
import { text } from "node:stream/consumers";
import pMap from "p-map";
import { expect, onTestFinished, test, vi } from "vitest";
import { packageDir } from "@/bin/bootstrap.mjs";
import { backUp } from "@/server/operations/backup";
import { restoreBackup } from "@/server/operations/restore";
import { S3 } from "@/server/store/s3";
import { withDuckDb } from "@/server/tables/duckdb";
import { computed, days, STEPS, salesFile, salesOf, totalsByPandas } from "../support/days";
import { Folder, GATE, pipeline } from "../support/folder";
import { createDatabase } from "../support/postgres";
import { rookery } from "../support/rookery";
import { startS3 } from "./support/s3";

const s3 = await startS3();
const LAKE = { endpoint: s3.endpoint, access_key: "lake-key", secret_key: "${env:SECRET}" };
const SUM = {
  "t.ts": "export const sum = ({ rows }) => rows.reduce((all, { n }) => all + n, 0);",
  ".env": "SECRET=lake-secret",
};
const summed = (rows: object, total = {}) => ({
  ...SUM,
  ...pipeline(
    { rows: { type: "table", ...rows }, total: { type: "integer", ...total } },
    { sum: { typescript: "t.ts#sum", inputs: ["rows"], outputs: ["total"] } },
    { s3: LAKE },
  ),
});

async function bytesFetchedBy(work: () => Promise<unknown>) {
  const from = s3.seen.length;
  await work();
  return s3.seen.slice(from).reduce((sum, { bytes }) => sum + bytes, 0);
}

test("a web process and a worker share nothing but the database and the bucket", async () => {
  const files = {
    ...GATE,
    ...pipeline(
      { given: { type: "table", format: "csv" }, doubled: { type: "table", format: "csv" } },
      { double: { typescript: "t.ts#double", inputs: ["given"], outputs: ["doubled"] } },
    ),
    "t.ts": `import { gate } from "./gate.ts";
export async function double({ given }) { console.log("doubling"); await gate("x"); return given.map(({ n }) => ({ n: n * 2 })); }`,
  };
  const r = await rookery(files, { store: s3.store("shared"), worker: false });
  const there = new Folder(files);
  await r.addWorker({}, there);
  const s = await r.scenario();
  await s.upload("given", "n\n1\n2\n", "given.csv");
  const run = await s.submit();
  await expect.poll(() => r.log(run.jobs[0]), { interval: 200 }).toBe("doubling\n");
  there.write({ "x.open": "" });
  expect((await r.ended(run)).status).toBe("completed");
  expect([await s.rows("doubled"), (await s.node("doubled")).state]).toEqual([[{ n: 2 }, { n: 4 }], "fresh"]);
  expect(await (await r.api.download({ id: s.id, node: "doubled", query: { format: "csv" } })).text()).toMatch(
    /n\r?\n2\r?\n4/,
  );

  const archive = r.folder.path("backup.tgz");
  await backUp(r.ctx.settings, archive);
  const [empty, database] = [new Folder(), await createDatabase("template0")];
  onTestFinished(() => database.drop().then(() => empty.remove()));
  await restoreBackup(archive, {
    databaseUrl: database.url,
    dataDir: empty.dataDir,
    packageDir,
    store: s3.store("restored"),
  });
  const kept = await s3.names("s3://store/shared");
  expect([kept.length, await s3.names("s3://store/restored")]).toEqual([6, kept]);

  const collect = () => r.api.collectGarbage({ body: { retention: "0" } });
  expect((await collect()).files).toBe(0);
  await r.api.deleteScenario({ id: s.id });
  r.clock.aheadMs = 2 * 3_600_000;
  expect([(await collect()).files, await s3.names("s3://store/shared")]).toEqual([6, []]);
});

test("of a partitioned table in S3 only the new day is fetched, and only its result is stored, on any machine", async () => {
  const nodes = {
    sales: { type: "table", format: "csv", path: "s3://lake/sales" },
    rate: { type: "number", default: 2 },
    totals: { type: "table" },
  };
  const total = { python: "steps.py#total", each: "day", inputs: ["sales", "rate"], outputs: ["totals"] };
  const files = { ...SUM, ...STEPS, ...pipeline(nodes, { total }, { s3: LAKE }) };
  for (const [name, text] of Object.entries(days(20))) await s3.put(`s3://lake/${name}`, text);
  const r = await rookery({ ...files, ...days(21) }, { store: s3.store("days"), worker: false });
  const machines = [new Folder(files), new Folder(files)];
  const workers = await Promise.all(machines.map((machine) => r.addWorker({ concurrency: 1 }, machine)));
  // Each worker waits until the other has also started.
  for (const folder of [r.folder, ...machines])
    folder.replace("steps.py", '    if (sales["', '    gate("x")\n    if (sales["');
  const s = await r.scenario();
  const first = computed(s);
  await expect.poll(() => machines.map((machine) => machine.read("x.reached") !== "")).toEqual([true, true]);
  for (const machine of machines) machine.write({ "x.open": "" });
  expect(await first).toEqual(["20/20"]);
  await workers[1].stop();

  await s3.put(`s3://lake/${salesFile(21)}`, salesOf(21));
  const from = s3.seen.length;
  expect(await computed(s)).toEqual(["1/21"]);
  const asked = (method: string, start: string) =>
    s3.seen.slice(from).filter((each) => each.method === method && each.path.startsWith(start));
  expect(
    [asked("GET", "/lake/sales/"), asked("PUT", "/store/days/parts/"), asked("GET", "/store/days/parts/")].map(
      ({ length }) => length,
    ),
  ).toEqual([1, 1, 0]);
  expect(await s.rows("totals")).toEqual(await totalsByPandas(r));

  await r.api.deleteScenario({ id: s.id });
  await r.api.collectGarbage({ body: { retention: "0" } });
  expect(await s3.names("s3://store/days/parts")).toEqual([]);
});

test("a glob over more than a page of objects is fingerprinted by its listing, with the node's own keys", async () => {
  await pMap([...Array(1005).keys()], (n) => s3.put(`s3://lake/many/day-${String(n).padStart(4, "0")}.csv`, "n\n1\n"), {
    concurrency: 8,
  });
  await s3.put("s3://lake/many/day-notes.txt", "no part of it");
  const r = await rookery(
    summed({
      format: "csv",
      path: "s3a://lake/many/day-*.csv",
      s3: { access_key: "node-key", secret_key: "${env:SECRET}" },
    }),
  );
  const s = await r.scenario();
  const from = s3.seen.length;
  await s.complete();
  expect(await s.value("total")).toBe(1005);
  expect(new Set(s3.seen.slice(from).map(({ key }) => key))).toEqual(new Set(["node-key"]));
  expect(JSON.stringify(await r.ctx.db.$queryRaw`SELECT access FROM "Version"`)).not.toContain("lake-secret");

  const fetched = () => s3.seen.filter(({ path }) => /day-\d+\.csv\?x-id=GetObject/.test(path)).length;
  const before = fetched();
  expect([await s.complete(), before, fetched()]).toEqual([{ sum: "skipped" }, 1005, 1005]);
  await s3.put("s3://lake/many/day-1004.csv", "n\n2\n");
  expect(await s.node("total")).toMatchObject({ state: "stale", reason: expect.stringContaining("rows changed") });
});

test("a worker on another host reads a source with the keys of its own copy", async () => {
  await s3.put("s3://lake/one.csv", "n\n7\n");
  const files = summed({ format: "csv", path: "s3://lake/one.csv" });
  const r = await rookery(files, { store: s3.store("keys"), worker: false });
  const s = await r.scenario();
  const run = await s.submit();
  await expect.poll(() => r.ctx.db.computation.count()).toBe(1);
  r.folder.write({ ".env": "" });
  await r.addWorker({}, new Folder(files));
  expect([(await r.ended(run)).status, await s.value("total")]).toEqual(["completed", 7]);
});

test("a page of a large table fetches only a part of it", async () => {
  const folder = new Folder();
  onTestFinished(() => folder.remove());
  const query = "SELECT range AS n, sha256(range::VARCHAR) AS noise FROM range(500000)";
  await withDuckDb((db) =>
    db.run(
      `COPY (${query}) TO '${folder.path("t.parquet")}' (COMPRESSION uncompressed, ROW_GROUP_SIZE 20000); COPY (${query}) TO '${folder.path("t.csv")}'`,
    ),
  );
  for (const format of ["parquet", "csv"]) {
    const content = readFileSync(folder.path(`t.${format}`));
    await s3.put(`s3://lake/large/t.${format}`, content);
    const s = await (
      await rookery(summed({ format, path: `s3://lake/large/t.${format}` }), { worker: false })
    ).scenario();
    const offset = format === "csv" ? 20_000 : 450_000;
    const fetched = await bytesFetchedBy(async () => {
      const { rows, total, notes } = await s.table("rows", { offset, limit: 2 });
      expect(rows.map(({ n }) => n)).toEqual([offset, offset + 1]);
      expect(notes?.[0] ?? total).toEqual(format === "csv" ? expect.stringContaining("Only the first") : 500_000);
    });
    expect(fetched).toBeLessThan(content.length / 4);
    expect(await s.table("rows", { sort: "n", order: "desc", limit: 1 })).toMatchObject({
      total: 500_000,
      rows: [{ n: 499_999 }],
    });
  }
});

test("an output is copied to S3, but never overwrites another program's files", async () => {
  const r = await rookery({
    ".env": SUM[".env"],
    ...pipeline(
      { name: { type: "string" }, report: { type: "file", path: "s3://lake/out/${name}.txt" } },
      { t: { typescript: "t.ts#f", inputs: ["name"], outputs: ["report"] } },
      { s3: LAKE },
    ),
    "t.ts": "export const f = ({ name }) => 'for ' + name;",
  });
  await (await r.scenario({ name: "../a" })).complete();
  const [file] = (await s3.client.list("s3://lake/out")).files;
  expect([file.name, await text(await s3.client.read(file))]).toEqual(["%2E.%2Fa.txt", "for ../a"]);
  await s3.put("s3://lake/out/theirs.txt", randomBytes(8));
  expect((await (await r.scenario({ name: "theirs" })).run()).jobs[0].error.message).toContain(
    "Rookery did not put it there",
  );
});

test("partitions in S3 that Rookery did not write are kept under another prefix", async () => {
  const days = { type: "table", format: "csv", path: "s3://lake/kept/days", write: { partitionBy: "day" } };
  const r = await rookery({
    ".env": SUM[".env"],
    ...pipeline({ days }, { t: { typescript: "t.ts#f", outputs: ["days"] } }, { s3: LAKE }),
    "t.ts": "export const f = () => [{ day: 'new', n: 1 }];",
  });
  await s3.put("s3://lake/kept/days/day=a b%2F+é/part-00000.csv", Buffer.from("n\n7\n"));
  const { jobs } = await (await r.scenario()).run();
  const [aside, own, ...others] = (await s3.client.list("s3://lake/kept")).files.filter(({ name }) =>
    name.endsWith(".csv"),
  );
  expect([aside.name, own.name, others]).toEqual([
    expect.stringMatching(/^_days\.replaced-[\w-]+\/day=a b%2F\+é\/part-00000.csv$/),
    expect.stringMatching(/^days\/day=new\//),
    [],
  ]);
  expect([await text(await s3.client.read(aside)), jobs[0].note]).toEqual([
    "n\n7\n",
    expect.stringContaining(aside.name.split("/")[0]),
  ]);
});

test.each([
  ["s3://lake/nothing.csv", /there is nothing at s3:\/\/lake\/nothing.csv/],
  ["s3://absent/a.csv", /NoSuchBucket/],
])("%s says what is wrong", async (path, why) => {
  const s = await (await rookery(summed({ format: "csv", path }))).scenario();
  expect((await s.node("rows")).reason).toMatch(why);
});

test("a signed URL is for the bucket's region, and the AWS profile's region is asked first", async () => {
  const folder = new Folder({ config: "[profile north]\nregion = eu-north-1\n" });
  onTestFinished(() => folder.remove());
  const access = { endpoint: s3.endpoint, accessKey: "far-key", secretKey: "far-secret" };
  const url = await new S3(access).signedUrl("PUT", "s3://northern/answer");
  expect((await fetch(url, { method: "PUT", body: "42", redirect: "manual" })).status).toBe(200);

  vi.stubEnv("AWS_CONFIG_FILE", folder.path("config")).stubEnv("AWS_PROFILE", "north").stubEnv("AWS_REGION", undefined);
  onTestFinished(() => void vi.unstubAllEnvs());
  const from = s3.seen.length;
  const body = await new S3({ ...access, accessKey: "profile-key" }).read({ path: "s3://northern/answer" });
  expect([await text(body), s3.seen.length - from]).toEqual(["42", 1]);
});
