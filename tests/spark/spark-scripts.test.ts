import { expect } from "vitest";
import { GATE, pipeline } from "../support/folder";
import { isAlive, sharedRookery } from "../support/rookery";
import { START, sparkTasks } from "../support/spark-tasks";
import { test } from "../support/tiers";

const r = await sharedRookery({ worker: { drivers: 1 } });
const { drivers, submit } = sparkTasks(r);

test("a driver maps the class archive that set-up made @long", async () => {
  const { out } = await submit(`${START}jvm = SparkSession.builder.getOrCreate()._jvm
json.dump(jvm.java.nio.file.Files.readString(jvm.java.io.File("/proc/self/maps").toPath()), open(sys.argv[1], "w"))`);
  // Spark's class archive may be missing only on a trimmed Java, which has no base archive.
  expect(out.includes("/spark.jsa")).toBe(out.includes("/classes.jsa"));
});

test("an exception on an executor is shown with the user's own line", async () => {
  const { error, log } = await submit(`${START}def invert(n):
    return 1 / n
SparkSession.builder.getOrCreate().sparkContext.parallelize([0], 1).map(invert).collect()
`);
  expect(error).toMatchObject({ message: "ZeroDivisionError: division by zero", file: "jobs/main.py", line: 4 });
  expect(log).toContain("org.apache.spark");
});

test("nothing of one script reaches the next in the same driver", async () => {
  const before = await drivers();
  const look = `${START}import helper
spark = SparkSession.builder.getOrCreate()
json.dump([
    spark.conf.get("spark.sql.adaptive.enabled"), spark.conf.get("spark.left", None), os.environ.get("LEFT"),
    spark._jsc.hadoopConfiguration().get("left"), spark.catalog.tableExists("global_temp.left"),
    spark.catalog.functionExists("left_udf"), spark.sparkContext._jsc.getPersistentRDDs().size(),
    spark.sparkContext.parallelize([0], 1).map(helper.version).first(),
], open(sys.argv[1], "w"))
`;
  const leave = `spark.conf.set("spark.sql.adaptive.enabled", "false")
spark._jvm.System.setProperty("spark.left", "x")
os.environ["LEFT"] = "x"
spark._jsc.hadoopConfiguration().set("left", "x")
spark.range(3).cache().createGlobalTempView("left")
spark.table("global_temp.left").count()
spark.udf.register("left_udf", lambda: 1)
`;
  const clean = ["true", null, null, null, false, false, 0];
  expect((await submit(look + leave, {}, { "helper.py": "def version(_): return 1" })).out).toEqual([...clean, 1]);
  expect((await submit(look, {}, { "helper.py": "def version(_): return 2" })).out).toEqual([...clean, 2]);
  expect(await drivers()).toEqual(before);
});

test("a module that only an executor loads, or that addPyFile ships, is checked before reuse", async () => {
  const s = await r.define({
    ...pipeline({ out: { type: "json" } }, { t: { submit: "dynamic.py", args: ["${out}"], outputs: ["out"] } }),
    "dynamic.py": `${START}sc = SparkSession.builder.getOrCreate().sparkContext
sc.addPyFile("far/shipped.py")
json.dump(sc.parallelize(["hidden", "shipped"], 1).map(lambda name: __import__(name).N).collect(), open(sys.argv[1], "w"))`,
    "hidden.py": "N = 1",
    "far/shipped.py": "N = 2",
  });
  await s.complete();
  expect(await s.node("out")).toMatchObject({ state: "fresh", value: [1, 2] });
  r.folder.write({ "hidden.py": "N = 3", "far/shipped.py": "N = 4" });
  expect((await s.node("out")).reason).toMatch(/^(hidden.py|far\/shipped.py| and ){3} were edited$/);
});

test("cancel stops a script's Spark job, and the driver keeps working", async () => {
  const before = await drivers();
  const s = await r.define({
    ...pipeline({}, { t: { submit: "endless.py" } }),
    ...GATE,
    "endless.py": `${START}from gates import gate
SparkSession.builder.getOrCreate().sparkContext.parallelize([0], 1).map(lambda _: gate("script")).collect()`,
  });
  const { id } = await s.submit();
  const executor = await r.reached("script");
  await r.api.cancelRun({ id });
  await expect.poll(() => isAlive(executor)).toBe(false);
  expect(
    (await submit(`${START}json.dump(SparkSession.builder.getOrCreate().range(5).count(), open(sys.argv[1], "w"))`))
      .out,
  ).toBe(5);
  expect(await drivers()).toEqual(before);
});

test("an R file says that it needs SparkR, which the bundled Spark lacks", async () => {
  const { error } = await submit("", { submit: "job.R" }, { "job.R": "library(SparkR)" });
  expect(error.message).toMatch(/job.R needs SparkR, which this Spark installation does not have/);
});

test("every kind of task and the inspector see the same table, and a script without columns sees the bytes", async () => {
  const messy = "\ufeffReport\r\n\r\nName;Mass\r\nAda;1,5\r\nBo;NA\r\n";
  const rows = [
    { name: "Ada", mass: 1.5 },
    { name: "Bo", mass: null },
  ];
  const columns = { name: "string", mass: "number" };
  const table = { type: "table", format: "csv", path: "messy.csv" };
  const from = (kind: object, output: string, inputs = ["data"]) => ({ ...kind, inputs, outputs: [output] });
  const s = await r.define({
    ...pipeline(
      {
        data: { ...table, columns },
        bare: table,
        ...Object.fromEntries(["a", "b", "c", "d"].map((name) => [name, { type: "table" }])),
        bytes: { type: "integer" },
      },
      {
        ts: from({ typescript: "t.ts#echo" }, "a"),
        py: from({ python: "t.py#echo" }, "b"),
        sql: from({ sql: "t.sql", engine: "duckdb" }, "c"),
        script: {
          submit: "s.py",
          args: ["${data}", "${bare}", "${d}", "${bytes}"],
          inputs: ["data", "bare"],
          outputs: ["d", "bytes"],
        },
      },
    ),
    "messy.csv": messy,
    "t.ts": "export const echo = ({ data }) => data;",
    "t.py": "def echo(data):\n    return data",
    "t.sql": "SELECT * FROM data",
    "s.py": `import os, sys
from pyspark.sql import SparkSession
SparkSession.builder.getOrCreate().read.csv(sys.argv[1], header=True, inferSchema=True).write.parquet(sys.argv[3])
with open(sys.argv[4], "w") as out:
    print(os.path.getsize(sys.argv[2]), file=out)`,
  });
  await s.complete();
  for (const node of ["data", "a", "b", "c", "d"]) expect(await s.rows(node)).toEqual(rows);
  expect([await s.value("bytes"), r.folder.read("messy.csv")]).toEqual([Buffer.byteLength(messy), messy]);
});

test("a script with fixed paths reads the scenario's upload there, and leaves the project's file alone", async () => {
  const nodes = {
    sales: { type: "table", format: "csv", path: "sales.csv" },
    total: { type: "number", path: "total.json" },
  };
  const s = await r.define({
    ...pipeline(nodes, { job: { submit: "fixed.py", inputs: ["sales"], outputs: ["total"] } }),
    "fixed.py": 'print(open("sales.csv").read().split()[1], file=open("total.json", "w"))',
    "sales.csv": "amount\n1\n",
  });
  await s.upload("sales", "amount\n100\n");
  await s.complete();
  expect([await s.value("total"), r.folder.read("sales.csv")]).toEqual([100, "amount\n1\n"]);
});
