import { existsSync } from "node:fs";
import { readdir, readFile } from "node:fs/promises";
import { join, resolve } from "node:path";
import { type Python, probePython } from "@/bin/python.mjs";
import { cacheFolder, ensureSpark } from "@/bin/spark.mjs";
import { SetupError } from "@/bin/step.mjs";
import { hashOf } from "@/server/platform/hash";
import type { Toolchain } from "@/server/platform/settings";
import { sparkDefaultsFile } from "@/worker/spark-settings/spark-defaults";
import { classArchivePath, ensureClassArchive } from "./class-archive";
import { findJava } from "./java";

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

export async function findSpark(python: Python): Promise<{ home: string; version: string; jars: string[] }> {
  const home = resolve(process.env.SPARK_HOME || python.pyspark || ((await privatePython()).pyspark as string));
  const jars = (await readdir(join(home, "jars")).catch(() => [])).sort();
  const version = jars.map((jar) => /^spark-core_[\d.]+-(.+)\.jar$/.exec(jar)?.[1]).find(Boolean);
  if (!version || !existsSync(join(home, "bin", "spark-submit"))) {
    throw new SetupError(
      `${home} is not a Spark installation: change SPARK_HOME, or unset it and Rookery brings its own.`,
    );
  }
  return { home, version, jars };
}

/** Finds Python, Spark and Java, installing what is missing. The class archive is only named. */
export async function ensurePrograms(): Promise<Toolchain> {
  const python = await findPython();
  const spark = await findSpark(python);
  const java = await findJava(cacheFolder());
  const defaults = await readFile(sparkDefaultsFile(spark.home), "utf8").catch(() => "");
  const programs = { python: python.path, javaHome: java.home, sparkHome: spark.home };
  return {
    ...programs,
    classArchive: await classArchivePath(cacheFolder(), programs),
    sparkVersion: spark.version,
    pythonRuntime: hashOf([python.version, python.packages]),
    sparkRuntime: hashOf([spark.jars, java.major, defaults]),
  };
}

/** The programs, with their class archive made. */
export async function ensureToolchain(): Promise<Toolchain> {
  const toolchain = await ensurePrograms();
  await ensureClassArchive(cacheFolder(), toolchain);
  return toolchain;
}
