import { readFileSync, statSync } from "node:fs";
import { mkdir, rename, rm, writeFile } from "node:fs/promises";
import { dirname, join } from "node:path";
import { packageDir } from "@/bin/bootstrap.mjs";
import { ensureStep, runQuietly } from "@/bin/step.mjs";
import { hashOf } from "@/server/platform/hash";
import { logger } from "@/server/platform/logger";
import { runnerDir } from "@/server/platform/runner-dir";
import type { Toolchain } from "@/server/platform/settings";
import { list } from "@/server/store/listing";

type ArchivePrograms = Pick<Toolchain, "python" | "javaHome" | "sparkHome" | "classArchive">;

/** The archive extends Java's base archive, which a trimmed Java lacks, and contains classes from Spark's jars. */
const archiveInputs = ({ javaHome, sparkHome }: ArchivePrograms) =>
  Promise.all([list(join(javaHome, "lib", "server", "classes.jsa")), list(join(sparkHome, "jars"))]);

const sampleJob = () => join(runnerDir(packageDir), "rookery_exercise.py");

/** Runs a sample job locally, regardless of Spark's configuration, and has the JVM archive the classes it loaded. */
async function record({ python, javaHome, sparkHome }: ArchivePrograms, folder: string): Promise<void> {
  const options = [
    ...["--master", "local[2]", "--properties-file", "none"],
    ...["--conf", "spark.hadoop.fs.defaultFS=file:///", "--conf", "spark.local.dir=."],
    ...["--driver-java-options", "-XX:TieredStopAtLevel=1 -XX:ArchiveClassesAtExit=archive -Xlog:disable"],
  ];
  await writeFile(join(folder, "none"), "");
  await runQuietly(join(sparkHome, "bin", "spark-submit"), [...options, sampleJob(), folder], {
    cwd: folder,
    env: {
      JAVA_HOME: javaHome,
      SPARK_HOME: sparkHome,
      PYSPARK_PYTHON: python,
      PYSPARK_DRIVER_PYTHON: python,
      SPARK_LOCAL_IP: "127.0.0.1",
    },
  });
}

/**
 * The path of the archive of pre-parsed Spark classes that later JVMs map into memory. Undefined if no archive can be
 * built, which only makes startup slower. A JVM ignores an incompatible archive.
 */
export async function classArchivePath(cacheDir: string, programs: ArchivePrograms): Promise<string | undefined> {
  const [base, jars] = await archiveInputs(programs);
  return base && join(cacheDir, `classes-${hashOf([base.path, jars?.path]).slice(0, 12)}`, "spark.jsa");
}

/**
 * Builds the archive at `programs.classArchive`, or else at {@link classArchivePath}, unless an earlier build succeeded
 * or failed. With `behind`, it builds silently in the background, and that signal fires when Rookery stops.
 */
export async function ensureClassArchive(
  cacheDir: string,
  programs: ArchivePrograms,
  behind?: AbortSignal,
): Promise<void> {
  const usual = await classArchivePath(cacheDir, programs);
  if (!usual) return;
  const archive = programs.classArchive ?? usual;
  const home = dirname(archive);
  const draft = join(home, "draft");
  // Use what the JVM itself checks. A file stamp would also change with every copy, as in a container image.
  const sizes = (await archiveInputs(programs))
    .flatMap((listing) => listing?.files ?? [])
    .map(({ path, sizeBytes }) => [sizeBytes, Math.floor(statSync(path).mtimeMs / 1000)]);
  // Failures are cached too, so a changed sample job must trigger a new build.
  const state = hashOf([sizes, readFileSync(sampleJob(), "utf8")]);
  const title = behind ? undefined : "Preparing Spark to start faster";
  const logFailure = (error: unknown) => logger.debug(error, "The class archive could not be built");
  await ensureStep({ title, marker: join(home, ".built"), lock: `${home}.lock`, state }, async () => {
    await rm(home, { recursive: true, force: true });
    await mkdir(draft, { recursive: true });
    await record(programs, draft)
      .then(() => rename(join(draft, "archive"), archive))
      .catch(logFailure);
    await rm(draft, { recursive: true, force: true });
    // Ctrl-C also kills the sample job, and that must not be cached as a failure.
    behind?.throwIfAborted();
  }).catch(logFailure);
}
