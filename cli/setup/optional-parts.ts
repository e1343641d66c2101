import { cacheFolder } from "@/bin/spark.mjs";
import { icebergPython } from "@/server/tables/iceberg";
import { EXTRA_NAMES, extraPackages } from "@/worker/environments/extra-packages";
import { deltaJars, JDBC_DRIVERS, pinnedJars, s3Jars } from "@/worker/environments/pinned-jars";
import { ensurePrograms } from "./toolchain";

/** Installs everything that a worker would install on first use, for an image or a machine with no network. */
export async function installOptionalParts(): Promise<string> {
  const settings = { cacheDir: cacheFolder(), toolchain: await ensurePrograms() };
  const installer = { signal: new AbortController().signal, print() {}, report() {} };
  for (const name of EXTRA_NAMES) await extraPackages(name, settings, installer);
  for (const jars of [
    deltaJars(settings.toolchain),
    s3Jars(settings.toolchain),
    ...Object.values(JDBC_DRIVERS).map((each) => each.jars),
  ])
    await pinnedJars(settings, jars, [], installer);
  await icebergPython(settings);
  return "SciPy, Optuna, IPython, PyIceberg, Spark Connect's client, and the jars for Delta, S3 and databases";
}
