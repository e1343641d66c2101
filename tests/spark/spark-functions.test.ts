import { expect, test } from "vitest";
import { GATE, onTestedSpark, pipeline } from "../support/folder";
import { isAlive, sharedRookery } from "../support/rookery";
import { sparkTasks } from "../support/spark-tasks";

const r = await sharedRookery({ worker: { drivers: 1 } });
const table = { type: "table" };
const json = { type: "json" };
const { call, drivers } = sparkTasks(r);

const TYPED = `SELECT 9007199254740993 AS big, CAST('12345678901234567890.12' AS decimal(22,2)) AS money, DATE'2024-02-29' AS day,
  TIMESTAMP'2024-01-01 10:00:00.123456+02:00' AS instant, TIMESTAMP_NTZ'2024-01-01 10:00:00' AS wall,
  array(1, NULL) AS list, named_struct('a', 'x', 'b', array(1.5D)) AS nested, map('k', 1) AS dict
  UNION ALL SELECT NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL`;

test("types pass intact from Spark through pandas and back", async () => {
  const s = await r.define({
    ...pipeline(
      { made: table, passed: table, same: json },
      {
        make: { pyspark: "t.py#make", outputs: ["made"] },
        pandas: { python: "t.py#identity", inputs: { frame: "made" }, outputs: ["passed"] },
        compare: { pyspark: "t.py#compare", inputs: ["made", "passed"], outputs: ["same"] },
      },
    ),
    "t.py": `QUERY = """${TYPED}"""
def make(spark): return spark.sql(QUERY)
def identity(frame): return frame
def compare(spark, made, passed):
    original = spark.sql(QUERY)
    return [each.dtypes == original.dtypes and each.collect() == original.collect() for each in (made, passed)]`,
  });
  await s.complete();
  expect(await s.value("same")).toEqual([true, true]);
  expect((await s.rows("passed"))[0]).toEqual({
    big: "9007199254740993",
    money: "12345678901234567890.12",
    day: "2024-02-29",
    instant: "2024-01-01T08:00:00.123456Z",
    wall: "2024-01-01T10:00:00",
    list: [1, null],
    nested: { a: "x", b: [1.5] },
    dict: { k: 1 },
  });
});

test("a function may return a Spark, a pandas-on-Spark or a pandas DataFrame, and spark.stop() does nothing", async () => {
  const s = await r.define({
    ...pipeline(
      { a: table, b: { ...table, format: "csv" }, c: { ...table, format: "json" } },
      { t: { pyspark: "t.py#f", outputs: ["a", "b", "c"] } },
    ),
    "t.py": `import pandas as pd
from pyspark.sql import SparkSession
def f():
    spark = SparkSession.builder.getOrCreate()
    frame = spark.sql("SELECT '7' AS k, 2 AS n")
    spark.stop()
    # Spark 4.0 refuses the pandas API in ANSI mode.
    if spark.version.startswith("4.0."): spark.conf.set("spark.sql.ansi.enabled", False)
    return {"a": frame, "b": frame.pandas_api().groupby("k").sum(), "c": pd.DataFrame({"k": ["7"], "n": [2]})}`,
  });
  await s.complete();
  for (const name of ["a", "b", "c"]) expect(await s.rows(name)).toEqual([{ k: "7", n: 2 }]);
});

test("a return value that is not a DataFrame is refused, naming the function", async () => {
  const { error } = await call("def f(): return [1]", {}, {}, table);
  expect(error.message).toBe(
    "t.py#f returned a list for out, but a table must be a Spark, pandas-on-Spark, pandas or Polars DataFrame.",
  );
});

test("nothing of one function reaches the next, in the driver or in the executors' workers", async () => {
  const code = `import os, helper
def on_executor(_):
    helper.CALLS.append(1)
    seen = [helper.VERSION, len(helper.CALLS), os.environ.get("LEFT")]
    os.environ["LEFT"] = "x"
    return seen
def f(spark):
    seen = [
        spark.conf.get("spark.sql.adaptive.enabled"), os.environ.get("LEFT"), spark.catalog.tableExists("left"),
        spark.catalog.tableExists("global_temp.left"), spark.catalog.functionExists("left_udf"),
        spark.sparkContext._jsc.getPersistentRDDs().size(), spark._jsc.hadoopConfiguration().get("left"),
        spark.sparkContext.parallelize([0], 1).map(on_executor).first(),
    ]
    spark.conf.set("spark.sql.adaptive.enabled", "false")
    os.environ["LEFT"] = "x"
    spark.range(3).cache().createTempView("left")
    spark.table("left").count()
    spark.range(3).createGlobalTempView("left")
    spark.udf.register("left_udf", lambda: 1)
    if helper.VERSION == 3: spark._jsc.hadoopConfiguration().set("left", "x")
    return {"seen": seen, "context": spark.sparkContext.applicationId}`;
  const contexts = [];
  for (const version of [1, 2, 3, 4]) {
    const { out, error } = await call(code, { "helper.py": `VERSION = ${version}\nCALLS = []` });
    expect(error ?? out.seen).toEqual(["true", null, false, false, false, 0, null, [version, 1, null]]);
    contexts.push(out.context);
  }
  // Only a Hadoop setting cannot be reverted without a new context.
  expect(contexts.map((id) => id === contexts[0])).toEqual([true, true, true, false]);
});

test("functions run side by side, each with its own pool, settings, log and progress; canceling one leaves the other", async () => {
  const task = (zone: string) => ({
    pyspark: "t.py#f",
    inputs: ["name"],
    outputs: ["out"],
    spark: { conf: { "spark.sql.session.timeZone": zone } },
  });
  const nodes = { name: { type: "string" }, out: json };
  r.folder.write({
    "rookery.yaml": {
      ...onTestedSpark({}),
      pipelines: { a: { nodes, tasks: { t: task("Asia/Tokyo") } }, b: { nodes, tasks: { t: task("Europe/Oslo") } } },
    },
    ...GATE,
    "t.py": `from concurrent.futures import ThreadPoolExecutor
from gates import gate
def f(spark, name):
    sc = spark.sparkContext
    def work(n):
        print("executor of", name, flush=True)
        gate(name)
    print("driver of", name)
    sc.parallelize(range(3), 3).count()
    ThreadPoolExecutor().submit(lambda: sc.parallelize([0], 1).foreach(work)).result()
    return [sc.getConf().get("spark.scheduler.mode"), sc.getLocalProperty("spark.scheduler.pool"), spark.conf.get("spark.sql.session.timeZone")]`,
  });
  const [a, b] = [await r.scenario({ name: "a" }, "a"), await r.scenario({ name: "b" }, "b")];
  const runA = await a.submit();
  const executorA = await r.reached("a");
  const runB = await b.submit();
  const executorB = await r.reached("b");
  expect(await r.api.getSpark({})).toMatchObject({ state: "busy", drivers: [{ tasks: 2 }] });
  const activity = async () => (await r.api.getJob({ id: runB.jobs[0].id })).activity;
  await expect.poll(activity).toMatchObject({
    progress: { fraction: expect.any(Number) },
    sparkUi: expect.stringMatching(/^http:\/\/(localhost|127.0.0.1):/),
  });

  await r.api.cancelRun({ id: runA.id });
  await expect.poll(() => isAlive(executorA)).toBe(false);
  expect(isAlive(executorB)).toBe(true);
  r.open("b");
  expect((await r.ended(runB)).status).toBe("completed");
  expect(await b.value("out")).toEqual(["FAIR", "task-1", "Europe/Oslo"]);
  for (const [name, run] of Object.entries({ a: runA, b: runB })) {
    expect((await r.log(run.jobs[0])).match(/^(driver|executor) of .*/gm)).toEqual([
      `driver of ${name}`,
      `executor of ${name}`,
    ]);
  }
});

test("a timeout stops a job inside the JVM, and the driver keeps working", async () => {
  const before = await drivers();
  const { error } = await call(
    'def f(spark): return spark.range(10**15).selectExpr("max(hash(id))").first()[0]',
    {},
    { timeout: "2s" },
  );
  expect(error).toEqual({ code: "timeout", message: "t was stopped at its timeout of 2s." });
  expect(
    (
      await call(
        "def f(spark): return [spark.range(3).count(), spark.sparkContext.statusTracker().getActiveJobsIds()[1:]]",
      )
    ).out,
  ).toEqual([3, []]);
  expect(await drivers()).toEqual(before);
});

test.each(["spark", "duckdb"])("SQL on %s binds values, and gives a table or values", async (engine) => {
  const nodes = {
    people: { ...table, format: "csv", path: "people.csv" },
    name: { type: "string", default: "x' OR '1'='1" },
    least: { type: "integer", default: 2 },
    since: { type: "date", default: "2024-01-01" },
    chosen: { ...table, format: "csv" },
    total: { type: "integer" },
    note: { type: "string" },
  };
  const s = await r.define({
    ...pipeline(nodes, {
      choose: { sql: "choose.sql", engine, inputs: ["people", "name", "least", "since"], outputs: ["chosen"] },
      sum: { sql: "sum.sql", engine, inputs: { t: "chosen" }, outputs: ["total", "note"] },
    }),
    "people.csv": "name,n,day\nx' OR '1'='1,1,2023-01-01\nann,2,2024-01-01\nbob,3,2023-12-31\n",
    "choose.sql": `-- not :this; nor that\nSELECT name, ${engine === "spark" && process.env.TEST_SPARK === "3.5" ? "n" : "n::int AS n"} FROM people\nWHERE name = :name OR (n >= :least AND day >= :since) ORDER BY n;\n`,
    "sum.sql":
      "CREATE TEMP VIEW v AS SELECT sum(n) AS total FROM t;\nSELECT total, 'at :noon; sharp' AS note FROM v -- the end",
  });
  await s.complete();
  expect(await s.rows("chosen")).toEqual([
    { name: "x' OR '1'='1", n: 1 },
    { name: "ann", n: 2 },
  ]);
  expect([await s.value("total"), await s.value("note")]).toEqual([3, "at :noon; sharp"]);

  const errorOf = async (sql: string) => {
    r.folder.write({ "sum.sql": sql });
    return (await s.run()).jobs[1].error;
  };
  expect(await errorOf("SELECT 1;\nSELECT\n  nope FROM t")).toMatchObject({
    file: "sum.sql",
    line: 3,
    message: expect.stringContaining("nope"),
  });
  expect((await errorOf("SELECT :missing")).message).toBe(
    "sum.sql uses :missing, which matches none of its value inputs (it has none).",
  );
  expect((await errorOf("SELECT n AS total, name AS note FROM t")).message).toMatch(/needs one row, not 2 rows/);
});

test("a plain Python UDF runs straight on an input", async () => {
  const s = await r.define({
    ...pipeline(
      { given: { type: "table", format: "csv" }, out: { type: "table" } },
      { t: { pyspark: "udf.py#f", inputs: ["given"], outputs: ["out"], timeout: "2m" } },
    ),
    "udf.py":
      "from pyspark.sql.functions import udf\ndef f(given):\n    return given.select(udf(lambda n: n + 1, 'long')('n').alias('n'))",
  });
  await s.upload("given", "n\n1\n", "given.csv");
  await s.complete();
  expect(await s.rows("out")).toEqual([{ n: 2 }]);
});
