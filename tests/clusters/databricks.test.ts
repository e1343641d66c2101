import { describe, expect, onTestFinished, test } from "vitest";
import { s3Jars } from "@/worker/environments/pinned-jars";
import { OUR_DEFAULTS } from "@/worker/spark-settings/spark-defaults";
import { pipeline } from "../support/folder";
import { buildJar, jarsOf, toolchain } from "../support/java";
import { rookery } from "../support/rookery";
import { contract } from "./support/contract";
import { startDatabricks } from "./support/databricks";
import { startS3 } from "./support/s3";
import { SPARK_JARS } from "./support/servers";

const s3 = await startS3();
const workspace = await startDatabricks({
  ...OUR_DEFAULTS,
  "spark.hadoop.fs.s3a.aws.credentials.provider": "org.apache.hadoop.fs.s3a.SimpleAWSCredentialsProvider",
  "spark.hadoop.fs.s3a.endpoint": s3.endpoint,
  "spark.hadoop.fs.s3a.endpoint.region": "us-east-1",
  "spark.hadoop.fs.s3a.path.style.access": "true",
  "spark.hadoop.fs.s3a.access.key": "cluster-key",
  "spark.hadoop.fs.s3a.secret.key": "cluster-secret",
  "spark.driver.extraClassPath": [SPARK_JARS, ...(await jarsOf(s3Jars(toolchain)))].join(":"),
});
const { host, ended, runs } = workspace;
const place = { host, volume: "/Volumes/main/default/rookery" };
const files = { ".env": "TOKEN=personal-token\nSECRET=client-secret" };
await contract({
  spark: {
    master: "databricks",
    databricks: { ...place, token: "${env:TOKEN}", new_cluster: { spark_version: "18.0.x-scala2.13", num_workers: 1 } },
  },
  store: s3.store("databricks"),
  files,
  count: async () => ({ launched: runs.length, left: workspace.files().length }),
});

test("the store's keys never went to the workspace", () => {
  expect(JSON.stringify(runs.map(({ request }) => request))).not.toContain("store-secret");
  expect(s3.seen.some(({ key, method }) => key === "cluster-key" && method === "PUT")).toBe(true);
});

const on = (compute: object, more = {}) => ({
  spark: { master: "databricks", databricks: { ...place, token: "${env:TOKEN}", ...compute }, ...more },
});

test("an existing cluster never runs the classes of an earlier jar", async () => {
  const task = { submit: "app.jar", class: "App" };
  const r = await rookery({ ...files, ...pipeline({}, { task }, on({ cluster_id: "shared" })) });
  const s = await r.scenario();
  const build = (word: string) =>
    buildJar(
      r.folder,
      "App",
      `public class App { public static void main(String[] a) { System.out.println("says ${word}"); } }`,
    );
  const outcome = async () => {
    const [job] = (await s.run()).jobs;
    return job.error?.message ?? /says \w+/.exec(await r.log(job))[0];
  };
  await build("one");
  expect([await outcome(), await outcome(), workspace.libraries.length]).toEqual(["says one", "says one", 1]);
  await build("two");
  expect(await outcome()).toMatch(/shared has loaded another version of app.jar.*restart the cluster/);
  workspace.restart();
  expect([await outcome(), workspace.libraries.length]).toEqual(["says two", 1]);
});

test("serverless compute reads partitions, notes a setting that it refuses, and outlasts the signed URLs", async () => {
  const nodes = {
    given: { type: "file", path: "given.txt" },
    parts: { type: "table", write: { partitionBy: "code" } },
    seen: { type: "json" },
  };
  const tasks = {
    make: { typescript: "t.ts#f", outputs: ["parts"] },
    read: { pyspark: "t.py#f", inputs: ["parts", "given"], outputs: ["seen"] },
  };
  const conf = { "spark.sql.shuffle.partitions": 3, "spark.sql.adaptive.enabled": false };
  const r = await rookery(
    {
      ...files,
      ...pipeline(nodes, tasks, on({ serverless: { environment_version: "4" } }, { conf })),
      "given.txt": "fetched",
      "t.ts": "export const f = () => [{ code: '007', n: 1 }];",
      "t.py":
        "def f(spark, parts, given): return [parts.first().code, spark.conf.get('spark.sql.shuffle.partitions'), open(given).read()]",
    },
    { store: s3.store("serverless") },
  );
  s3.signing.hasExpired = true;
  onTestFinished(() => void Object.assign(s3.signing, { hasExpired: false }));
  const s = await r.scenario();
  const { jobs } = await s.run();
  expect([jobs[1].error, await s.value("seen")]).toEqual([undefined, ["007", "3", "fetched"]]);
  expect(JSON.stringify(await r.api.getJob({ id: jobs[1].id }))).toContain(
    "does not let a task set spark.sql.adaptive.enabled,",
  );
});

describe("the protocol", () => {
  const running = { status: { state: "RUNNING" } };
  async function submitted(script: object[], databricks = {}, task = {}) {
    Object.assign(workspace, { script, meddle: () => undefined });
    const spark = {
      master: "databricks",
      databricks: { ...place, token: "${env:TOKEN}", cluster_id: "shared", ...databricks },
    };
    const r = await rookery(
      { ...files, ...pipeline({}, { t: { submit: "dbfs:/apps/app.py", ...task } }, { spark }) },
      { worker: { housekeepingMs: 200 } },
    );
    const s = await r.scenario();
    const job = async (run) => (await r.api.getRun({ id: run.id })).jobs[0];
    const held = async () => {
      const run = await s.submit();
      await expect.poll(async () => (await job(run)).activity?.application).toBeDefined();
      return run;
    };
    return { r, s, job, held };
  }

  test("every non-terminal state is waited for and has a link, and an application that Rookery cannot read always runs", async () => {
    const waits = ["QUEUED", "BLOCKED", "WAITING", "PENDING", "SOMETHING_NEW", "TERMINATING"].map((state) => ({
      status: { state },
    }));
    const { r, s } = await submitted([
      ...waits,
      { state: { life_cycle_state: "WAITING_FOR_RETRY" } },
      ended("SUCCESS"),
    ]);
    const { status, jobs } = await s.run();
    expect([status, runs.at(-1).script, runs.at(-1).request.tasks[0].existing_cluster_id]).toEqual([
      "completed",
      [],
      "shared",
    ]);
    expect(await r.log(jobs[0])).toContain(`${host}/run/${runs.length}`);
    workspace.script = [{ state: { life_cycle_state: "TERMINATED", result_state: "SUCCESS" } }];
    expect(await s.complete()).toEqual({ t: "completed" });
  });

  test.each([
    [ended("CLUSTER_ERROR", "no capacity"), "CLUSTER_ERROR: no capacity"],
    [ended("SUCCESS_WITH_FAILURES"), "SUCCESS_WITH_FAILURES"],
    [{ state: { life_cycle_state: "INTERNAL_ERROR", state_message: "it broke" } }, "INTERNAL_ERROR: it broke"],
    [{ state: { life_cycle_state: "SKIPPED" } }, "SKIPPED"],
  ])("%j fails the job", async (end, said) => {
    expect((await (await submitted([end])).s.run()).jobs[0].error.message).toContain(said);
  });

  test("a busy workspace is asked again with the same token, and a deliberate retry has a new one", async () => {
    const { s } = await submitted([ended("DRIVER_ERROR")], {}, { retries: 1, retry_delay: "1s" });
    const before = runs.length;
    const troubles = [[429, {}, { "retry-after": "1" }], [503]];
    workspace.meddle = (path, isDone) => {
      if (runs.length > before + 1) runs.at(-1).now = ended("SUCCESS");
      return path.endsWith("submit") && isDone ? troubles.shift() : undefined;
    };
    await s.complete();
    expect([troubles, runs.length - before]).toEqual([[], 2]);
  });

  test("OAuth is renewed during a run, on serverless compute", async () => {
    const oauth = {
      token: undefined,
      client_id: "client",
      client_secret: "${env:SECRET}",
      cluster_id: undefined,
      serverless: { environment_version: "4" },
    };
    const { r, held } = await submitted([running], oauth);
    const run = await held();
    const grants = workspace.grants;
    workspace.tokens = new Set(["personal-token"]);
    runs.at(-1).script = [ended("SUCCESS")];
    expect([(await r.ended(run)).status, workspace.grants > grants]).toEqual(["completed", true]);
    expect(runs.at(-1).request.environments).toEqual([{ environment_key: "task", spec: { environment_version: "4" } }]);
  });

  test("a wrong token is named as the cause", async () => {
    const { r, s } = await submitted([]);
    r.folder.write({ ".env": "TOKEN=wrong-token" });
    expect((await s.run()).jobs[0].error.message).toMatch(
      /could not be launched on databricks.*403.*Invalid access token/,
    );
  });

  test("a timeout stops the run", async () => {
    const { jobs } = await (await submitted([running], {}, { timeout: "1s" })).s.run();
    expect([jobs[0].error.code, runs.at(-1).now]).toEqual(["timeout", ended("USER_CANCELED")]);
  });

  test("a run that cannot be stopped is reported as still running", async () => {
    const { r, job, held } = await submitted([running]);
    const run = await held();
    workspace.meddle = (path) => (path.endsWith("cancel") ? [500, { message: "out of order" }] : undefined);
    await r.api.cancelRun({ id: run.id });
    await expect.poll(async () => (await job(run)).note).toMatch(/may still be running.*out of order/);
  });

  test("a run that is canceled while no worker is running is stopped by the next worker", async () => {
    const { r, held } = await submitted([running]);
    const run = await held();
    await r.worker.stop();
    await r.api.cancelRun({ id: run.id });
    expect(runs.at(-1).now).toEqual(running);
    await r.addWorker({ housekeepingMs: 200 });
    await expect.poll(() => runs.at(-1).now).toEqual(ended("USER_CANCELED"));
  });

  test("a launch whose response was never stored is not repeated", async () => {
    const { r, held } = await submitted([running]);
    const run = await held();
    const launched = runs.length;
    await r.worker.stop();
    await r.ctx.db.$executeRaw`UPDATE "Application" SET handle = handle - 'id'`;
    runs.at(-1).script = [ended("SUCCESS")];
    await r.addWorker({ housekeepingMs: 200 });
    expect([(await r.ended(run)).status, runs.length]).toEqual(["completed", launched]);
  });
});
