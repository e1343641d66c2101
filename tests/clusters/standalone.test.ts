import { expect, test } from "vitest";
import { freePort } from "@/server/platform/ports";
import { installSpark } from "@/worker/environments/install-spark";
import { descendants } from "../support/command";
import { pipeline } from "../support/folder";
import { toolchain } from "../support/java";
import { rookery } from "../support/rookery";
import { contract, SMALL } from "./support/contract";
import { startS3 } from "./support/s3";
import { serve } from "./support/servers";
import { startStandalone } from "./support/standalone";

const [cluster, s3] = [await startStandalone(), await startS3()];
/** Mimics the response of a standby master, as in Spark's Master.scala. */
const standby = await serve(({ path }) =>
  path.startsWith("/json")
    ? [200, { status: "STANDBY", workers: [] }]
    : [
        200,
        {
          success: false,
          message: "Current state is not alive: STANDBY. Can only accept driver submissions in ALIVE state.",
        },
      ],
);
const behindOthers = async (url: string) => `http://127.0.0.1:${await freePort()},${standby},${url}`;
const { rest_url, web_url } = cluster.spark.standalone;
const standalone = { rest_url: await behindOthers(rest_url), web_url: await behindOthers(web_url) };
const { r } = await contract({
  spark: { ...cluster.spark, standalone, deploy_mode: "cluster", conf: { "spark.cores.max": 1 } },
  async count() {
    const { activedrivers, completeddrivers } = await cluster.state();
    return { launched: activedrivers.length + completeddrivers.length, left: activedrivers.length };
  },
});

test.each(["rest_url", "web_url"])(
  "a project whose Spark version differs from the one in the master's %s is refused",
  async (key) => {
    const version = toolchain.sparkVersion.startsWith("3.") ? "4.2" : "3.5";
    const spark = { version, master: cluster.spark.master, standalone: { [key]: cluster.spark.standalone[key] } };
    const own = await rookery({
      ...pipeline({ n: { type: "integer" } }, { count: { sql: "n.sql", outputs: ["n"] } }, { spark }),
      "n.sql": "SELECT 1",
    });
    // With an empty cache, installing that Spark can take longer than the tests wait for a run.
    const installer = { signal: new AbortController().signal, print() {}, report() {} };
    await installSpark({ settings: own.ctx.settings, pipeline: { sparkVersion: version } }, installer);
    const { message } = (await (await own.scenario()).run()).jobs[0].error;
    expect(message).toContain(`runs Spark ${toolchain.sparkVersion}, and this project uses ${version}`);
    expect(message).toContain(`Set spark.version to "${toolchain.sparkVersion.slice(0, 3)}"`);
  },
);

test("with the store in S3, Spark reads and writes there, and a large table never comes to the worker", async () => {
  const spark = { ...cluster.spark, conf: { ...SMALL, "spark.cores.max": 1 } };
  const keys = { endpoint: s3.endpoint, access_key: "lake-key", secret_key: "${env:LAKE_SECRET}" };
  await s3.put(
    "s3://lake/apps/make.py",
    `import sys
from pyspark.sql import SparkSession
SparkSession.builder.getOrCreate().range(0, 400_000, 1, 2).selectExpr("id", "sha2(string(id), 256) AS noise").write.option("compression", "none").parquet(sys.argv[1])`,
  );
  const own = await rookery(
    {
      ...pipeline(
        {
          large: { type: "table" },
          names: { type: "table", format: "csv", path: "names.csv" },
          found: { type: "table" },
        },
        {
          make: { submit: "s3://lake/apps/make.py", args: ["${large}"], outputs: ["large"] },
          find: { sql: "find.sql", inputs: ["large", "names"], outputs: ["found"] },
        },
        { spark, s3: keys },
      ),
      ".env": "LAKE_SECRET=lake-secret",
      "names.csv": "id,name\n399999,last\n",
      "find.sql": "SELECT name, length(noise) AS size FROM large JOIN names USING (id)",
    },
    { store: s3.store("spark") },
  );
  const s = await own.scenario();
  expect(await s.complete()).toEqual({ make: "completed", find: "completed" });
  expect(await s.rows("found")).toEqual([{ name: "last", size: 64 }]);
  const { sizeBytes, rowCount } = await s.node("large");
  expect([sizeBytes > 20e6, rowCount]).toEqual([true, 400_000]);
  expect(await s.table("large", { offset: 199_999, limit: 2 })).toMatchObject({
    total: 400_000,
    rows: [{ id: 199_999 }, { id: 200_000 }],
  });
  const { path } = await own.ctx.db.version.findFirst({ where: { node: "large" } });
  expect((await own.ctx.store.find(path, sizeBytes)).s3).toBeDefined();
  await expect.poll(() => s3.names("s3://store/spark/exchange")).toEqual([]);

  expect(await s.complete()).toEqual({ make: "skipped", find: "skipped" });
  await s3.put("s3://lake/apps/make.py", "# replaced");
  expect(await s.node("large")).toMatchObject({
    state: "stale",
    reason: expect.stringContaining("s3://lake/apps/make.py was edited"),
  });
});

test("a job outlives one of the two Spark workers, and the driver stays warm", async () => {
  const s = await r.define({
    ...pipeline(
      { total: { type: "integer" } },
      { t: { pyspark: "t.py#f", outputs: ["total"] } },
      { spark: { ...cluster.spark, conf: SMALL } },
    ),
    "t.py": `import os, time
def slow(n):
    with open(${JSON.stringify(r.folder.path("executor.reached"))}, "a") as file:
        print(os.getpid(), file=file)
    while not os.path.exists(${JSON.stringify(r.folder.path("executor.open"))}):
        time.sleep(0.05)
    return n
def f(spark):
    return spark.sparkContext.parallelize([42], 1).map(slow).sum()
`,
  });
  const run = await s.submit();
  const python = await r.reached("executor");
  const hosts = await Promise.all(
    cluster.workers.map(async ({ pid }) => (await descendants(pid)).some((each) => each.pid === python)),
  );
  await cluster.workers[hosts.indexOf(true)].kill();
  await r.reached("executor", 2);
  r.open("executor");
  expect([(await r.ended(run)).status, await s.value("total")]).toEqual(["completed", 42]);

  const applications = async () => (await cluster.state()).activeapps.map(({ id }) => id);
  const before = await applications();
  await s.complete({ force: true });
  expect([before.length > 0, await applications()]).toEqual([true, before]);
});
