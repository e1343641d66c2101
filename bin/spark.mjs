import { homedir } from "node:os";
import { join, resolve } from "node:path";
import { ensureEnvironment } from "./python.mjs";

/** Rookery's own Spark. This needs no npm package, so that a first start can install Spark in parallel with them. */

export const SPARK_REQUIREMENTS = [
  "pyspark==4.2.0",
  "pandas==2.3.3",
  "pyarrow>=21,<27",
  "delta-spark==4.4.1",
  "deltalake>=1.2,<2",
  "python-calamine<1",
  "xlsxwriter<4",
];

export function cacheFolder() {
  const { ROOKERY_CACHE_DIR, XDG_CACHE_HOME } = process.env;
  return resolve(ROOKERY_CACHE_DIR || join(XDG_CACHE_HOME || join(homedir(), ".cache"), "rookery"));
}

/** Returns the folder of its Python environment. */
export function ensureSpark() {
  return ensureEnvironment(
    cacheFolder(),
    "python",
    "Installing Spark (a download of about 500 MB)",
    SPARK_REQUIREMENTS,
  );
}
