import { afterAll, expect, test } from "vitest";
import { GATE, pipeline } from "../support/folder";
import { createDatabase, query } from "../support/postgres";
import { expectFollows, rerun } from "../support/reads";
import { sharedRookery } from "../support/rookery";

/** What Spark scans for a task decides whether its result is reused. */

const r = await sharedRookery({ worker: { drivers: 1 } });
const database = await createDatabase("template0");
afterAll(database.drop);
const { host, pathname, username, password } = new URL(database.url);
const url = `jdbc:postgresql://${host}${pathname}`;
/** The unused node brings the JDBC driver, and is in every pipeline so that all of them share a Spark driver. */
const NODES = { out: { type: "integer" }, unused: { type: "table", format: "jdbc", read: { url, dbtable: "x" } } };
const fee = (n: number) => `{"fee": ${n}}\n`;

const project = (task: object, nodes = {}) => pipeline({ ...NODES, ...nodes }, { t: { outputs: ["out"], ...task } });
const inFunction = (value: string, nodes = {}) => ({
  ...project({ pyspark: "t.py#f" }, nodes),
  "t.py": `import json\ndef f(spark):\n    return ${value}`,
});
const inScript = (value: string, spark = {}) => ({
  ...project({ submit: "t.py", args: ["${out}"], spark }),
  "t.py": `import sys\nfrom pyspark.sql import SparkSession\nspark = SparkSession.builder.getOrCreate()\nprint(${value}, file=open(sys.argv[1], "w"))`,
});
const inSql = (text: string) => ({ ...project({ sql: "t.sql" }), "t.sql": text });

test.each([
  ["a function", "a.json", inFunction("spark.read.json('a.json').first().fee")],
  ["an option", "b.json", inFunction("spark.read.format('json').option('path', 'b.json').load().first().fee")],
  ["a subquery", "c.json", inFunction("spark.sql('SELECT (SELECT max(fee) FROM json.`c.json`)').first()[0]")],
  ["an RDD", "d.json", inFunction("json.loads(spark.sparkContext.textFile('d.json').first())['fee']")],
  [
    "an executor",
    "e.json",
    inFunction("spark.sparkContext.parallelize([1]).map(lambda _: json.load(open('e.json'))['fee']).first()"),
  ],
  ["SQL", "f.json", inSql("SELECT fee AS out FROM json.`f.json`")],
  ["a script", "g.json", inScript("spark.read.json('g.json').first().fee")],
  ["a cold script", "h.json", inScript("spark.read.json('h.json').first().fee", { warm: false })],
])("a file that Spark reads for %s counts", async (_, name, files) => {
  const s = await r.define({ ...files, [name]: fee(1) });
  await s.complete();
  r.folder.write({ [`beside-${name}`]: fee(9) });
  expect([await s.value("out"), await rerun(s)]).toEqual([1, []]);
  await expectFollows(r, s, { [name]: fee(5) }, `${name} has changed`, 5);
  r.folder.write({ [name]: fee(1) });
  expect([await rerun(s), await s.value("out")]).toEqual([[], 1]);
});

test.each([
  ["days/day=N/a.json", inFunction("spark.read.json('days').count()")],
  ["part-N.json", inFunction("spark.read.json('part-*.json').count()")],
  ["more/N.json", inSql("SELECT count(*) AS out FROM json.`more/*.json`")],
])("a new %s counts", async (name, files) => {
  const s = await r.define({ ...files, [name.replace("N", "1")]: fee(1) });
  await s.complete();
  expect(await rerun(s)).toEqual([]);
  await expectFollows(r, s, { [name.replace("N", "2")]: fee(1) }, "have changed", 2);
});

test("files that Spark wrote for the task, and Spark's own files, are not recorded as reads", async () => {
  const s = await r.define(
    inFunction("spark.range(3).write.mode('overwrite').parquet('staged') or spark.read.parquet('staged').count()"),
  );
  const [job] = (await s.run()).jobs;
  expect([await s.value("out"), (await r.api.getJob({ id: job.id })).reads?.items ?? []]).toEqual([3, []]);
});

test("two concurrent tasks on one driver each record only their own reads", async () => {
  const tasks = Object.fromEntries(
    ["left", "right"].map((name) => [name, { pyspark: `t.py#${name}`, outputs: [`${name}_fee`] }]),
  );
  const s = await r.define({
    ...pipeline({ unused: NODES.unused, left_fee: NODES.out, right_fee: NODES.out }, tasks),
    ...GATE,
    "t.py": `from gates import gate
def read(spark, name):
    gate(name)
    on_executor = spark.sparkContext.parallelize([1], 1).map(lambda _: int(open(name + ".txt").read())).first()
    return spark.read.json(name + ".json").first().fee + on_executor
def left(spark): return read(spark, "left")
def right(spark): return read(spark, "right")`,
    ...{ "left.json": fee(1), "right.json": fee(1), "left.txt": "0", "right.txt": "0" },
  });
  const run = await s.submit();
  await Promise.all([r.reached("left"), r.reached("right")]);
  for (const gate of ["left", "right"]) r.open(gate);
  expect((await r.ended(run)).status).toBe("completed");
  r.folder.write({ "left.json": fee(2) });
  expect(await rerun(s)).toEqual(["left"]);
  r.folder.write({ "right.txt": "4" });
  expect([await rerun(s), await s.value("right_fee")]).toEqual([["right"], 5]);
});

test("a JDBC source that is opened in code prevents reuse, unless the result has a validity", async () => {
  await query(database.url, "CREATE TABLE fees AS SELECT 1 AS fee");
  const read = `spark.read.jdbc('${url}', 'fees', properties={'user': '${username}', 'password': '${password}', 'driver': 'org.postgresql.Driver'}).first().fee`;
  const s = await r.define(inFunction(read));
  expect((await s.run()).jobs[0].note).toMatch(/a JDBC source/);
  await query(database.url, "UPDATE fees SET fee = 5");
  expect([await rerun(s), await s.value("out")]).toEqual([["t"], 5]);

  const valid = await r.define(inFunction(read, { out: { type: "integer", validity: "1h" } }));
  await valid.complete();
  expect(await rerun(valid)).toEqual([]);
  r.clock.aheadMs += 3_601_000;
  expect(await rerun(valid)).toEqual(["t"]);
});
