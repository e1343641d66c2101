import { expect, test } from "vitest";
import { command, descendants } from "../support/command";
import { computed, day, days } from "../support/days";
import { pipeline } from "../support/folder";
import { isAlive, rookery } from "../support/rookery";
import { startConnect, startGateway } from "./support/connect";
import { contract } from "./support/contract";

const server = await startConnect("the=token");
const gateway = await startGateway(server.port);
const files = { ".env": "TOKEN=the=token" };
const master = `sc://127.0.0.1:${server.port}/;token=\${env:TOKEN}`;
const running = async () => (await server.jobs()).filter(({ status }) => status === "RUNNING");
const { r } = await contract({
  spark: { master },
  files,
  isClientOnly: true,
  count: async () => ({ launched: 0, left: (await running()).length }),
});

const THROUGH_TLS = {
  master: `sc://localhost:${gateway.port}/;use_ssl=true;token=\${env:TOKEN}`,
  env: { GRPC_DEFAULT_SSL_ROOTS_FILE_PATH: gateway.caFile },
};
const define = (code: string, task = {}, spark = { master }, more = {}) =>
  r.define({
    ...pipeline({ out: { type: "json" } }, { t: { pyspark: "t.py#f", outputs: ["out"], ...task } }, { spark }),
    ...files,
    "t.py": code,
    ...more,
  });
const errorOf = async (s) => (await s.run()).jobs[0].error;
/** The script's UDF blocks on the server. */
const waiting = (gate: string) => `import os, time
from pyspark.sql import functions as F
GATE = ${JSON.stringify(r.folder.path(gate))}
def wait(n):
    with open(GATE + ".reached", "a") as file:
        print(os.getpid(), file=file)
    while not os.path.exists(GATE + ".open"):
        time.sleep(0.05)
    return n
def f(spark):
    return spark.range(7, 8, 1, 1).select(F.udf(wait, "long")("id")).first()[0]`;

test("an edit of a module reaches the executors, with the files and settings, and the worker has no JVM", async () => {
  const code = `from pyspark import SparkFiles
from pyspark.sql import SparkSession, functions as F
from rules import fee
def f(spark):
    assert SparkSession.builder.getOrCreate() is spark
    row = spark.range(1).select(F.udf(fee, "long")("id"), F.udf(lambda _: open(SparkFiles.get("word.txt")).read())("id")).first()
    return [*row, spark.conf.get("spark.sql.session.timeZone")]`;
  const conf = { "spark.sql.session.timeZone": "Europe/Oslo", "spark.executor.cores": 3 };
  const s = await define(
    code,
    {},
    { master, conf, files: ["word.txt"] },
    { "rules.py": "def fee(n): return 4", "word.txt": "shipped" },
  );
  const [job] = (await s.run()).jobs;
  expect([job.error, await s.value("out")]).toEqual([undefined, [4, "shipped", "Europe/Oslo"]]);
  expect(JSON.stringify(await r.api.getJob({ id: job.id }))).toContain("does not let a task set spark.executor.cores,");
  r.folder.replace("rules.py", "4", "5");
  await s.complete();
  expect([(await s.value("out"))[0], await s.complete()]).toEqual([5, { t: "skipped" }]);
  const jvms = (await descendants(process.pid)).filter(({ command }) => command.includes("bin/java"));
  expect(jvms.map(({ command }) => command.includes("SparkConnectServer"))).toEqual([true]);
});

test("a timeout interrupts the server's job by its tag", async () => {
  const s = await define(waiting("late"), { timeout: "15s" });
  const run = await s.submit();
  const worker = await r.reached("late");
  expect((await running())[0].jobTags.join()).toMatch(/_rookery-/);
  expect((await r.ended(run)).jobs[0].error.code).toBe("timeout");
  await expect.poll(async () => [isAlive(worker), await running()]).toEqual([false, []]);
});

test("the server's version is in the key, and its token is not; results outlast the server", async () => {
  const s = await define("def f(spark): return spark.range(3).count()", {}, THROUGH_TLS);
  expect([await s.complete(), await s.complete(), await s.value("out")]).toEqual([
    { t: "completed" },
    { t: "skipped" },
    3,
  ]);
  const { version } = gateway;
  gateway.version = version.replace(/.$/, "7");
  await expect.poll(async () => (await s.node("out")).reason).toBe("the packages that t runs on changed");
  expect(await s.complete()).toEqual({ t: "completed" });

  r.folder.write({ ".env": "TOKEN=renewed" });
  expect(await s.complete()).toEqual({ t: "skipped" });
  expect((await s.run({ force: true })).jobs[0].error.message).toMatch(
    /server at localhost:\d+ refused \(Invalid authentication token/,
  );
  gateway.version = version;
});

test("a lost server is named as the cause, and the job is tried again", async () => {
  const s = await define(waiting("lost"), { retry_delay: "1s" }, THROUGH_TLS);
  const run = await s.submit();
  await r.reached("lost");
  gateway.down();
  const attempts = async () => (await r.api.getJob({ id: run.jobs[0].id })).attempts;
  await expect
    .poll(async () => (await attempts())[0].error?.message)
    .toMatch(/t lost its Spark session. The Spark Connect server at localhost:\d+ does not answer/);
  r.open("lost");
  await gateway.up();
  expect([(await r.ended(run)).status, await s.value("out")]).toEqual(["completed", 7]);
});

test("a file that a task reads on the server, apart from its inputs, is not assumed to be unchanged", async () => {
  const path = JSON.stringify(r.folder.path("side.csv"));
  for (const read of [`spark.read.csv(${path})`, `spark.sql("SELECT * FROM csv.\`" + ${path} + "\`")`]) {
    const s = await define(`def f(spark): return ${read}.first()[0]`, {}, { master }, { "side.csv": "one" });
    await s.complete();
    r.folder.write({ "side.csv": "two" });
    expect([await s.complete(), await s.value("out")]).toEqual([{ t: "completed" }, "two"]);
  }
});

test.each([
  [
    "def f(spark):\n    return spark.range(2).rdd.count()",
    /t.py uses rdd in line 2, which Spark Connect does not have/,
  ],
  ["def f(spark):\n    return spark.sparkContext.appName", /t.py uses sparkContext in line 2/],
  [
    "from pyspark import SparkContext\ndef f(): return SparkContext.getOrCreate().appName",
    /t.py uses SparkContext in line 2/,
  ],
])("%j is refused by the check and by the run", async (code, said) => {
  expect(await errorOf(await define(code))).toMatchObject({
    message: expect.stringContaining("Spark Connect has no SparkContext"),
    line: 2,
  });
  expect(await command(r.folder, ["check"])).toMatchObject({ exitCode: 1, stderr: expect.stringMatching(said) });
});

test.each([
  [{ master, packages: ["org.example:thing:1"] }, {}, /which takes no jars or packages/, 1],
  [{ master }, { pyspark: undefined, submit: "app.jar" }, /which runs only Python and SQL, and not app.jar/, 1],
  [{ master: "sc://0.0.0.0:1" }, {}, /sc:\/\/0.0.0.0:1, which cannot reach a store on this machine/, 0],
])("%j with %j is refused at the submit", async (spark, task, said, exitCode) => {
  const s = await define("def f(): return 1", task, spark, { "app.jar": "" });
  await expect(s.run()).rejects.toThrow(said);
  expect((await command(r.folder, ["check"])).exitCode).toBe(exitCode);
});

test("the classifier example runs unchanged", async () => {
  const own = await rookery(files, { example: "classifier" });
  own.folder.replace("rookery.yaml", "local[*]", master);
  const s = await own.scenario({ trees: 12, depth: 5 }, "classifier");
  await s.complete();
  const predictions = await s.rows("predictions");
  const right = predictions.filter(({ predicted, species }) => predicted === species).length / predictions.length;
  expect([await s.value("accuracy"), right > 0.9]).toEqual([expect.closeTo(right), true]);
  expect((await own.api.getModel({ id: s.id, node: "forest" })).stages[3].parameters).toMatchObject({
    numTrees: 12,
    maxDepth: 5,
  });
  expect(new Set(Object.values(await s.complete()))).toEqual(new Set(["skipped"]));
});

test("a query runs on each partition through Spark Connect", async () => {
  const nodes = { sales: { type: "table", format: "csv", path: "sales" }, out: { type: "table" } };
  const tasks = { t: { sql: "t.sql", each: "day", inputs: ["sales"], outputs: ["out"] } };
  const s = await r.define({
    ...pipeline(nodes, tasks, { spark: { master } }),
    ...days(2),
    "t.sql": "SELECT sum(amount) AS n FROM sales",
  });
  expect(await computed(s)).toEqual(["2/2"]);
  expect(await s.rows("out")).toEqual([
    { n: 4.5, day: day(1) },
    { n: 7.5, day: day(2) },
  ]);
});
