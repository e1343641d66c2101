import { expect, onTestFinished, test } from "vitest";
import { command } from "../support/command";
import { Folder, GATE, pipeline } from "../support/folder";
import { rerun } from "../support/reads";
import { sharedRookery } from "../support/rookery";

/** Scripts with hard-coded paths. */

const r = await sharedRookery({ worker: { drivers: 2 } });
const START = `import csv, json, os, pathlib, sys
from pyspark import SparkFiles
from pyspark.sql import SparkSession
`;
const SPARK = "spark = SparkSession.builder.getOrCreate()\n";
const [OWN, OTHER] = ["amount\n1\n2\n", "amount\n100\n200\n"];
const sales = (path: string) => ({ type: "table", format: "csv", path });
const total = { type: "number", path: "out/total.json" };
const summing = (path: string) => `sum(int(row["amount"]) for row in csv.DictReader(open(${path})))`;
const writing = (value: string) =>
  `os.makedirs("out", exist_ok=True)\nprint(${value}, file=open("out/total.json", "w"))\n`;

const define = (script: string, nodes = {}, task = {}, files = {}) =>
  r.define({
    ...pipeline(
      { sales: sales("data/sales.csv"), total, ...nodes },
      { job: { submit: "jobs/main.py", inputs: ["sales"], outputs: ["total"], ...task } },
    ),
    "jobs/main.py": START + script,
    "data/sales.csv": OWN,
    ...files,
  });

const BY_SPARK = `${SPARK}${writing('spark.read.csv("data/sales.csv", header=True).selectExpr("sum(amount)").first()[0]')}`;

test.each([
  ["open", writing(summing('"data/sales.csv"')), {}],
  [
    "a path from its own file's",
    writing(summing('pathlib.Path(__file__).resolve().parent.parent / "data/sales.csv"')),
    {},
  ],
  ["Spark", BY_SPARK, {}],
  ["a cold Spark", BY_SPARK, { spark: { warm: false } }],
])("through %s it finds the scenario's version, and what it writes is collected", async (_, script, task) => {
  const s = await define(script, {}, task);
  await s.complete();
  expect(await s.value("total")).toBe(3);
  await s.upload("sales", OTHER, "other.csv");
  await s.complete();
  expect([await s.value("total"), await rerun(s), r.folder.read("data/sales.csv")]).toEqual([300, [], OWN]);
});

test("two scenarios run it at once, and its other files reach the project", async () => {
  const script = `sys.path.append(".")
from gates import gate
${SPARK}rows = spark.read.csv("data/sales.csv", header=True)
gate("both")
rows.write.mode("overwrite").parquet("out/copied")
first = rows.first().amount
os.makedirs("logs", exist_ok=True)
open(f"logs/{first}.txt", "w").write("ran")
open("data/sales.csv", "w").write("spoiled")`;
  const first = await define(
    script,
    { copied: { type: "table", path: "out/copied" } },
    { outputs: ["copied"] },
    { ...GATE, "both.reached": "" },
  );
  const second = await r.scenario();
  await second.upload("sales", OTHER, "other.csv");
  const runs = [await first.submit(), await second.submit()];
  await r.reached("both", 2);
  r.open("both");
  for (const run of runs) expect((await r.ended(run)).jobs[0]).toMatchObject({ status: "completed" });
  const amounts = async (s) => (await s.rows("copied")).map(({ amount }) => amount);
  expect([await amounts(first), await amounts(second)]).toEqual([
    ["1", "2"],
    ["100", "200"],
  ]);
  expect(["logs/1.txt", "logs/100.txt", "data/sales.csv"].map((name) => r.folder.read(name))).toEqual([
    "ran",
    "ran",
    OWN,
  ]);
});

test("one script's output is at its path for the next, and so is a value at its key", async () => {
  const s = await r.define({
    ...pipeline(
      {
        rate: { type: "integer", path: "conf.json", key: "rate" },
        numbers: { type: "table", path: "work/numbers" },
        total,
      },
      {
        make: { submit: "make.py", inputs: ["rate"], outputs: ["numbers"] },
        count: { submit: "count.py", inputs: ["numbers"], outputs: ["total"] },
      },
    ),
    "conf.json": '{"rate": 2, "more": 10}',
    "make.py": `${START}${SPARK}spark.range(sum(json.load(open("conf.json")).values())).write.parquet("work/numbers")`,
    "count.py": START + SPARK + writing('spark.read.parquet("work/numbers").count()'),
  });
  await s.complete();
  await s.set("rate", 5);
  await s.complete();
  expect([await s.value("total"), r.folder.read("conf.json")]).toEqual([15, '{"rate": 2, "more": 10}']);
});

test("an output that the script did not write is not taken from an earlier run", async () => {
  const s = await define("pass", {}, {}, { "out/total.json": "7" });
  expect((await s.run()).jobs[0].error.message).toMatch(/total/);
});

test("an override that the script would not get is refused", async () => {
  const path = r.folder.path("data/sales.csv");
  const script = writing(summing(JSON.stringify(path)));
  const declared = await define(script, { sales: sales(path) });
  await expect(declared.upload("sales", OTHER, "other.csv")).rejects.toThrow(/that path is absolute/);
  await declared.complete();
  expect(await declared.value("total")).toBe(3);

  const hidden = await define(script);
  await hidden.upload("sales", OTHER, "other.csv");
  expect((await hidden.run()).jobs[0].error.message).toMatch(/opens the project's own file/);
});

test.each([
  [{ files: ["${settings}"] }],
  [{ conf: { "spark.files": "${settings}" } }],
  [{ files: ["${settings}"], warm: false }],
])("with %j a job's config differs by scenario", async (spark) => {
  const s = await define(
    SPARK + writing('json.load(open(SparkFiles.get("settings.json")))["rate"]'),
    { settings: { type: "file", path: "conf/settings.json" } },
    { inputs: ["settings"], spark },
    { "conf/settings.json": '{"rate": 1}' },
  );
  await s.complete();
  expect(await s.value("total")).toBe(1);
  await s.upload("settings", '{"rate": 5}', "mine.json");
  await s.complete();
  expect(await s.value("total")).toBe(5);
});

test("a table that the script saves is its hive output", async () => {
  const s = await define(
    `spark = SparkSession.builder.enableHiveSupport().getOrCreate()
spark.sql("CREATE DATABASE IF NOT EXISTS SHOP")
spark.catalog.setCurrentDatabase("SHOP")
spark.read.csv("data/sales.csv", header=True).write.mode("overwrite").saveAsTable("sold")`,
    { sold: { type: "table", format: "hive", write: { dbtable: "SHOP.sold" } } },
    { outputs: ["sold"] },
  );
  await s.complete();
  const other = await r.scenario();
  await other.upload("sales", OTHER, "other.csv");
  await other.complete();
  expect([(await s.rows("sold"))[0], (await other.rows("sold"))[0]]).toEqual([{ amount: "1" }, { amount: "100" }]);
});

test("check warns of nodes that a script cannot reach, and still passes", async () => {
  const folder = new Folder({
    ...pipeline(
      { sales: sales("sales.csv"), rate: { type: "number", default: 1 }, total, lost: { type: "table" } },
      { job: { submit: "main.py", inputs: ["sales", "rate"], outputs: ["total", "lost"] } },
    ),
    "main.py": "",
    "sales.csv": OWN,
  });
  onTestFinished(() => folder.remove());
  const { exitCode, stdout, stderr } = await command(folder, ["check"]);
  expect([exitCode, (stdout + stderr).match(/cannot (read|write) its \w+ \w+/g)]).toEqual([
    0,
    ["cannot read its input rate", "cannot write its output lost"],
  ]);
});
