import { join } from "node:path";
import { memoizeByIdentity } from "@/server/domain/memoize";
import type { PipelineDef } from "@/server/domain/pipeline-definition";
import { SPARKS, type SparkVersion, versionOfRelease } from "@/server/domain/spark-versions";
import { hashOf } from "./hash";
import type { Settings, Toolchain } from "./settings";

/**
 * The programs for a project that has chosen its Spark. Their paths and hashes follow from exact pins, so the web
 * process can compute keys before worker/environments/install-spark.ts has installed anything.
 */

const DELTA = "delta-spark==4.4.1";

/** pandas on Spark 3.5 needs NumPy 1 and distutils. NumPy 1 has no build for Python 3.13. */
const FOR_SPARK_3 = [
  "delta-spark==3.3.3",
  'numpy==1.26.4; python_version < "3.13"',
  "pyarrow==21.0.0",
  'setuptools==80.9.0; python_version >= "3.12"',
];

function chosenToolchain({ cacheDir, toolchain }: Pick<Settings, "cacheDir" | "toolchain">, version: SparkVersion) {
  const { release, scala, javas } = SPARKS[version];
  const packages = [`pyspark==${release}`, "py4j==0.10.9.9", ...(version === "3.5" ? FOR_SPARK_3 : [DELTA])];
  const keepsJava = javas.includes(toolchain.javaMajor);
  const javaMajor = keepsJava ? toolchain.javaMajor : 17;
  const home = join(cacheDir, `spark-${version}-${hashOf([packages, toolchain.python]).slice(0, 12)}`);
  const javaHome = keepsJava ? toolchain.javaHome : join(home, "java");
  return {
    python: join(home, "bin", "python"),
    javaHome,
    javaMajor,
    sparkHome: join(home, "pyspark"),
    sparkVersion: release,
    scalaVersion: scala,
    classArchive: join(home, `classes-${hashOf(javaHome).slice(0, 12)}`, "spark.jsa"),
    pythonRuntime: hashOf([toolchain.pythonRuntime, packages]),
    sparkRuntime: hashOf([toolchain.sparkRuntime, release, javaMajor]),
    chosen: { home, packages },
  } satisfies Toolchain;
}

export type ToolchainScope = {
  settings: Pick<Settings, "cacheDir" | "toolchain">;
  pipeline: Pick<PipelineDef, "sparkVersion">;
};

const knownFor = memoizeByIdentity((_: ToolchainScope["settings"]) => new Map<SparkVersion, Toolchain>());

/** The programs that a pipeline's tasks run on. */
export function toolchainOf({ settings, pipeline: { sparkVersion } }: ToolchainScope): Toolchain {
  if (!sparkVersion || sparkVersion === versionOfRelease(settings.toolchain.sparkVersion)) return settings.toolchain;
  const known = knownFor(settings);
  const toolchain = known.get(sparkVersion) ?? chosenToolchain(settings, sparkVersion);
  known.set(sparkVersion, toolchain);
  return toolchain;
}
