import { openAsBlob } from "node:fs";
import { basename } from "node:path";
import { isUri } from "@/server/domain/paths";
import type { ApplicationHandle } from "@/server/engine/types";
import type { Application, ApplicationState, Backend, Cluster } from "./backend";
import { libraryOf, putIndex, uninstallConflicts } from "./databricks-libraries";
import { ClusterError, type HttpOptions, ifAbsent, requestJson } from "./http";

type DatabricksRun = {
  run_page_url?: string;
  status?: {
    state?: string;
    termination_details?: { code?: string; message?: string };
    queue_details?: { message?: string };
  };
  /** Deprecated, but some workspaces send only this field. */
  state?: { life_cycle_state?: string; result_state?: string; state_message?: string };
  tasks?: { run_id: number }[];
};

const RENEWED_EARLY_MS = 60_000;

/** Any state that is not known to be running or terminal is treated as waiting. */
function stateOfRun({ status, state, run_page_url: url }: DatabricksRun): ApplicationState {
  const now = status?.state ?? state?.life_cycle_state ?? "PENDING";
  if (["RUNNING", "TERMINATING"].includes(now)) return { state: "running", url };
  if (!["TERMINATED", "SKIPPED", "INTERNAL_ERROR"].includes(now)) {
    const why = status?.queue_details?.message ?? state?.state_message;
    return { state: "waiting", reason: `${now} on Databricks${why ? ` (${why})` : ""}`, url };
  }
  const code = status?.termination_details?.code ?? state?.result_state ?? now;
  const message = status?.termination_details?.message ?? state?.state_message;
  return code === "SUCCESS"
    ? { state: "succeeded", url }
    : { state: "failed", reason: message ? `${code}: ${message}` : code, url };
}

/** Uses Jobs API 2.2. The handle's name is the idempotency token, so a second launch returns the first run. */
export function databricks({ address, settings, spark: { databricks: given = {} } }: Cluster): Backend {
  let bearer = { token: given.token, untilMs: given.token ? Number.POSITIVE_INFINITY : 0 };

  async function token(): Promise<string | undefined> {
    if (Date.now() < bearer.untilMs) return bearer.token;
    const granted = await requestJson<{ access_token: string; expires_in: number }>(`${address}/oidc/v1/token`, {
      method: "POST",
      isRepeatable: true,
      headers: { authorization: `Basic ${btoa(`${given.client_id}:${given.client_secret}`)}` },
      body: new URLSearchParams({ grant_type: "client_credentials", scope: "all-apis" }),
    });
    const lifeMs = granted.expires_in * 1000;
    bearer = { token: granted.access_token, untilMs: Date.now() + lifeMs - Math.min(RENEWED_EARLY_MS, lifeMs / 2) };
    return bearer.token;
  }

  async function call<T>(path: string, question: HttpOptions = {}): Promise<T> {
    const send = async () =>
      requestJson<T>(`${address}/api/${path}`, {
        isRepeatable: true,
        ...question,
        headers: { ...question.headers, authorization: `Bearer ${await token()}` },
      });
    return send().catch((error) => {
      if (given.token || !(error instanceof ClusterError && [401, 403].includes(error.status ?? 0))) throw error;
      bearer.untilMs = 0;
      return send();
    });
  }

  const volume = given.volume?.replace(/\/+$/, "") ?? "";
  const folderOf = ({ name }: ApplicationHandle) => `${volume}/${name}`;
  const escaped = (path: string) => path.split("/").map(encodeURIComponent).join("/");
  const fileAt = (path: string) => `2.0/fs/files${escaped(path)}`;
  const run = (id: string) => call<DatabricksRun>(`2.2/jobs/runs/get?run_id=${id}`);
  async function put(target: string, body: Blob): Promise<void> {
    const headers = { "content-type": "application/octet-stream" };
    await call(`${fileAt(target)}?overwrite=true`, { method: "PUT", headers, body });
  }
  const workspace = { call, fileAt, put };

  /** Returns the files' paths in the workspace. */
  async function upload(paths: string[], handle: ApplicationHandle): Promise<string[]> {
    const lasting = given.cluster_id ? paths.filter((path) => !isUri(path) && path.endsWith(".jar")) : [];
    const libraries = await Promise.all(lasting.map((path) => libraryOf(settings.toolchain.python, volume, path)));
    if (given.cluster_id && libraries.length > 0)
      await uninstallConflicts(workspace, given.cluster_id, volume, libraries);
    return Promise.all(
      paths.map(async (path) => {
        if (isUri(path)) return path;
        const library = libraries.find((each) => each.path === path);
        const target = library?.target ?? `${folderOf(handle)}/${basename(path)}`;
        if (library) await putIndex(workspace, library);
        await put(target, await openAsBlob(path));
        return target;
      }),
    );
  }

  function request({ title, file, mainClass, args, jars, conf, env }: Application) {
    const { cluster_id, new_cluster, serverless } = given;
    const all = mainClass ? [file, ...jars] : jars;
    const own = Object.fromEntries(Object.entries(conf).filter(([key]) => !/^spark\.(master$|submit\.)/.test(key)));
    const task = {
      task_key: "task",
      max_retries: 0,
      // Otherwise serverless compute would retry a failed task by itself.
      disable_auto_optimization: true,
      ...(mainClass
        ? { spark_jar_task: { main_class_name: mainClass, parameters: args } }
        : { spark_python_task: { python_file: file, parameters: args } }),
      ...(serverless ? { environment_key: "task" } : { libraries: all.map((jar) => ({ jar })) }),
      existing_cluster_id: cluster_id,
      new_cluster: new_cluster && {
        // Without an access mode a cluster has no Unity Catalog, and so no volumes. A policy may set its own.
        ...(!new_cluster.policy_id && { data_security_mode: "SINGLE_USER" }),
        ...new_cluster,
        spark_conf: { ...own, ...(new_cluster.spark_conf as object) },
        spark_env_vars: { ...env, ...(new_cluster.spark_env_vars as object) },
      },
    };
    const spec = serverless && { ...serverless, ...(all.length > 0 && { java_dependencies: all }) };
    return {
      run_name: title,
      queue: { enabled: true },
      tasks: [task],
      environments: spec && [{ environment_key: "task", spec }],
    };
  }

  return {
    findsAll: false,
    find: async () => undefined,
    async launch(application, handle) {
      const [file = "", ...jars] = await upload([application.file, ...application.jars], handle);
      const json = { ...request({ ...application, file, jars }), idempotency_token: handle.name };
      return String((await call<{ run_id: number }>("2.2/jobs/runs/submit", { method: "POST", json })).run_id);
    },
    watch: async ({ id }) => stateOfRun(await run(id)),
    async logs({ id }): Promise<Record<string, string>> {
      const found = await run(id);
      const task = found.tasks?.at(-1)?.run_id;
      // Output is only available once the run has ended.
      if (!task || ["waiting", "running"].includes(stateOfRun(found).state)) return {};
      const { logs, error, error_trace } = await call<Record<string, string | undefined>>(
        `2.2/jobs/runs/get-output?run_id=${task}`,
      );
      return {
        logs: logs ?? "",
        error: [error_trace, error]
          .filter(Boolean)
          .map((text) => `${text}\n`)
          .join(""),
      };
    },
    async cancel({ id }) {
      await call("2.2/jobs/runs/cancel", { method: "POST", json: { run_id: Number(id) } });
    },
    async clear(handle) {
      const folder = `2.0/fs/directories${escaped(folderOf(handle))}`;
      const found = await call<{ contents?: { path: string }[] }>(folder).catch(ifAbsent);
      for (const { path } of found?.contents ?? []) await call(fileAt(path), { method: "DELETE" });
      if (found) await call(folder, { method: "DELETE" });
    },
  };
}
