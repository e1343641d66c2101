import { existsSync } from "node:fs";
import { readdir, readFile } from "node:fs/promises";
import { join, resolve } from "node:path";
import { type Python, probePython } from "@/bin/python.mjs";
import { cacheFolder, ensureSpark } from "@/bin/spark.mjs";
import { SetupError } from "@/bin/step.mjs";
import { isSparkVersion, SPARKS, versionOfRelease } from "@/server/domain/spark-versions";
import { hashOf } from "@/server/platform/hash";
import type { Toolchain } from "@/server/platform/settings";
import { classArchivePath, ensureClassArchive } from "@/worker/environments/class-archive";
import { findJava } from "@/worker/environments/java";
import { sparkDefaultsFile } from "@/worker/spark-settings/spark-defaults";

async function privatePython(): Promise<Python> {
  const home = await ensureSpark();
  const python = await probePython(join(home, "bin", "python"));
  if (!python?.pyspark)
    throw new SetupError(`The Python environment in ${home} is damaged: delete that folder and start again.`);
  return python;
}

export async function findPython(): Promise<Python> {
  const { PYSPARK_PYTHON } = process.env;
  if (!PYSPARK_PYTHON) return privatePython();
  const python = await probePython(PYSPARK_PYTHON.includes("/") ? resolve(PYSPARK_PYTHON) : PYSPARK_PYTHON);
  if (!python)
    throw new SetupError(
      `PYSPARK_PYTHON is ${PYSPARK_PYTHON}, which is not Python 3.10 or later: change it, or unset it.`,
    );
  return python;
}

/** `javas` is absent for a version that Rookery does not know. */
type Spark = { home: string; version: string; scala: string; jars: string[]; javas?: number[] };

async function sparkAt(home: string): Promise<Spark | undefined> {
  const jars = (await readdir(join(home, "jars")).catch(() => [])).sort();
  const [, scala = "", version] = jars.map((jar) => /^spark-core_([\d.]+)-(.+)\.jar$/.exec(jar)).find(Boolean) ?? [];
  if (!version || !existsSync(join(home, "bin", "spark-submit"))) return undefined;
  const known = versionOfRelease(version);
  return { home, version, scala, jars, javas: isSparkVersion(known) ? SPARKS[known].javas : undefined };
}

export async function findSpark(python: Python): Promise<Spark> {
  const home = resolve(process.env.SPARK_HOME || python.pyspark || ((await privatePython()).pyspark as string));
  const spark = await sparkAt(home);
  if (spark) return spark;
  throw new SetupError(
    `${home} is not a Spark installation: change SPARK_HOME, or unset it and Rookery brings its own.`,
  );
}

/** The release of the default Spark. Installs nothing. */
export async function usualSparkRelease(): Promise<string> {
  const { SPARK_HOME, PYSPARK_PYTHON } = process.env;
  const home = SPARK_HOME || (PYSPARK_PYTHON && (await probePython(PYSPARK_PYTHON))?.pyspark);
  return (home && (await sparkAt(resolve(home)))?.version) || SPARKS["4.2"].release;
}

/** Finds Python, Spark and Java, and installs any that are missing. The class archive is named but not built. */
export async function ensurePrograms(): Promise<Toolchain> {
  const python = await findPython();
  const spark = await findSpark(python);
  const java = await findJava(cacheFolder(), spark.javas);
  const defaults = await readFile(sparkDefaultsFile(spark.home), "utf8").catch(() => "");
  const programs = { python: python.path, javaHome: java.home, sparkHome: spark.home };
  return {
    ...programs,
    classArchive: await classArchivePath(cacheFolder(), programs),
    javaMajor: java.major,
    sparkVersion: spark.version,
    scalaVersion: spark.scala,
    pythonRuntime: hashOf([python.version, python.packages]),
    sparkRuntime: hashOf([spark.jars, java.major, defaults]),
  };
}

/** Like `ensurePrograms`, but also builds the class archive. */
export async function ensureToolchain(): Promise<Toolchain> {
  const toolchain = await ensurePrograms();
  await ensureClassArchive(cacheFolder(), toolchain);
  return toolchain;
}
