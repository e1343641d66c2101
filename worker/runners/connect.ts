import { randomUUID } from "node:crypto";
import { resolve } from "node:path";
import { pathToFileURL } from "node:url";
import { messageOf, TransientRefusal } from "@/server/domain/errors";
import { isUri } from "@/server/domain/paths";
import { currentVersion, serverOf } from "@/server/keys/connect-version";
import { readRecipe, UNKEYED_SPARK_SETTING } from "@/server/keys/recipe";
import { type ConnectServer, interruptTag, releaseSession } from "@/server/platform/spark-connect";
import type { TableServices } from "@/server/tables/python-tool";
import { forwardedEnv, s3Conf } from "@/worker/clusters/cluster-conf";
import { checkServerVersion } from "@/worker/clusters/cluster-version";
import { clusterOf } from "@/worker/clusters/clusters";
import { extrasForTask } from "@/worker/environments/extra-packages";
import type { Installer } from "@/worker/environments/install";
import { ZONED_TIMESTAMPS } from "@/worker/spark/driver-tasks";
import { OUR_DEFAULTS } from "@/worker/spark-settings/spark-defaults";
import type { LaunchTarget } from "@/worker/task/work";
import { type Runner, TaskFailure, type TaskWork } from "@/worker/task/work";
import type { PythonRunner } from "./python";
import { pythonCall } from "./python-call";
import { applicationPathOf, argumentsOf } from "./script-call";

/** The pyspark errors that mean the server went away, or restarted and lost the session. */
const LOST = /RETRIES_EXCEEDED|StatusCode\.UNAVAILABLE|INVALID_HANDLE\.|NO_ACTIVE_SESSION|server side session ID/;
const NEEDS_JVM = /JVM_ATTRIBUTE_NOT_SUPPORTED|NOT_IMPLEMENTED\]|SESSION_OR_CONTEXT_NOT_EXISTS|CONTEXT_UNAVAILABLE/;

/** Environment variables for the interpreter that a pipeline's Spark Connect tasks are forked from. */
export async function connectVariables(place: LaunchTarget, installer: Installer): Promise<Record<string, string>> {
  const caFile = serverOf(place, place.task)?.caFile;
  return {
    ROOKERY_CONNECT_PACKAGES: await extrasForTask("connect", place, installer),
    SPARK_CONNECT_MODE_ENABLED: "1",
    ...(caFile && { GRPC_DEFAULT_SSL_ROOTS_FILE_PATH: caFile }),
  };
}

/** The session settings for worker/python/rookery_runner/spark/connect_session.py. */
function sessionFor(work: TaskWork, server: ConnectServer) {
  const cluster = clusterOf(work);
  const { "spark.files": files, "spark.archives": archives, ...own } = cluster.spark.conf;
  const located = (paths: string[] = []) =>
    paths.map((path) => (isUri(path) ? path : pathToFileURL(resolve(work.projectDir, path)).href));
  const conf = Object.entries({
    ...OUR_DEFAULTS,
    ...(work.task.kind !== "submit" && ZONED_TIMESTAMPS),
    ...s3Conf(cluster, work.pipeline),
    ...own,
  });
  return {
    ...server,
    id: randomUUID(),
    tag: `rookery-${work.id}`,
    // A session passes settings to Hadoop under their unprefixed names.
    conf: Object.fromEntries(
      conf.flatMap(([key, value]) =>
        UNKEYED_SPARK_SETTING.test(key) ? [] : [[key.replace(/^spark\.hadoop\./, ""), value]],
      ),
    ),
    env: forwardedEnv(cluster),
    pyFiles: located([work.executorsCode ?? [], cluster.spark.pyFiles].flat()),
    files: located([files?.split(",") ?? [], work.sparkFiles ?? []].flat()),
    archives: archives?.split(",").map((item) => located([item])[0]?.replace("%23", "#")) ?? [],
  };
}

async function explained(work: TaskWork, server: ConnectServer, error: unknown): Promise<unknown> {
  if (!(error instanceof TaskFailure)) return error;
  if (NEEDS_JVM.test(error.message)) {
    const advice =
      "Spark Connect has no SparkContext, no RDDs and no way into the JVM. Use DataFrames, or give this task another master.";
    return new TaskFailure({ ...error.detail, code: "bad_input", message: `${error.message}\n${advice}` });
  }
  const away = await currentVersion(work, server).then(() => undefined, messageOf);
  if (!away && !LOST.test(error.message)) return error;
  return new TransientRefusal(
    "unavailable",
    `${work.task.name} lost its Spark session. ${away ?? `The server at ${server.endpoint} was restarted, or closed it.`}`,
  );
}

/** Runs a function, query or script in a Python process with no JVM, using its own session on the server. */
export function connectRunner(tables: TableServices, hosts: PythonRunner): Runner {
  return async (work) => {
    const server = serverOf(work, work.task) as ConnectServer;
    const version = await currentVersion(work, server);
    // The next attempt gets a new key.
    if ((await readRecipe(work, work.task)).recipe.runtime !== work.recipe.runtime)
      throw new TransientRefusal(
        "unavailable",
        `The server at ${server.endpoint} has become Spark ${version} since ${work.task.name} was submitted.`,
      );
    checkServerVersion(work, `The server at ${server.endpoint}`, version);
    const variables = await connectVariables(work, work);
    const connect = sessionFor(work, server);
    const job =
      work.task.kind === "submit"
        ? { script: await applicationPathOf(tables, work), args: await argumentsOf(tables, work) }
        : { call: { ...(await pythonCall(tables, work)), session: { isOwn: true } } };
    const begin = () => {
      work.begin();
      work.report({ application: { id: connect.id } });
    };
    work.print(`Spark ${version} at ${server.endpoint}, session ${connect.id}\n`);
    try {
      return await hosts.run({ ...work, begin }, { ...job, connect }, variables);
    } catch (error) {
      // Interrupt from the worker, since the task's process may have been killed.
      await interruptTag(server, connect.id, connect.tag).catch((cause) =>
        work.print(`It could not be interrupted. ${messageOf(cause)}\n`),
      );
      throw await explained(work, server, error);
    } finally {
      // Failure is harmless, since the server also closes idle sessions.
      await releaseSession(server, connect.id).catch(() => {});
    }
  };
}
