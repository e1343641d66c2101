import { chmodSync, readdirSync, rmSync, statSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { expect } from "vitest";
import { dropIdleCopies } from "@/server/storage/clean-files";
import { SETTLED_MS } from "@/server/store/fingerprint";
import { withDuckDb } from "@/server/tables/duckdb";
import { writeQuery } from "@/server/tables/write-table";
import { computed, day, days, python, STEPS, salesFile, salesOf, totalsByPandas } from "../support/days";
import { exactPipeline } from "../support/folder";
import { openedDuring } from "../support/opened-files";
import { rookery, sharedRookery } from "../support/rookery";
import { test } from "../support/tiers";

const r = await sharedRookery();
let salt = 0;

const chain = (path: string, { sales = {}, totals = {}, total = {} } = {}) =>
  exactPipeline(
    {
      sales: { type: "table", format: "csv", path, ...sales },
      rate: { type: "number", default: 2 },
      totals: { type: "table", ...totals },
      bests: { type: "table" },
    },
    {
      total: { python: "steps.py#total", each: "day", inputs: ["sales", "rate"], outputs: ["totals"], ...total },
      best: { python: "steps.py#best", each: "day", inputs: ["totals"], outputs: ["bests"] },
    },
  );

/** Each call gets its own folder and code, so it shares no results. */
async function shop(count: number, changes = {}) {
  const folder = `sales${++salt}`;
  const code = { ...STEPS, "steps.py": `${STEPS["steps.py"]}FOLDER = "${folder}"\n` };
  const s = await r.define({ ...chain(folder, changes), ...code, ...days(count, folder), "total.log": "" });
  const write = (n: number, text = salesOf(n)) => r.folder.write({ [salesFile(n, folder)]: text });
  const remove = (n: number) => rmSync(dirname(r.folder.path(salesFile(n, folder))), { recursive: true });
  return { s, folder, write, remove };
}

/** One task, `step`, from the folder `in…` to the table `out`. */
function single(task: object, files: object, nodes: object = {}) {
  const path = `in${++salt}`;
  const named = Object.entries(files).map(([name, text]) => [name.replace(/^in\//, `${path}/`), text]);
  return r.define({
    ...exactPipeline(
      { rows: { type: "table", format: "csv", path }, out: { type: "table" }, ...nodes },
      { step: { each: "day", inputs: ["rows"], outputs: ["out"], ...task } },
    ),
    ...Object.fromEntries(named),
  });
}
const duckdb = (sql: string, files: object, nodes?: object, task = {}) =>
  single({ sql: "step.sql", engine: "duckdb", ...task }, { ...files, "step.sql": sql }, nodes);
const errorOf = async (s) => (await s.run()).jobs.find(({ error }) => error)?.error;

test("a new or corrected day computes one partition, a removed day none and a shared input all, in later tasks too", async () => {
  const { s, folder, write, remove } = await shop(6);
  const isRight = async (rate = 2) => expect(await s.rows("totals")).toEqual(await totalsByPandas(r, rate, folder));
  expect(await computed(s)).toEqual(["6/6", "6/6"]);
  expect(r.folder.read("total.log").split("\n").sort()).toEqual(["", 1, 2, 3, 4, 5, 6].map((n) => n && day(+n)));
  await isRight();
  expect(await computed(s)).toEqual(["skipped", "skipped"]);

  r.folder.write({ "total.log": "" });
  write(7);
  expect((await s.node("bests")).state).toBe("stale");
  expect(await computed(s)).toEqual(["1/7", "1/7"]);
  write(3, salesOf(3, 99));
  expect(await computed(s)).toEqual(["1/7", "1/7"]);
  await isRight();
  remove(1);
  expect(await computed(s)).toEqual(["0/6", "0/6"]);
  await isRight();
  // The bytes change, but the totals do not.
  write(4, `${salesOf(4)}12,0\n`);
  expect(await computed(s)).toEqual(["1/6", "skipped"]);
  expect(r.folder.read("total.log")).toBe(`${day(7)}\n${day(3)}\n${day(4)}\n`);

  await s.set("rate", 3);
  expect(await computed(s)).toEqual(["6/6", "6/6"]);
  await isRight(3);
  const bests = await s.rows("bests");
  expect(await computed(s, { force: true })).toEqual(["6/6", "6/6"]);
  expect(await s.rows("bests")).toEqual(bests);
  r.folder.replace("steps.py", "nlargest", "nsmallest");
  expect(await computed(s)).toEqual(["6/6", "6/6"]);
});

test("a failed partition is named and publishes nothing, and the next run keeps the others", async () => {
  const { s, write } = await shop(4);
  write(2, "shop,amount\n007,-1.5\n");
  const [job, next] = (await s.run()).jobs;
  expect(job).toMatchObject({
    error: { message: `In day=${day(2)}: ValueError: a refund`, file: "steps.py", line: 9 },
    partitions: { total: 4, computed: 3, failed: 1 },
  });
  expect([next?.status, (await s.node("totals")).state]).toEqual(["abandoned", "empty"]);
  expect((await r.api.getPartitions({ id: String(job?.id) })).items.slice(0, 2)).toEqual([
    { value: day(1), status: "computed" },
    { value: day(2), status: "failed", error: "ValueError: a refund" },
  ]);
  expect(await r.log(job as never)).toContain("ValueError: a refund");
  write(2);
  expect(await computed(s)).toEqual(["1/4", "4/4"]);
});

test("a day that changes the table's schema recomputes every partition, and so does removing it if that schema is new", async () => {
  const files = { "in/day=1/a.csv": "n\n1\n", "in/day=2/a.csv": "n\n2\n", "in/day=10/a.csv": "n\n3\n" };
  const s = await duckdb("SELECT n, typeof(n) AS type FROM rows", files);
  const write = (name: string, text: string) => r.folder.write({ [`in${salt}/${name}/a.csv`]: text });
  const seen = async () => (await s.rows("out")).map(({ day, n, type }) => `${day}: ${n} ${type}`);
  write("day=4", "n\n0.5\n");
  expect(await computed(s)).toEqual(["4/4"]);
  write("day=5", "n\n7\n");
  expect(await computed(s)).toEqual(["1/5"]);
  expect(await seen()).toEqual(["1: 1 DOUBLE", "2: 2 DOUBLE", "4: 0.5 DOUBLE", "5: 7 DOUBLE", "10: 3 DOUBLE"]);
  rmSync(r.folder.path(`in${salt}/day=4`), { recursive: true });
  expect(await computed(s)).toEqual(["4/4"]);
  expect(await seen()).toEqual(["1: 1 BIGINT", "2: 2 BIGINT", "5: 7 BIGINT", "10: 3 BIGINT"]);
  write("day=6", "n\nx\n");
  expect(await computed(s)).toEqual(["5/5"]);
  expect((await seen())[0]).toBe("1: 1 VARCHAR");
});

test("another day's values can decide how a day's dates are read", async () => {
  const files = { "in/day=1/a.csv": "on\n01/02/2024\n", "in/day=2/a.csv": "on\n25/02/2024\n" };
  const s = await duckdb("FROM rows", files);
  await s.complete();
  expect((await s.rows("out"))[0]).toEqual({ on: "2024-02-01", day: 1 });
  r.folder.write({ [`in${salt}/day=3/a.csv`]: "on\n03/04/2024\n" });
  expect(await computed(s)).toEqual(["1/3"]);
  expect((await s.rows("out"))[2]).toEqual({ on: "2024-04-03", day: 3 });
  r.folder.write({ [`in${salt}/day=2/a.csv`]: "on\n02/25/2024\n" });
  expect(await computed(s)).toEqual(["3/3"]);
  expect((await s.rows("out"))[0]).toEqual({ on: "2024-01-02", day: 1 });
});

test("values keep their spelling, at any depth, and rows without one are a partition too", async () => {
  const folders = ["007", "7", "a%2Fb c", "it's", "null", "__HIVE_DEFAULT_PARTITION__"];
  const files = folders.flatMap((name) => [2023, 2024].map((year) => [`in/year=${year}/day=${name}/a.csv`, "n\n1\n"]));
  const s = await duckdb("SELECT sum(n * year) AS n FROM rows", Object.fromEntries(files));
  expect(await computed(s)).toEqual(["6/6"]);
  expect(await s.rows("out")).toEqual(["007", "7", "a/b c", "it's", "null", null].map((day) => ({ n: 4047, day })));
});

test("every input that is partitioned by the column is split, and any other is whole", async () => {
  const files = {
    ...{ "in/day=1/a.csv": "n\n1\n", "in/day=2/a.csv": "n\n2\n" },
    ...{ "visits/day=2/a.csv": "v\n20\n", "visits/day=3/a.csv": "v\n30\n", "calendar.csv": "day\n1\n2\n3\n4\n" },
  };
  const nodes = Object.fromEntries(
    ["visits", "calendar.csv"].map((path) => [path.replace(".csv", ""), { type: "table", format: "csv", path }]),
  );
  const sql =
    "SELECT (SELECT sum(n) FROM rows) AS n, (SELECT sum(v) FROM visits) AS v, (SELECT count(*) FROM calendar) AS c";
  const s = await duckdb(sql, files, nodes, { inputs: ["rows", "visits", "calendar"] });
  await s.complete();
  expect(await s.rows("out")).toEqual([
    { n: 1, v: null, c: 4, day: 1 },
    { n: 2, v: 20, c: 4, day: 2 },
    { n: null, v: 30, c: 4, day: 3 },
  ]);
  r.folder.write({ "visits/day=1/a.csv": "v\n10\n" });
  expect(await computed(s)).toEqual(["1/3"]);
  r.folder.write({ "calendar.csv": "day\n1\n" });
  expect(await computed(s)).toEqual(["3/3"]);
});

const THREE = { "in/day=1/a.csv": "n\n1\n", "in/day=2/a.csv": "n\n2\n", "in/day=3/a.csv": "n\n3\n" };
/** Enough for batches of several partitions, and for more than one call to each host. */
const MANY = Object.fromEntries(Array.from({ length: 24 }, (_, n) => [`in/day=${n}/a.csv`, "n\n1\n"]));
const returning = (frames: string) =>
  single(
    { python: "step.py#step" },
    { ...THREE, "step.py": `import pandas as pd\ndef step(rows):\n    return pd.DataFrame(${frames}[rows.n[0] - 1])` },
  );

test("the union has the columns of all partitions, and the values that they returned", async () => {
  const s = await returning(
    `[{"a": [1], "b": [None], "day": [9]}, {"b": [2.5], "a": [0.5], "day": [2], "c": ["x"]}, {"a": []}]`,
  );
  await s.complete();
  expect(await s.rows("out")).toEqual([
    { a: 1, b: null, day: 9, c: null },
    { a: 0.5, b: 2.5, day: 2, c: "x" },
  ]);
  expect(await errorOf(await returning(`[{"a": [1]}, {"a": ["one"]}, {"a": [1]}]`))).toEqual({
    code: "bad_output",
    message: "The column a of out is BIGINT in day=1, and VARCHAR in day=2. Give it one type in all partitions.",
  });
});

test("no state passes from one partition to the next", async () => {
  const code = `import pandas as pd
calls = []
def step(rows):
    calls.append(1)
    pd.seen = getattr(pd, "seen", 0) + 1
    return pd.DataFrame({"calls": [len(calls) * pd.seen]})`;
  const s = await single({ python: "step.py#step" }, { ...MANY, "step.py": code });
  await s.complete();
  expect((await s.rows("out")).map(({ calls }) => calls)).toEqual(Array(24).fill(1));
});

test.each([
  ["a seed", "SELECT random() AS n, setseed(0.5) AS seed FROM rows", 24],
  ["a macro", "CREATE MACRO one() AS 1; CREATE TABLE t AS FROM rows; SELECT one() * n AS n FROM t", 1],
  ["the log", "SELECT (SELECT count(*) FROM duckdb_logs) AS n FROM rows LEFT JOIN enable_logging() ON true", 1],
])("%s of one partition's SQL does not reach the next", async (_, sql, distinct) => {
  const s = await duckdb(sql, MANY);
  await s.complete();
  expect(new Set((await s.rows("out")).map(({ n }) => n)).size).toBe(distinct);
});

test("a query that fails in one partition fails only there, and depends only on the files that it read itself @long", async () => {
  const sql = (file: string) =>
    `SELECT CASE WHEN n > 0 THEN n * factor ELSE error('none') END AS n FROM rows, '${file}'`;
  const s = await duckdb(sql("first.csv"), { ...MANY, "in/day=17/a.csv": "n\n0\n", "first.csv": "factor\n2\n" });
  expect((await s.run()).jobs[0]).toMatchObject({
    error: { message: "In day=17: Invalid Input Error: none" },
    partitions: { computed: 23, failed: 1 },
  });
  r.folder.write({ "step.sql": sql("second.csv"), "second.csv": "factor\n3\n", [`in${salt}/day=17/a.csv`]: "n\n1\n" });
  await s.complete();
  r.folder.write({ "first.csv": "factor\n4\n" });
  expect(await computed(s)).toEqual(["skipped"]);
  r.folder.write({ "second.csv": "factor\n5\n" });
  expect(await computed(s)).toEqual(["24/24"]);
  expect((await s.rows("out")).map(({ n }) => n)).toEqual(Array(24).fill(5));
});

test("a column that the Parquet files of some days lack is null there", async () => {
  const s = await duckdb(
    "SELECT n, extra FROM rows",
    {},
    { rows: { type: "table", format: "parquet", path: "mixed" } },
  );
  const all = Array.from({ length: 24 }, (_, n) => ({ n, extra: n % 3 === 0 ? null : n, day: n }));
  for (const { n, extra } of all) {
    const name = `mixed/day=${n}/a.parquet`;
    r.folder.write({ [name]: "" });
    const query = `SELECT ${n} AS n${extra === null ? "" : `, ${extra} AS extra`}`;
    await withDuckDb((connection) => writeQuery(connection, query, r.folder.path(name)));
  }
  await s.complete();
  expect(await s.rows("out")).toEqual(all);
});

test("a timeout stops the partitions that run, and those that wait for a host @long", async () => {
  const s = await duckdb("SELECT sleep_ms(60000) AS n FROM rows", MANY, {}, { timeout: "1s" });
  expect(await errorOf(s)).toMatchObject({ code: "timeout" });
  expect(await computed(await duckdb("FROM rows", MANY))).toEqual(["24/24"]);
});

test("a file that the function reads for itself is seen, for the whole and for its partitions", async () => {
  const code = `def step(rows):\n    return rows.assign(n=rows.n * int(open("factor.txt").read()))`;
  const s = await single({ python: "step.py#step" }, { ...THREE, "step.py": code, "factor.txt": "2" });
  await s.complete();
  r.folder.write({ [`in${salt}/day=4/a.csv`]: "n\n4\n" });
  expect(await computed(s)).toEqual(["1/4"]);
  rmSync(r.folder.path(`in${salt}/day=4`), { recursive: true });
  rmSync(r.folder.path(`in${salt}/day=3`), { recursive: true });
  expect(await computed(s)).toEqual(["0/2"]);
  r.folder.write({ "factor.txt": "5" });
  expect(await s.node("out")).toMatchObject({ state: "stale", reason: expect.stringContaining("factor.txt") });
  expect(await computed(s)).toEqual(["2/2"]);
  expect((await s.rows("out")).map(({ n }) => n)).toEqual([5, 10]);
});

test.each([
  ["csv", { format: "csv", path: "out/totals.csv" }, `pd.read_csv("out/totals.csv", dtype={"shop": str})`],
  ["partitionBy", { path: "out/by", write: { partitionBy: ["day"] } }, `pd.read_parquet("out/by")`],
  ["a path", { path: "out/totals" }, `pd.read_parquet("out/totals")`],
])("an output with %s is published, and a change still flows down as one partition @long", async (_, totals, read) => {
  const { s, folder, write } = await shop(3, { totals });
  await s.complete();
  write(4);
  expect(await computed(s)).toEqual(["1/4", "1/4"]);
  const published = `import pandas as pd\nprint(${read}.astype({"day": str}).to_json(orient="records"))`;
  expect(await python(r, published)).toEqual(await totalsByPandas(r, 2, folder));
});

test("a check sees the whole union, and a blocked day is not computed again after the check is relaxed", async () => {
  const { s, write } = await shop(2, { totals: { checks: [{ column: "amount", max: 50 }] } });
  await s.complete();
  write(3, salesOf(3, 99));
  expect(await errorOf(s)).toMatchObject({ code: "check_failed", message: expect.stringContaining(day(3)) });
  r.folder.replace("rookery.yaml", "max: 50", "max: 500");
  expect(await computed(s)).toEqual(["skipped", "1/3"]);
});

test("an upload in place of the folder is split by its rows", async () => {
  const { s } = await shop(2);
  const rows = (last: number) =>
    `day,shop,amount\n${day(1)},a,1.5\n${day(2)},a,2\n${day(1)},a,3\n${day(3)},b,${last}\n`;
  await s.upload("sales", rows(4), "sales.csv");
  expect(await computed(s)).toEqual(["3/3", "3/3"]);
  await s.upload("sales", rows(5), "sales.csv");
  expect(await computed(s)).toEqual(["1/3", "1/3"]);
  expect((await s.rows("totals")).map(({ amount }) => amount)).toEqual([9, 4, 10]);
});

test("what cannot run by partition is refused with its cause", async () => {
  expect((await errorOf(await duckdb("FROM rows", THREE, {}, { each: "dya" }))).message).toContain(
    "step runs on each dya, but rows is not partitioned by that column",
  );
  const emptied = await duckdb("FROM rows", { "in/day=1/part.csv": "", "in/day=2/part.csv": "" });
  expect((await errorOf(emptied)).message).toBe("step runs on each day, but the folder of rows holds no data.");
  await expect(duckdb("SELECT 1", THREE, { out: { type: "number" } })).rejects.toThrow(/out is not a table/);
  await expect(single({ typescript: "t.ts#f" }, { "t.ts": "" })).rejects.toThrow(/Only a python or pyspark function/);
});

test.each(["csv", "parquet"])(
  "for a new day in %s, no file of an old day is opened, at the source or in the store @long",
  async (format) => {
    const own = await rookery({ ...chain("sales", { sales: { format } }), ...STEPS });
    const arrive = async (...numbers: number[]) => {
      for (const n of numbers) own.folder.write({ [salesFile(n)]: salesOf(n) });
      if (format === "parquet")
        await python(
          own,
          `import glob, os, pandas as pd
for path in glob.glob("sales/*/*.csv"):
    pd.read_csv(path).to_parquet(path.replace(".csv", ".parquet"))
    os.remove(path)`,
        );
    };
    await arrive(1, 2, 3, 4, 5);
    // The hash of a more recently modified file is not cached.
    await sleep(SETTLED_MS);
    const s = await own.scenario();
    await s.complete();
    const parts = own.ctx.store.absolute("parts");
    const oldParts = readdirSync(parts).map((name) => join(parts, name));
    await arrive(6);
    const folders = [1, 2, 3, 4, 5, 6].map((n) => dirname(own.folder.path(salesFile(n))));
    const opened = await openedDuring(own.ctx.settings.toolchain.python, [parts, ...folders], async () =>
      expect(await computed(s)).toEqual(["1/6", "1/6"]),
    );
    expect(opened.filter((path) => !path.startsWith(parts))).toEqual([join(folders[5], `part.${format}`)]);
    expect(opened.filter((path) => oldParts.includes(path))).toEqual([]);
  },
);

test("a day is stored once, a damaged part is made again, and clean-up frees only what no version lists @long", async () => {
  const own = await rookery({ ...chain("sales"), ...STEPS, ...days(5) });
  const area = (name: string) => own.ctx.store.absolute(name);
  const parts = () => readdirSync(area("parts"));
  const first = await own.scenario();
  await first.complete();
  const before = parts();
  own.folder.write({ [salesFile(6)]: salesOf(6) });
  const second = await own.scenario();
  expect(await computed(second)).toEqual(["1/6", "1/6"]);
  const added = parts().filter((name) => !before.includes(name));
  expect([before.length, added.length]).toEqual([15, 3]);

  const largest = join(
    area("parts"),
    String(added.sort((a, b) => statSync(join(area("parts"), b)).size - statSync(join(area("parts"), a)).size)[0]),
  );
  chmodSync(largest, 0o600);
  writeFileSync(largest, Buffer.alloc(statSync(largest).size));
  expect((await computed(second)).sort()).toEqual(["1/6", "skipped"]);
  expect(await second.rows("totals")).toEqual(await totalsByPandas(own));

  own.clock.aheadMs = 2 * 86_400_000;
  await dropIdleCopies(own.ctx);
  own.clock.aheadMs = 0;
  expect([readdirSync(area("views")), parts().length]).toEqual([[], 18]);

  await own.api.deleteScenario({ id: second.id });
  await own.api.collectGarbage({ body: { retention: "0" } });
  expect(parts()).toEqual(before);
  expect(await first.rows("bests")).toHaveLength(5);
  expect(await computed(first)).toEqual(["1/6", "1/6"]);
  await own.api.deleteScenario({ id: first.id });
  await own.api.collectGarbage({ body: { retention: "0" } });
  expect([parts(), await own.ctx.db.partitionResult.count()]).toEqual([[], 0]);
});
