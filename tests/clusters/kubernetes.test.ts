import { expect, onTestFinished, test } from "vitest";
import { kubernetes } from "@/worker/clusters/kubernetes";
import { s3Jars } from "@/worker/environments/pinned-jars";
import { pipeline } from "../support/folder";
import { jarsOf, toolchain } from "../support/java";
import { rookery } from "../support/rookery";
import { contract } from "./support/contract";
import { startKubernetes } from "./support/kubernetes";
import { startS3 } from "./support/s3";
import { scratch, serve } from "./support/servers";

const s3 = await startS3();
const cluster = await startKubernetes(
  "the-bearer-token",
  { warehouse: { password: "hidden-in-the-cluster" }, s3: { id: "pod-key", secret: "pod-secret" } },
  { SPARK_DIST_CLASSPATH: (await jarsOf(s3Jars(toolchain))).join(":") },
);
const template = (role: string) => ({
  apiVersion: "v1",
  kind: "Pod",
  spec: { nodeSelector: { pool: role }, containers: [{ name: role }] },
});
const pods = () => cluster.created.filter(({ kind }) => kind === "Pod");
const { r, project } = await contract({
  spark: {
    master: `k8s://${cluster.url}`,
    kubernetes: {
      image: "spark:4.2.0",
      namespace: "analytics",
      service_account: "spark",
      driver_template: "k8s/driver.yaml",
      executor_template: "k8s/executor.yaml",
      secrets: { PASSWORD: "warehouse:password" },
      token: "${env:KUBE_TOKEN}",
    },
  },
  // Spark cannot take a space in the path of an application under local:.
  store: { location: scratch() },
  files: {
    ".env": "KUBE_TOKEN=the-bearer-token",
    "k8s/driver.yaml": template("drivers"),
    "k8s/executor.yaml": template("executors"),
  },
  count: async () => ({ launched: pods().length, left: cluster.objects.size }),
});

test("the pod has the project's image, account and templates, and secrets only by reference", () => {
  const [{ metadata, spec }] = pods();
  expect([metadata.namespace, spec.serviceAccountName, spec.nodeSelector, spec.containers[0].image]).toEqual([
    "analytics",
    "spark",
    { pool: "drivers" },
    "spark:4.2.0",
  ]);
  expect(spec.containers[0].env).toContainEqual({
    name: "PASSWORD",
    valueFrom: { secretKeyRef: { name: "warehouse", key: "password" } },
  });
  const sent = JSON.stringify(cluster.created);
  expect(sent).toContain("pool: executors");
  expect(sent).not.toMatch(/the-bearer-token|hidden-in-the-cluster/);
});

test("an image that cannot be pulled fails the job, and its pod is removed", async () => {
  const task = { submit: "local:///opt/app.py", spark: { kubernetes: { image: "missing:1" } } };
  const { jobs } = await (await r.define(pipeline({}, { task }, project))).run();
  expect([jobs[0].error.message, cluster.objects.size]).toEqual([
    expect.stringContaining("ImagePullBackOff: Back-off pulling missing:1"),
    0,
  ]);
});

test("a value that Kubernetes would expand is refused", async () => {
  const task = { submit: "local:///opt/app.py", args: ["${word}"], inputs: ["word"] };
  const before = pods().length;
  const { jobs } = await (
    await r.define(pipeline({ word: { type: "string" } }, { task }, project), { word: "$(PASSWORD)" })
  ).run();
  expect([jobs[0].error.message, pods().length]).toEqual([
    expect.stringContaining("would not pass on the argument"),
    before,
  ]);
});

test("with a bucket, a task gets its jars and files, and ends after its signed URLs have expired", async () => {
  const spark = {
    ...project.spark,
    files: ["word.txt"],
    kubernetes: {
      image: "spark:4.2.0",
      token: "${env:KUBE_TOKEN}",
      secrets: { AWS_ACCESS_KEY_ID: "s3:id", AWS_SECRET_ACCESS_KEY: "s3:secret" },
    },
  };
  const nodes = {
    given: { type: "file", path: "given.txt" },
    lake: { type: "table", format: "delta" },
    seen: { type: "json" },
  };
  const own = await rookery(
    {
      ...pipeline(nodes, { t: { pyspark: "t.py#f", inputs: ["given"], outputs: ["seen"] } }, { spark }),
      ".env": "KUBE_TOKEN=the-bearer-token",
      "word.txt": "shipped",
      "given.txt": "fetched",
      "t.py": `from pyspark import SparkFiles
def f(spark, given):
    return [open(given).read(), open(SparkFiles.get("word.txt")).read(), spark._jvm.org.apache.spark.util.Utils.classIsLoadable("io.delta.tables.DeltaTable")]`,
    },
    { store: s3.store("kubernetes") },
  );
  s3.signing.hasExpired = true;
  onTestFinished(() => void Object.assign(s3.signing, { hasExpired: false }));
  const s = await own.scenario();
  await s.complete();
  expect(await s.value("seen")).toEqual(["fetched", "shipped", true]);
  expect(JSON.stringify(cluster.created)).not.toContain("store-secret");
});

const kubeconfig = (current: string) => ({
  apiVersion: "v1",
  kind: "Config",
  "current-context": current,
  clusters: [
    { name: "ours", cluster: { server: cluster.url, "insecure-skip-tls-verify": true } },
    { name: "other", cluster: { server: "https://127.0.0.1:1" } },
  ],
  users: [
    { name: "viewer", user: { token: "may-only-look" } },
    { name: "editor", user: { token: "the-bearer-token" } },
  ],
  contexts: [
    { name: "elsewhere", context: { cluster: "other", user: "viewer" } },
    ...(current === "elsewhere" ? ["editor", "viewer"] : ["viewer", "editor"]).map((user) => ({
      name: user,
      context: { cluster: "ours", user },
    })),
  ],
});

test.each([
  ["editor", {}],
  ["viewer", { "spark.kubernetes.context": "editor" }],
  ["elsewhere", {}],
])(
  "with the context %s current and %j, both use the editor's account; a rotated log is kept to its end",
  async (current, conf) => {
    const spark = {
      master: project.spark.master,
      conf,
      kubernetes: { image: "scripted" },
      env: { KUBECONFIG: "kubeconfig" },
    };
    const s = await r.define({
      ...pipeline({}, { task: { submit: "local:///opt/app.py" } }, { spark }),
      kubeconfig: kubeconfig(current),
    });
    cluster.scripted.log = "a long first file of the log\n";
    const run = await s.submit();
    const early = r.ended(run).then((done) => expect.fail(JSON.stringify(done.jobs)));
    await Promise.race([expect.poll(() => r.log(run.jobs[0]), { interval: 250 }).toContain("first file"), early]);
    early.catch(() => {});
    cluster.scripted.log = "the end\n";
    cluster.scripted.end();
    expect((await r.ended(run)).status).toBe("completed");
    expect(await r.log(run.jobs[0])).toMatch(/first file of the log\n\n--- The cluster began a new file.*\nthe end\n/);
  },
);

const silent = await serve(() => new Promise(() => {}));

test("a request to a server that never responds times out", async () => {
  const spark = { conf: { "spark.kubernetes.submission.requestTimeout": "200" }, kubernetes: { token: "any" } };
  const backend = kubernetes({ address: silent, spark, env: {}, projectDir: r.folder.dir });
  await expect(backend.watch({ name: "pod" })).rejects.toThrow(/does not answer/);
});
