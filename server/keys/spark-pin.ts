import type { Runtime } from "@/server/domain/pipeline-definition";
import { adviceFor, SPARK_VERSIONS, type SparkVersion, versionOfRelease } from "@/server/domain/spark-versions";
import { pinAllows, pinOf, type VersionPin } from "./pins";

/** Rookery installs its own Spark, so pinning pyspark does not select the version. Any 3.5 satisfies a pin of 3.5.1. */

/** The newest Spark that Rookery can install and that the pin allows. */
export const versionFor = (pin: VersionPin): SparkVersion | undefined =>
  SPARK_VERSIONS.findLast((version) => pinAllows(pin, version));

/** A warning if the project pins a different Spark version from the `release` that it runs on. */
export async function pinWarning(projectDir: string, runtime: Runtime, release: string): Promise<string | undefined> {
  const pin = await pinOf("pyspark", projectDir, runtime);
  if (!pin || pinAllows(pin, versionOfRelease(release))) return undefined;
  const fitting = versionFor(pin);
  const isAnsiNew = !release.startsWith("3.") && (fitting ?? "3.5") === "3.5";
  const why = isAnsiNew
    ? " Spark 4 turns on spark.sql.ansi.enabled, so casts and arithmetic can give other answers."
    : "";
  return `${pin.where} has pyspark${pin.range}, but tasks run on Spark ${release}.${why} ${adviceFor(fitting ?? "")}`;
}
