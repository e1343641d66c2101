import { resolve } from "node:path";
import { pathToFileURL } from "node:url";
import { isUri } from "@/server/domain/paths";
import { SECRET_NAME, shownSetting } from "@/server/domain/secret-text";
import { variablesIn } from "@/server/domain/template";
import { addedFiles, filesAt } from "@/server/keys/code";
import { projectEnvironment } from "@/server/keys/requirements";
import { hashOf } from "@/server/platform/hash";
import type { Toolchain } from "@/server/platform/settings";
import { hashFile } from "@/server/store/fingerprint";
import { clusterConf } from "@/worker/clusters/cluster-conf";
import { clusterOf } from "@/worker/clusters/clusters";
import type { Installer } from "@/worker/environments/install";
import { packageJars } from "@/worker/environments/maven-packages";
import { connectorsFor } from "@/worker/outside/connectors";
import type { LaunchTarget } from "@/worker/task/work";
import { isProjectBound } from "./project-bound";

/** Everything that is fixed when spark-submit starts. Tasks share a driver only if they have the same `key`. */
export type LaunchSpec = {
  key: string;
  /** The pipeline that requested the launch. Not part of the key. */
  pipeline: string;
  /** Part of the key only if the driver cannot switch to another project. See `isProjectBound`. */
  projectDir: string;
  python: string;
  toolchain: Toolchain;
  isOnLoopback: boolean;
  env: Record<string, string>;
  conf: Record<string, string>;
};

/** SQL settings that cannot be changed on a running context. */
const STATIC_SQL =
  /^spark\.sql\.(warehouse|catalogImplementation|catalog\.|globalTempDatabase|extensions|queryExecutionListeners|cache\.serializer|hive\.|ui\.|streaming\.(ui|streamingQueryListeners)|codegen\.(cache|comments)|sources\.schemaString|filesourceTable|defaultUrlStream|metadataCache|.*maxThreadThreshold|debug$|event\.)/;

const USUALLY_SECRET = `(?i)token|${SECRET_NAME}`;

const isPerSession = (key: string) => key.startsWith("spark.sql.") && !STATIC_SQL.test(key);

/** Splits a task's settings into launch settings and session settings. Downloads jars if necessary. */
export async function launchSpecFor(place: LaunchTarget, installer: Installer) {
  const { settings, projectDir, pipeline, task, python } = place;
  const cluster = clusterOf(place);
  const { spark, env } = cluster;
  const located = (paths: string[]) =>
    paths.map((path) => (isUri(path) ? path : pathToFileURL(resolve(projectDir, path)).href));
  const fetched = await packageJars(settings, spark, installer);
  const connectors = await connectorsFor(cluster, pipeline, installer);
  const secret = Object.keys(spark.conf).filter((key) => {
    const written = task.spark?.conf[key] ?? "";
    return variablesIn(written).length > 0 || shownSetting(key, written) !== written;
  });
  const own = {
    "spark.master": spark.master,
    "spark.submit.deployMode": "client",
    "spark.jars": located([...spark.jars, ...fetched, ...connectors.jars]).join(),
    "spark.submit.pyFiles": located(spark.pyFiles).join(),
    // Redact secrets, since the Spark UI lists every setting.
    "spark.redaction.regex":
      secret.length > 0 ? [spark.conf["spark.redaction.regex"] ?? USUALLY_SECRET, ...secret].join("|") : "",
  };
  const entries = [
    ...Object.entries({ ...clusterConf(cluster, pipeline, python), ...connectors.conf }),
    ...Object.entries(own).filter(([, value]) => value),
  ] as [string, string][];
  const launch = {
    python,
    toolchain: cluster.toolchain,
    isOnLoopback: cluster.isOnLoopback,
    env,
    conf: Object.fromEntries(entries.filter(([key]) => !isPerSession(key))),
  };

  // A JVM keeps the jars that it started with, and a host keeps its packages, so both are part of the key.
  const added = await Promise.all((await filesAt(projectDir, task, addedFiles(task))).map(hashFile));
  const packages = (await projectEnvironment(place))?.packages;
  const boundTo = isProjectBound(place, cluster, launch.conf) && projectDir;
  const key = hashOf([launch, added, packages, boundTo]);
  const spec: LaunchSpec = { ...launch, key, pipeline: pipeline.name, projectDir };
  return { spec, sessionConf: Object.fromEntries(entries.filter(([key]) => isPerSession(key))) };
}
