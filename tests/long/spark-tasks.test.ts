import { pathToFileURL } from "node:url";
import { expect, test } from "vitest";
import { descendants } from "../support/command";
import { exactPipeline, GATE, pipeline } from "../support/folder";
import { buildJar } from "../support/java";
import { notebook } from "../support/notebook";
import { isAlive, sharedRookery, statuses } from "../support/rookery";
import { START, sparkTasks } from "../support/spark-tasks";

/** The slow tests of Spark tasks, most of which need a JVM of their own. The quick ones are in tests/spark. */

const r = await sharedRookery({ worker: { drivers: 1 } });
const { call, submit, warmAndCold } = sparkTasks(r);
const table = { type: "table" };
const json = { type: "json" };

test("a script sees the same environment on a warm and on a cold driver", async () => {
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

test("a Java application runs from its jar, and reports its progress", async () => {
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

test("Parquet that had to be converted reaches every kind of task", async () => {
  const odd = ["lz4", "split", "wide", "mixed"];
  const write = `import decimal, os, pyarrow as pa, pyarrow.parquet as pq
def f(spark):
    spark.sql("SELECT explode(array(1.5D, 2D)) AS n").write.parquet(os.path.abspath("lz4"), compression="lz4")
    for folder in ("split", "wide", "mixed"): os.mkdir(folder)
    pq.write_table(pa.table({"n": [1, 3]}), "split/a.parquet", use_dictionary=False, column_encoding={"n": "BYTE_STREAM_SPLIT"})
    pq.write_table(pa.table({"n": pa.array([decimal.Decimal("19.25")], pa.decimal256(60, 34))}), "wide/a.parquet")
    for name, n in (("a", 1), ("b", 4.5)): pq.write_table(pa.table({"n": [n]}), f"mixed/{name}.parquet")
    return True`;
  expect((await call(write)).error).toBeUndefined();
  const kinds = {
    spark: { pyspark: "sums.py#on_spark" },
    pandas: { python: "sums.py#on_pandas" },
    node: { typescript: "sums.ts#f" },
    sql: { sql: "sums.sql" },
  };
  const s = await r.define({
    ...pipeline(
      {
        ...Object.fromEntries(odd.map((name) => [name, { ...table, path: name }])),
        ...Object.fromEntries(Object.keys(kinds).map((name) => [name, name === "sql" ? table : json])),
      },
      Object.fromEntries(
        Object.entries(kinds).map(([name, task]) => [`by_${name}`, { ...task, inputs: odd, outputs: [name] }]),
      ),
    ),
    "sums.py": `def on_spark(${odd}): return [float(t.groupBy().sum("n").first()[0]) for t in (${odd})]
def on_pandas(${odd}): return [float(t.n.sum()) for t in (${odd})]`,
    "sums.ts": `export const f = async ({ ${odd} }) => [${odd}].map((t) => t.reduce((sum, { n }) => sum + Number(n), 0));`,
    "sums.sql": `SELECT ${odd.map((name) => `(SELECT CAST(sum(n) AS DOUBLE) FROM ${name}) AS ${name}`)}`,
  });
  await s.complete();
  const sums = [3.5, 4, 19.25, 5.5];
  for (const name of ["spark", "pandas", "node"]) expect(await s.value(name), name).toEqual(sums);
  expect((await s.rows("sql")).map(Object.values)).toEqual([sums]);
});

test("a notebook gets spark, and Spark's tables, from the moment that its code uses it", async () => {
  const s = await r.define({
    ...exactPipeline(
      { sales: { ...table, format: "csv", path: "sales.csv" }, out: json },
      { t: { notebook: "n.ipynb", inputs: ["sales"], outputs: ["out"] } },
    ),
    "n.ipynb": notebook("# spark\nout = type(sales).__module__"),
    "sales.csv": "n\n1\n2\n",
  });
  await s.complete();
  expect(await s.value("out")).toMatch(/^pandas/);
  const cells = [
    "from pyspark.sql.functions import udf\nstep = 10\nsales.select(udf(lambda n: n + step, 'long')('n').alias('n')).createTempView('more')",
    "%sql\nSELECT sum(n) AS total FROM more",
    "display(sales)\nout = spark.table('more').count()",
  ];
  r.folder.write({ "n.ipynb": notebook(...cells) });
  const [job] = (await s.run()).jobs;
  expect([job.error, await s.value("out")]).toEqual([undefined, 2]);
  const executed = await (await r.api.getNotebook({ id: job.id })).json();
  expect(executed.cells[2].outputs[0].data["text/plain"]).toMatch(/total\n0\s+23/);
});

test("a killed driver fails its task with that reason, and leaves no process behind", async () => {
  const s = await r.define({
    ...pipeline({}, { t: { pyspark: "t.py#f" } }),
    ...GATE,
    "t.py": 'from gates import gate\ndef f(): gate("killed")',
  });
  const run = await s.submit();
  await r.reached("killed");
  const jvm = (await descendants(process.pid)).find(({ command }) => command.includes("SparkSubmit"));
  const family = await descendants(jvm.pid);
  process.kill(jvm.pid, "SIGKILL");
  expect((await r.ended(run)).jobs[0].error).toMatchObject({
    code: "driver_lost",
    message: expect.stringMatching(/driver was killed by SIGKILL/),
  });
  await expect.poll(() => family.filter(({ pid }) => isAlive(pid))).toEqual([]);
});

test("a driver that cannot start fails the task with the cause", async () => {
  const { error } = await submit("", { spark: { master: "nonsense" } });
  expect(error.message).toMatch(/^Spark did not start: .*Master must/);
});

test("a driver that runs out of memory says so, and the retry gets a new one, with the jars, packages and py_files", async () => {
  const spark = { packages: ["org.postgresql:postgresql:42.7.7"], py_files: ["far/extra.py"], env: { COLOR: "teal" } };
  const { job, out } = await call(
    `import os, extra
def f(spark):
    if not os.path.exists("tried"):
        open("tried", "w").close()
        spark._jvm.java.nio.ByteBuffer.allocate(2_000_000_000)
    on_executor = spark.sparkContext.parallelize([0], 1).map(lambda _: [extra.WORD, os.environ["COLOR"]]).first()
    return [*on_executor, spark._jvm.org.postgresql.util.DriverInfo.DRIVER_VERSION]`,
    { "far/extra.py": "WORD = 'shipped'" },
    { spark, retries: 1, retry_delay: "10ms", cache: true },
  );
  const { attempts } = await r.api.getJob({ id: job.id });
  expect(attempts).toMatchObject([
    { error: { code: "driver_lost", message: expect.stringMatching(/ran out of memory/) } },
    { status: "completed" },
  ]);
  expect(out).toEqual(["shipped", "teal", "42.7.7"]);
  const again = await r.scenario();
  expect(statuses(await again.run())).toEqual({ t: "skipped" });
  r.folder.write({ "far/extra.py": "WORD = 'edited'" });
  expect((await again.node("out")).reason).toBe("far/extra.py was edited");
});

test("a package that does not exist is named", async () => {
  const spark = { packages: ["org.example:nothing:1.0"], repositories: [pathToFileURL(r.folder.path("empty")).href] };
  expect((await call("def f(): return 1", {}, { spark })).error.message).toMatch(
    /^org.example:nothing:1.0 could not be fetched/,
  );
});
