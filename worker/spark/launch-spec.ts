import { resolve } from "node:path";
import { pathToFileURL } from "node:url";
import type { SparkSettings, TaskDef } from "@/server/domain/definition";
import { addedFiles, filesAt, isUri } from "@/server/keys/code";
import { resolveAll, resolveSpark } from "@/server/keys/recipe";
import { projectEnvironment } from "@/server/keys/requirements";
import { hashOf } from "@/server/platform/hash";
import type { Settings } from "@/server/platform/settings";
import { hashFile } from "@/server/store/fingerprint";
import type { Installer } from "@/worker/environments/install";
import { packageJars } from "@/worker/environments/maven-packages";

/** All that is fixed when spark-submit starts. Tasks share a driver only if their `key` is the same. */
export type LaunchSpec = {
  key: string;
  projectDir: string;
  python: string;
  env: Record<string, string>;
  conf: Record<string, string>;
};

/** SQL settings that a running context cannot take. */
const STATIC_SQL =
  /^spark\.sql\.(warehouse|catalogImplementation|catalog\.|globalTempDatabase|extensions|queryExecutionListeners|cache\.serializer|hive\.|ui\.|streaming\.(ui|streamingQueryListeners)|codegen\.(cache|comments)|sources\.schemaString|filesourceTable|defaultUrlStream|metadataCache|.*maxThreadThreshold|debug$|event\.)/;

const isPerSession = (key: string) => key.startsWith("spark.sql.") && !STATIC_SQL.test(key);

export type Launchable = { projectDir: string; task: TaskDef; python: string };

/** Splits a task's settings into those of a launch and those of a session. Packages are fetched if need be. */
export async function launchSpecFor(
  settings: Settings,
  { projectDir, task, python }: Launchable,
  installer: Installer,
) {
  const spark = resolveSpark(task.spark as SparkSettings);
  const located = (paths: string[]) =>
    paths.map((path) => (isUri(path) ? path : pathToFileURL(resolve(projectDir, path)).href));
  const fetched = await packageJars(settings, spark.packages, spark.repositories, installer);
  const own = {
    "spark.master": spark.master,
    "spark.jars": located([...spark.jars, ...fetched]).join(),
    "spark.submit.pyFiles": located(spark.pyFiles).join(),
  };
  const entries = [...Object.entries(spark.conf), ...Object.entries(own).filter(([, value]) => value)] as [
    string,
    string,
  ][];
  const launch = {
    projectDir,
    python,
    env: resolveAll(task.env),
    conf: Object.fromEntries(entries.filter(([key]) => !isPerSession(key))),
  };

  // A JVM keeps the jars, and a host the packages, that it was started with.
  const added = await Promise.all((await filesAt(projectDir, task, addedFiles(task))).map(hashFile));
  const packages = (await projectEnvironment(settings, projectDir))?.packages;
  const spec: LaunchSpec = { ...launch, key: hashOf([launch, added, packages]) };
  return { spec, sessionConf: Object.fromEntries(entries.filter(([key]) => isPerSession(key))) };
}
