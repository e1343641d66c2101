import { join } from "node:path";
import { cacheFolder } from "@/bin/spark.mjs";
import { jarsOf } from "@/tests/support/java";

const YARN = [
  "org.apache.hadoop:hadoop-client-minicluster:3.5.0",
  ...["bcprov", "bcpkix", "bcutil"].map((name) => `org.bouncycastle:${name}-jdk18on:1.82`),
];

/**
 * A cache is locked during a download. These downloads take minutes, so they use a separate cache and block no task.
 */
const cacheDir = join(cacheFolder(), "test-servers");

export const yarnJars = (signal?: AbortSignal) => jarsOf(YARN, { cacheDir, signal });
export const s3ProxyJars = (signal?: AbortSignal) =>
  jarsOf(["org.gaul:s3proxy:3.0.0"], { alone: false, cacheDir, signal });

/**
 * Vitest's global setup. The downloads run alongside the first suites, and a failure is reported by the suite that
 * needs the download.
 */
export function setup() {
  const stop = new AbortController();
  const fetching = yarnJars(stop.signal)
    .then(() => s3ProxyJars(stop.signal))
    .catch(() => {});
  return async () => {
    stop.abort();
    await fetching;
  };
}
