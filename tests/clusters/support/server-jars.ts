import { join } from "node:path";
import { cacheFolder } from "@/bin/spark.mjs";
import { jarsOf } from "@/tests/support/java";

const YARN = [
  "org.apache.hadoop:hadoop-client-minicluster:3.5.0",
  ...["bcprov", "bcpkix", "bcutil"].map((name) => `org.bouncycastle:${name}-jdk18on:1.82`),
];

/** A cache is locked during a download. These take minutes, so they have their own, and no task waits behind them. */
const cacheDir = join(cacheFolder(), "test-servers");

export const yarnJars = (signal?: AbortSignal) => jarsOf(YARN, { cacheDir, signal });
export const s3ProxyJars = (signal?: AbortSignal) =>
  jarsOf(["org.gaul:s3proxy:3.0.0"], { alone: false, cacheDir, signal });

/** Vitest's global set-up: the downloads go on beside the first suites. The suite that needs one reports its failure. */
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
