import { beforeAll, expect, test } from "vitest";
import { pipeline } from "@/tests/support/folder";
import { buildJar } from "@/tests/support/java";
import { isAlive, sharedRookery, statuses } from "@/tests/support/rookery";
import { JVM_OPTIONS } from "./servers";

const APP = `import java.nio.file.*;
import org.apache.spark.sql.SparkSession;
public class App {
  public static void main(String[] args) throws Exception {
    System.out.println("the jar has begun");
    if (args[0].endsWith("fail")) throw new IllegalStateException("no squares today");
    Files.writeString(Path.of(args[0] + ".reached"), ProcessHandle.current().pid() + "\\n", StandardOpenOption.CREATE, StandardOpenOption.APPEND);
    while (!Files.exists(Path.of(args[0] + ".open"))) Thread.sleep(50);
    SparkSession spark = SparkSession.builder().getOrCreate();
    spark.range(0, 4, 1, 1).selectExpr("id * id AS n").write().parquet(args[1]);
    spark.stop();
  }
}`;

/**
 * The script equivalent of the jar, for back ends that do not accept jars. It blocks on an executor, because its driver
 * belongs to the worker.
 */
const APP_AS_SCRIPT = `import os, sys, time
from pyspark.sql import SparkSession, functions as F
gate, target = sys.argv[1:]
print("the jar has begun")
if gate.endswith("fail"):
    raise ValueError("no squares today")
def square(n):
    if n == 0 and not os.path.exists(gate + ".open"):
        with open(gate + ".reached", "a") as file:
            print(os.getpid(), file=file)
    while not os.path.exists(gate + ".open"):
        time.sleep(0.05)
    return n * n
SparkSession.builder.master("local").getOrCreate().range(0, 4, 1, 1).select(F.udf(square, "long")("id").alias("n")).write.parquet(target)
`;

const CODE = {
  "app.py": APP_AS_SCRIPT,
  "jobs/script.py": `import sys
from pyspark.sql import SparkSession, functions as F
from beside import plus
source, step, word, target, echo = sys.argv[1:]
if word == "fail":
    raise ValueError("no such word")
print("the script has begun")
spark = SparkSession.builder.getOrCreate()
by = int(open(step).read())
spark.read.parquet(source).select(F.udf(plus, "long")("n", F.lit(by)).alias("n")).write.parquet(target)
with open(echo, "w") as file:
    file.write(word)
spark.stop()
`,
  "jobs/beside.py": "def plus(n, by):\n    return n + by\n",
  "lib/scale.py": "import os\ndef scale(n):\n    return n * int(os.environ['FACTOR'])\n",
  "jobs/function.py": `from pyspark.sql import functions as F
from lib.scale import scale
def scaled(stepped):
    return {"scaled": stepped.select(F.udf(scale, "long")("n").alias("n")), "rows": stepped.count()}
`,
  "jobs/sum.sql": "SELECT sum(n) + :rows AS total FROM scaled",
  "step.txt": "1",
};

const NODES = {
  gate: { type: "string" },
  word: { type: "string", default: "--conf {{x}} $(y) 'é'" },
  step: { type: "file", path: "step.txt" },
  squares: { type: "table" },
  stepped: { type: "table" },
  echo: { type: "string" },
  scaled: { type: "table", format: "csv" },
  rows: { type: "integer" },
  total: { type: "integer" },
};

const TASKS = {
  jar: { submit: "app.jar", class: "App", args: ["${gate}", "${squares}"], inputs: ["gate"], outputs: ["squares"] },
  script: {
    submit: "jobs/script.py",
    args: ["${squares}", "${step}", "${word}", "${stepped}", "${echo}"],
    inputs: ["squares", "step", "word"],
    outputs: ["stepped", "echo"],
  },
  function: { pyspark: "jobs/function.py#scaled", inputs: ["stepped"], outputs: ["scaled", "rows"] },
  query: { sql: "jobs/sum.sql", inputs: ["scaled", "rows"], outputs: ["total"] },
};

export const SMALL = {
  "spark.ui.enabled": false,
  "spark.sql.shuffle.partitions": 2,
  "spark.executor.cores": 1,
  "spark.driver.extraJavaOptions": JVM_OPTIONS,
  "spark.executor.extraJavaOptions": JVM_OPTIONS,
};

type Stage = {
  spark: object;
  store?: object;
  files?: object;
  /** Each driver is one of the worker's processes: jars are not supported, and nothing outlives the worker. */
  isClientOnly?: boolean;
  /** How many applications the cluster has been given, and how many it still holds or runs. */
  count(): Promise<{ launched: number; left: number }>;
};

/** The tests that every back end must pass, using the same project on each. */
export async function contract({ spark, store, files, count, isClientOnly }: Stage) {
  const quick = { housekeepingMs: 500 };
  const r = await sharedRookery({ store, worker: false });
  const project = { env: { FACTOR: 10 }, spark: { ...spark, conf: { ...SMALL, ...spark.conf } } };
  let worker = await r.addWorker(quick);
  const at = (gate: string, values = {}) => r.scenario({ gate: r.folder.path(gate), ...values });
  const untilClear = () =>
    expect
      .poll(async () => [(await count()).left, await r.ctx.db.application.count()], { interval: 250 })
      .toEqual([0, 0]);
  beforeAll(async () => {
    const jar = isClientOnly ? { ...TASKS.jar, submit: "app.py", class: undefined } : TASKS.jar;
    r.folder.write({ ...CODE, ...files, ...pipeline(NODES, { ...TASKS, jar }, project) });
    if (!isClientOnly) await buildJar(r.folder, "App", APP);
  });

  test("a jar, a script, a function and a query run, and a new worker attaches to what the previous one launched", async () => {
    const s = await at("first");
    const run = await s.submit();
    const early = r.ended(run).then((done) => expect.fail(JSON.stringify(done.jobs)));
    const driver = await Promise.race([r.reached("first"), early]);
    early.catch(() => {});
    await expect
      .poll(async () => (await r.api.getRun({ id: run.id })).jobs[0].activity?.application?.id, { interval: 250 })
      .toBeTruthy();
    await worker.stop();
    await expect.poll(() => isAlive(driver)).toBe(!isClientOnly);
    if (isClientOnly) r.open("first");
    worker = await r.addWorker(quick);
    if (!isClientOnly) {
      await expect.poll(() => r.log(run.jobs[0]), { interval: 250 }).toContain("Another worker has taken over");
      expect((await count()).launched).toBe(1);
    }
    r.open("first");

    const { jobs } = await r.ended(run);
    for (const job of jobs)
      expect(job.status, `${job.error?.message}\n${(await r.log(job)).slice(-5000)}`).toBe("completed");
    expect([await s.value("total"), await s.value("echo")]).toEqual([(1 + 2 + 5 + 10) * 10 + 4, NODES.word.default]);
    expect([r.folder.read("first.reached"), (await r.api.getJob({ id: jobs[0].id })).attempts.length]).toEqual([
      `${driver}\n`,
      isClientOnly ? 2 : 1,
    ]);
    expect([await r.log(jobs[0]), await r.log(jobs[1])]).toEqual([
      expect.stringContaining("the jar has begun"),
      expect.stringContaining("the script has begun"),
    ]);
    expect(new Set(Object.values(await s.complete()))).toEqual(new Set(["skipped"]));
    await untilClear();
  });

  test("a failure has the cluster's reason, and a script's failure names its line", async () => {
    const [script, jar] = await Promise.all(
      [at("first", { word: "fail" }), at("fail")].map(async (s) => (await s).run()),
    );
    expect(script.jobs[1].error).toMatchObject({
      message: "ValueError: no such word",
      file: "jobs/script.py",
      line: 6,
    });
    expect(statuses(jar)).toMatchObject({ jar: "failed", script: "abandoned" });
    expect(jar.jobs[0].error.message).toMatch(
      isClientOnly ? /^ValueError: no squares today/ : /app.jar failed on .*no squares today/s,
    );
    await untilClear();
  });

  test("a cancel stops the application", async () => {
    const s = await at("canceled");
    const run = await s.submit();
    const driver = await r.reached("canceled");
    await expect
      .poll(async () => (await r.api.getRun({ id: run.id })).jobs[0].activity?.application?.id, { interval: 250 })
      .toBeTruthy();
    await r.api.cancelRun({ id: run.id });
    await expect.poll(() => isAlive(driver)).toBe(false);
    await untilClear();
    expect([(await r.ended(run)).jobs[0].note, (await s.node("squares")).state]).toEqual([undefined, "empty"]);
  });

  return { r, project };
}
