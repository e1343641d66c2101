import { existsSync } from "node:fs";
import { delimiter, dirname, join } from "node:path";
import type { PipelineDef } from "@/server/domain/pipeline-definition";
import type { SparkSettings } from "@/server/domain/task-definition";
import { fill } from "@/server/domain/template";
import type { Settings } from "@/server/platform/settings";
import { variablesOf } from "@/server/project/variables";
import type { Cluster } from "@/worker/clusters/backend";
import { bringsOwnS3 } from "@/worker/clusters/cluster-conf";
import type { Installer } from "@/worker/environments/install";
import { deltaJars, JDBC_DRIVERS, pinnedJars, s3Jars, schemeOf } from "@/worker/environments/pinned-jars";
import { sparkDefaultsFile } from "@/worker/spark-settings/spark-defaults";
import { defaultMetastore } from "./hive-metastore";

const DELTA_EXTENSION = "io.delta.sql.DeltaSparkSessionExtension";
const OWN_METASTORE = /hive\.metastore\.uris$|javax\.jdo\.option\.ConnectionURL$/;

export function usesHive({ nodes }: PipelineDef, spark?: SparkSettings): boolean {
  return nodes.some(({ format }) => format === "hive") || spark?.conf["spark.sql.catalogImplementation"] === "hive";
}

function jdbcSchemes(settings: Settings, projectDir: string, { nodes }: PipelineDef): string[] {
  const urls = nodes.flatMap(({ format, read, write }) => (format === "jdbc" ? ((write ?? read)?.url ?? []) : []));
  const variables = urls.length > 0 ? variablesOf({ settings, projectDir }) : {};
  // An unset variable should fail only the tasks that need it.
  const lenient = new Proxy(variables, { get: (known, name: string) => known[name] ?? "" });
  return [...new Set(urls.map((url) => schemeOf(fill(url, lenient))))];
}

/**
 * The jars and settings for a pipeline's Delta, JDBC and Hive nodes, and for a cluster's S3 access. All tasks of the
 * pipeline get them, so that they can share one driver. A jar that the project already lists is not fetched again.
 */
export async function connectorsFor(cluster: Cluster, pipeline: PipelineDef, installer: Installer) {
  const { settings, toolchain, projectDir, spark, backend } = cluster;
  // Databricks has all of these built in.
  if (backend === "databricks") return { jars: [], conf: spark.conf };
  const has = (format: string) => pipeline.nodes.some((node) => node.format === format);
  const own = [...spark.jars, ...spark.packages].join();
  const fetch = (names: string[]) => pinnedJars(settings, names, spark.repositories, installer);
  const jars: string[] = [];
  const conf: Record<string, string> = {};
  for (const scheme of jdbcSchemes(settings, projectDir, pipeline)) {
    const [driver] = JDBC_DRIVERS[scheme]?.jars ?? [];
    if (driver && !own.includes(driver.split(":")[1] as string)) jars.push(...(await fetch([driver])));
  }

  if (backend !== "local" && settings.store?.s3 && !bringsOwnS3(cluster) && !own.includes("hadoop-aws"))
    jars.push(...(await fetch(s3Jars(toolchain))));
  if (has("delta")) {
    if (!own.includes("delta-spark")) jars.push(...(await fetch(deltaJars(toolchain))));
    Object.assign(conf, {
      "spark.sql.catalog.spark_catalog": "org.apache.spark.sql.delta.catalog.DeltaCatalog",
      // Delta's parser does not forward query parameters. This setting binds them after parsing instead.
      "spark.sql.legacy.parameterSubstitution.constantsOnly": "true",
      // The default of 50 is for logs of gigabytes, and makes every action on a small table take seconds.
      "spark.databricks.delta.snapshotPartitions": "2",
    });
  }
  const isOnHive = usesHive(pipeline, spark);
  if (isOnHive) conf["spark.sql.catalogImplementation"] = "hive";
  const joined = (key: string, ours: string[], sign: string) => ({
    [key]: [...new Set([...ours, ...(spark.conf[key]?.split(sign) ?? [])])].join(sign),
  });
  const added = has("delta") ? joined("spark.sql.extensions", [DELTA_EXTENSION], ",") : {};
  if (isOnHive && !Object.keys(spark.conf).some((key) => OWN_METASTORE.test(key)) && !hasHiveSite(settings)) {
    const driver = await pinnedJars(settings, JDBC_DRIVERS.postgresql?.jars ?? [], spark.repositories, installer);
    Object.assign(conf, await defaultMetastore(settings, driver, installer));
    Object.assign(added, joined("spark.driver.extraClassPath", driver, delimiter));
  }
  return { jars, conf: { ...conf, ...spark.conf, ...added } };
}

function hasHiveSite({ toolchain }: Settings): boolean {
  return existsSync(join(dirname(sparkDefaultsFile(toolchain.sparkHome)), "hive-site.xml"));
}
