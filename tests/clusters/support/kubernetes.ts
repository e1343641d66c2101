import { randomUUID } from "node:crypto";
import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll } from "vitest";
import { toolchain } from "@/tests/support/java";
import { launch, scratch, serve } from "./servers";

const RESOURCE = /^\/api(?:s\/[^/]+)?\/v1\/namespaces\/([^/]+)\/(\w+)(?:\/([^/]+))?(\/log)?$/;
const status = (code: number, message: string) => [
  code,
  { kind: "Status", apiVersion: "v1", status: "Failure", code, message },
];

/**
 * A fake API server that accepts requests from the real spark-submit. Instead of using a kubelet, it runs a driver pod
 * as a process, built from the pod's arguments, variables and ConfigMap, with a local master for executors. `image`
 * holds the variables of every image. A pod with the image `scripted` runs nothing: the test sets its log and final
 * state.
 */
export async function startKubernetes(token: string, secrets: Record<string, Record<string, string>>, image = {}) {
  const dir = scratch();
  const objects = new Map();
  const processes = new Map();
  const created = [];
  const scripted = { log: "", end() {} };
  afterAll(() => Promise.all([...processes.values()].map((each) => each.kill())));

  function startIfReady(key: string, pod) {
    const { namespace, name } = pod.metadata;
    const maps = pod.spec.volumes.flatMap(({ configMap }) =>
      configMap ? [objects.get(`${namespace}/configmaps/${configMap.name}`)] : [],
    );
    if (processes.has(key) || !maps.every(Boolean)) return;
    const container = pod.spec.containers.find(({ args }) => args?.[0] === "driver");
    const show = (phase: string, state: object) => {
      pod.status = {
        phase,
        containerStatuses: [
          { name: container.name, image: container.image, imageID: "", ready: false, restartCount: 0, state },
        ],
      };
    };
    if (container.image.includes("missing"))
      return show("Pending", {
        waiting: { reason: "ImagePullBackOff", message: `Back-off pulling ${container.image}` },
      });
    if (container.image === "scripted") {
      processes.set(key, { log: () => scripted.log, kill() {} });
      scripted.end = () => show("Succeeded", { terminated: { exitCode: 0, reason: "Completed" } });
      return show("Running", { running: {} });
    }
    const home = join(dir, name);
    mkdirSync(home);
    for (const [file, text] of maps.flatMap(({ data }) => Object.entries(data))) writeFileSync(join(home, file), text);
    const variables = container.env
      .filter((each) => !each.name.startsWith("SPARK_"))
      .map(({ name, value, valueFrom }) => [
        name,
        value ?? secrets[valueFrom.secretKeyRef?.name]?.[valueFrom.secretKeyRef.key],
      ]);
    const here = ["driver.host=127.0.0.1", "driver.port=0", "driver.blockManager.port=0"].flatMap((each) => [
      "--conf",
      `spark.${each}`,
    ]);
    const args = container.args.slice(1).map((arg) => arg.replace("/opt/spark/conf", home));
    const running = launch(
      join(toolchain.sparkHome, "bin", "spark-submit"),
      ["--master", "local[1]", "--deploy-mode", "client", ...here, ...args],
      home,
      { ...image, ...Object.fromEntries(variables), SPARK_LOCAL_DIRS: home },
    );
    processes.set(key, running);
    show("Running", { running: {} });
    running.exited.then(({ code = 137 }) =>
      show(code ? "Failed" : "Succeeded", { terminated: { exitCode: code, reason: code ? "Error" : "Completed" } }),
    );
  }

  const url = await serve(async ({ method, path, headers, body }) => {
    if (headers.authorization !== `Bearer ${token}`) return status(401, "Unauthorized");
    const [, namespace, kind, named, isLog] = RESOURCE.exec(path) ?? [];
    if (!kind) return status(404, path);
    if (["POST", "PATCH", "PUT"].includes(method)) {
      const object = JSON.parse(body);
      const key = `${namespace}/${kind}/${object.metadata.name}`;
      if (method === "POST" && objects.has(key)) return status(409, "It exists already");
      Object.assign(object.metadata, { namespace, uid: randomUUID(), resourceVersion: "1" });
      if (kind === "pods") object.status = { phase: "Pending" };
      objects.set(key, object);
      created.push(object);
      for (const [each, pod] of objects) if (pod.kind === "Pod") startIfReady(each, pod);
      return [201, object];
    }
    const key = `${namespace}/${kind}/${named}`;
    const object = objects.get(key);
    if (!object) return status(404, `${kind} "${named}" not found`);
    if (isLog)
      return processes.has(key) ? [200, processes.get(key).log()] : status(400, "The container is waiting to start");
    if (method === "DELETE") {
      await processes.get(key)?.kill();
      for (const [other, { metadata }] of objects)
        if (other === key || metadata.ownerReferences?.some(({ uid }) => uid === object.metadata.uid))
          objects.delete(other);
    }
    return [200, object];
  });
  return { url, objects, created, scripted };
}
