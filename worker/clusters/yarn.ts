import { prefixed } from "@/worker/spark-settings/conf";
import type { Backend, Cluster } from "./backend";
import { type HttpOptions, ifAbsent, requestJson, requestText, withFailover } from "./http";
import { submitToCluster } from "./submit-to-cluster";
import { withContainerCause } from "./yarn-diagnostics";

type App = { id: string; state: string; finalStatus: string; diagnostics?: string; queue: string };
type Attempts = { appAttempts?: { appAttempt?: { nodeHttpAddress?: string; containerId?: string }[] } };

const ENDED = ["FINISHED", "FAILED", "KILLED"];
/** A NodeManager wraps a log in a few lines of its own. */
const FRAMED = /^LogContents:\n([\s\S]*)\nEnd of LogType:/m;

export function yarn(cluster: Cluster): Backend {
  const { address, spark } = cluster;
  const at = (url: string, query: Record<string, string> = {}) =>
    `${url}?${new URLSearchParams({ ...query, ...(spark.yarn?.user && { "user.name": spark.yarn.user }) })}`;
  // A standby ResourceManager redirects to the active one.
  const manager = withFailover(address);
  let answered = "";
  const apps = <T>(path: string, query?: Record<string, string>, question?: HttpOptions) =>
    manager(async (url, how) => {
      answered = url;
      return requestJson<T>(at(`${url}/ws/v1/cluster/apps${path}`, query), { ...how, ...question });
    });

  const find: Backend["find"] = async ({ name }) =>
    (await apps<{ apps?: { app?: App[] } }>("", { applicationTags: name })).apps?.app?.[0]?.id;

  return {
    findsAll: true,
    find,
    async launch(application, handle, launching) {
      const conf = {
        ...prefixed("spark.yarn.appMasterEnv.", application.env),
        ...application.conf,
        "spark.yarn.tags": [handle.name, application.conf["spark.yarn.tags"] ?? []].flat().join(),
        // Rookery handles retries itself, and gives each one its own folder.
        "spark.yarn.maxAppAttempts": "1",
        "spark.yarn.submit.waitAppCompletion": "false",
      };
      await submitToCluster(cluster, { ...application, conf }, launching);
      const id = await find(handle);
      if (id) return id;
      throw new Error(
        `${address} does not know the application. Is it the ResourceManager that HADOOP_CONF_DIR names?`,
      );
    },
    async watch({ id }) {
      const app = (await apps<{ app: App }>(`/${id}`).catch(ifAbsent))?.app;
      const url = `${answered}/cluster/app/${id}`;
      if (!app) return { state: "failed", reason: `YARN does not know ${id} any more` };
      if (app.state === "RUNNING") return { state: "running", url };
      if (!ENDED.includes(app.state)) return { state: "waiting", reason: `Waiting in YARN's queue ${app.queue}`, url };
      if (app.finalStatus === "SUCCEEDED") return { state: "succeeded", url };
      const diagnostics = app.diagnostics?.trim() ?? "";
      const summary = diagnostics.split("\n")[0] || app.finalStatus;
      return { state: "failed", reason: withContainerCause(summary, diagnostics), url };
    },
    async logs({ id }) {
      const { appAttempts } = await apps<Attempts>(`/${id}/appattempts`);
      const { nodeHttpAddress, containerId } = appAttempts?.appAttempt?.at(-1) ?? {};
      if (!nodeHttpAddress || !containerId) return {};
      const logs = `${new URL(answered).protocol}//${nodeHttpAddress}/ws/v1/node/containers/${containerId}/logs`;
      const read = async (stream: string) => [
        stream,
        FRAMED.exec((await requestText(at(`${logs}/${stream}`)).catch(ifAbsent)) ?? "")?.[1] ?? "",
      ];
      return Object.fromEntries(await Promise.all(["stderr", "stdout"].map(read)));
    },
    async cancel({ id }) {
      await apps(`/${id}/state`, {}, { method: "PUT", json: { state: "KILLED" }, isRepeatable: true });
    },
  };
}
