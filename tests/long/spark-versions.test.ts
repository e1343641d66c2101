import { expect, test } from "vitest";
import { command } from "../support/command";
import { exactPipeline } from "../support/folder";
import { sharedRookery } from "../support/rookery";

/**
 * Tests the selection of a Spark version. `npm test -- --spark=3.5 tests/spark` runs the main Spark tests on one
 * version.
 */

const r = await sharedRookery({ worker: { drivers: 2 } });

const JOB = `def job(spark):
    return [spark.version[:3], spark.sql("SELECT int('n/a')").first()[0], spark.range(1).rdd.map(lambda _: __import__("pyspark").__version__[:3]).first()]`;
const project = (more: object = {}, task: object = {}) => ({
  ...exactPipeline({ out: { type: "json" } }, { job: { pyspark: "job.py#job", outputs: ["out"], ...task } }, more),
  "job.py": JOB,
});
const warningsOf = async () => (await command(r.folder, ["check"])).stderr;

test("an ignored pyspark pin is reported by check, on the job and in its error, and setting the version changes the answer", async () => {
  const pin = { requirements: ["pyspark==3.5.1"] };
  const s = await r.define(project(pin));
  const warning =
    /requirements has pyspark==3\.5\.1, but tasks run on Spark 4\.2\.0\..*ansi\.enabled.*Set spark\.version to "3\.5"/;
  expect(await warningsOf()).toMatch(warning);
  expect((await s.run()).jobs[0].error.message).toMatch(new RegExp(`CAST_INVALID_INPUT[^]*${warning.source}`));
  r.folder.replace("job.py", "n/a", "7");
  await s.complete();
  expect(await s.node("out")).toMatchObject({ value: ["4.2", 7, "4.2"], notes: [expect.stringMatching(warning)] });

  r.folder.write({ ...project({ ...pin, spark: { version: 3.5 } }), "job.py": r.folder.read("job.py") });
  expect([await warningsOf(), (await s.node("out")).state]).toEqual(["", "stale"]);
  r.folder.write({ "job.py": JOB });
  await s.complete();
  const { value, notes = [] } = await s.node("out");
  expect([value, notes]).toEqual([["3.5", null, "3.5"], []]);

  // Both drivers stay warm side by side.
  const drivers = async () => (await r.api.getSpark({})).drivers.map(({ id }) => id).sort();
  const before = await drivers();
  r.folder.write({ ...project(pin), "job.py": JOB.replace("n/a", "8") });
  await s.complete();
  expect([await s.value("out"), before.length, await drivers()]).toEqual([["4.2", 8, "4.2"], 2, before]);
});

test.each([
  [
    {},
    "org.apache.spark:spark-avro_2.12:3.5.1",
    /built for Scala 2\.12, and Spark 4\.2\.0 uses Scala 2\.13.*spark\.version to "3\.5"/,
  ],
  [
    { version: "3.5" },
    "org.apache.spark:spark-avro_2.13:4.2.0",
    /built for Scala 2\.13, and Spark 3\.5\.\d+ uses Scala 2\.12/,
  ],
])("with %j the package %s is refused", async (spark, name, message) => {
  const s = await r.define(project({ spark: { ...spark, packages: [name] } }));
  expect(await warningsOf()).toMatch(message);
  expect((await s.run()).jobs[0].error.message).toMatch(message);
});

test.each(["3.4", "3.5.1", 5])("the version %j is refused, and the supported ones are listed", async (version) => {
  r.folder.write(project({ spark: { version } }));
  expect(await warningsOf()).toContain("Expected one of the Spark versions 3.5, 4.0, 4.1, 4.2");
});
