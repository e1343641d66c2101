import { expect, test } from "vitest";
import { GATE, pipeline } from "./support/folder";
import { buildJar } from "./support/java";
import { isAlive, sharedRookery } from "./support/rookery";

const r = await sharedRookery({ worker: { drivers: 1 } });
const START = `import json, os, sys
from pyspark.sql import SparkSession
`;
const drivers = async () => (await r.api.getSpark({})).drivers.map(({ id }) => id);

/** Runs a script that may write JSON to its first argument. */
async function submit(script: string, task: object = {}, files = {}) {
  const s = await r.define({
    ...pipeline(
      { out: { type: "json" } },
      { t: { submit: "jobs/main.py", args: ["${out}"], outputs: ["out"], cache: false, ...task } },
    ),
    "jobs/main.py": script,
    ...files,
  });
  const [job] = (await s.run()).jobs;
  return { status: job.status, error: job.error, out: await s.value("out"), log: await r.log(job) };
}

async function warmAndCold(script: string, task: object = {}, files = {}) {
  const { log, ...warm } = await submit(script, task, files);
  const { log: coldLog, ...cold } = await submit(script, { ...task, spark: { ...task.spark, warm: false } }, files);
  expect(warm).toEqual(cold);
  return { ...warm, log, coldLog };
}

test("a driver maps the class archive that set-up made", async () => {
  const { out } = await submit(`${START}jvm = SparkSession.builder.getOrCreate()._jvm
json.dump(jvm.java.nio.file.Files.readString(jvm.java.io.File("/proc/self/maps").toPath()), open(sys.argv[1], "w"))`);
  // Only a trimmed Java, which has no archive of its own, may go without.
  expect(out.includes("/spark.jsa")).toBe(out.includes("/classes.jsa"));
});

test("a script sees the same world warm and cold", async () => {
  const { out, log, coldLog } = await warmAndCold(
    `${START}import atexit, threading, time, beside, pytz
from lib import doubling
seen = {"name": __name__, "argv": [os.path.relpath(sys.argv[0]), *sys.argv[2:]], "file": os.path.relpath(__file__)}
seen["imports"] = [beside.WORD, pytz.WORD]
seen["env"] = [os.environ["COLOR"], "DATABASE_URL" in os.environ]
spark = SparkSession.builder.master("local[1]").config("spark.sql.shuffle.partitions", 3).getOrCreate()
keys = ["spark.master", "spark.app.name", "spark.sql.shuffle.partitions", "spark.sql.session.timeZone"]
seen["conf"] = [spark.conf.get(key) for key in keys]
seen["hadoop"] = spark._jsc.hadoopConfiguration().get("my.key")
seen["relative"] = [spark.read.text("words.txt").count(), open("words.txt").read()]
seen["executors"] = spark.sparkContext.parallelize([1, 2]).map(doubling.double).collect()
print("to the log")
print("to the log too", file=sys.stderr)
unclosed = open(sys.argv[1], "w")
atexit.register(lambda: json.dump(seen, unclosed))
threading.Thread(target=lambda: (time.sleep(0.3), seen.update(thread="waited for"))).start()
`,
    {
      args: ["${out}", "two words", "--conf", "$HOME; é"],
      env: { COLOR: "teal" },
      spark: { conf: { "spark.sql.session.timeZone": "Asia/Tokyo" }, hadoop: { "my.key": "a b=c" } },
    },
    {
      "jobs/beside.py": "WORD = 'beside'",
      "jobs/pytz.py": "WORD = 'shadows a package'",
      "lib/doubling.py": "def double(n): return 2 * n",
      "words.txt": "a\nb\n",
    },
  );
  expect(out).toEqual({
    name: "__main__",
    argv: ["jobs/main.py", "two words", "--conf", "$HOME; é"],
    file: "jobs/main.py",
    imports: ["beside", "shadows a package"],
    env: ["teal", false],
    conf: ["local[1]", "main.py", "3", "Asia/Tokyo"],
    hadoop: "a b=c",
    relative: [2, "a\nb\n"],
    executors: [2, 4],
    thread: "waited for",
  });
  for (const each of [log, coldLog]) expect(each).toContain("to the log\nto the log too\n");
});

test.each([
  ["sys.exit(0)", "completed", undefined],
  ["print('bad input'); sys.exit(3)", "failed", "jobs/main.py exited with code 3. Its last output: bad input"],
  ["sys.exit('gave up')", "failed", "jobs/main.py exited with code 1. Its last output: gave up"],
  ["os.remove(sys.argv[1])", "failed", expect.stringMatching(/ended without an error, but did not write out/)],
  ["{}['key']", "failed", "KeyError: 'key'"],
])("%s ends the same way warm and cold", async (ending, status, message) => {
  const ended = await warmAndCold(`import os, sys\nwith open(sys.argv[1], "w") as out: out.write("1")\n${ending}\n`);
  expect([ended.status, ended.error?.message, ended.out]).toEqual([
    status,
    message,
    status === "completed" ? 1 : undefined,
  ]);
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
    spark.conf.get("spark.sql.ansi.enabled"), spark.conf.get("spark.left", None), os.environ.get("LEFT"),
    spark._jsc.hadoopConfiguration().get("left"), spark.catalog.tableExists("global_temp.left"),
    spark.catalog.functionExists("left_udf"), spark.sparkContext._jsc.getPersistentRDDs().size(),
    spark.sparkContext.parallelize([0], 1).map(helper.version).first(),
], open(sys.argv[1], "w"))
`;
  const leave = `spark.conf.set("spark.sql.ansi.enabled", "false")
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

test("cancel stops a script's Spark job, and the driver serves on", async () => {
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

test("a Java application runs from its jar, and tells its progress", async () => {
  await buildJar(
    r.folder,
    "Squares",
    `import java.nio.file.*;
import org.apache.spark.api.java.function.ForeachFunction;
import org.apache.spark.sql.SparkSession;
public class Squares {
  public static void main(String[] args) throws Exception {
    SparkSession spark = SparkSession.builder().getOrCreate();
    spark.range(0, 1, 1, 1).foreach((ForeachFunction<Long>) n -> { while (!Files.exists(Path.of("jar.open"))) Thread.sleep(10); });
    spark.range(Long.parseLong(args[0])).selectExpr("id * id AS square").write().parquet(args[1]);
    spark.stop();
  }
}`,
  );

  const task = {
    submit: "app.jar",
    class: "Squares",
    args: ["${n}", "${squares}"],
    inputs: ["n"],
    outputs: ["squares"],
  };
  const s = await r.define(pipeline({ n: { type: "integer", default: 4 }, squares: { type: "table" } }, { t: task }));
  const run = await s.submit();
  const job = () => r.api.getJob({ id: run.jobs[0].id });
  await expect
    .poll(async () => (await job()).activity?.progress ?? (await job()).error)
    .toMatchObject({ stages: 1, tasksTotal: 1 });
  expect(await (await fetch(`${(await job()).activity.sparkUi}/jobs/`)).text()).toContain("Squares");
  r.open("jar");
  expect((await r.ended(run)).status).toBe("completed");
  expect((await s.rows("squares")).map(({ square }) => square)).toEqual([0, 1, 4, 9]);
  expect(await r.log(run.jobs[0])).not.toContain("[Stage");
});

test("an R file says that it needs SparkR, which the bundled Spark lacks", async () => {
  const { error } = await submit("", { submit: "job.R" }, { "job.R": "library(SparkR)" });
  expect(error.message).toMatch(/job.R needs SparkR, which this Spark installation does not have/);
});

test("a driver that cannot start fails the task with the cause", async () => {
  const { error } = await submit("", { spark: { master: "nonsense" } });
  expect(error.message).toMatch(/^Spark did not start: .*Master must/);
});
