import { expect, test } from "vitest";
import { pipeline } from "../support/folder";
import { contract } from "./support/contract";
import { startKubernetes } from "./support/kubernetes";
import { scratch } from "./support/servers";

const cluster = await startKubernetes("the-bearer-token", { warehouse: { password: "hidden-in-the-cluster" } });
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
