import { LRUCache } from "lru-cache";
import { adviceFor, scalaProblem, versionOfRelease } from "@/server/domain/spark-versions";
import { toolchainOf } from "@/server/platform/toolchains";
import { addNote } from "@/worker/task/task-notes";
import { TaskFailure, type TaskWork } from "@/worker/task/work";
import type { Cluster } from "./backend";

/** Rejects a cluster or jars of a different Spark version, which would otherwise hang or fail with a linkage error. */

const ANSWER_WITHIN_MS = 3000;

/** Spark releases, keyed by the master's addresses. Cached only briefly, since a cluster may be upgraded. */
const asked = new LRUCache<string, Promise<string | undefined>>({ max: 100, ttl: 60_000 });

const refusal = (message: string) => new TaskFailure({ code: "bad_input", message });

/** The master reports its release in every REST response, and next to the logo on its web page. */
async function releaseAt(url: string): Promise<string | undefined> {
  const answer = fetch(url, { signal: AbortSignal.timeout(ANSWER_WITHIN_MS) });
  const text = await answer.then((each) => each.text()).catch(() => "");
  return /(?:"serverSparkVersion"\s*:\s*"|class="version\b[^>]*>\s*)(\d[\w.-]*)/.exec(text)?.[1];
}

/** A master on the default port is assumed to use the default REST and web ports too. */
function releaseOfMaster({ address, spark }: Cluster): Promise<string | undefined> {
  const usual = [...address.matchAll(/([^/,]+):7077(?=,|$)/g)].map(([, host]) => host);
  const { rest_url, web_url } = spark.standalone ?? {};
  const urls = [
    ...(rest_url?.split(",") ?? usual.map((host) => `http://${host}:6066`)).map(
      (url) => `${url.trim()}/v1/submissions`,
    ),
    ...(web_url?.split(",") ?? usual.map((host) => `http://${host}:8080`)),
  ];
  const release = asked.get(urls.join()) ?? Promise.all(urls.map(releaseAt)).then((found) => found.find(Boolean));
  asked.set(urls.join(), release, { noUpdateTTL: true });
  return release;
}

/**
 * A Spark Connect client often works with another server version, so a mismatch is only a note unless the project sets
 * a version.
 */
export function checkServerVersion(work: TaskWork, server: string, release: string): void {
  const { sparkVersion } = toolchainOf(work);
  if (versionOfRelease(release) === versionOfRelease(sparkVersion)) return;
  const message = `${server} runs Spark ${release}, and this project uses ${sparkVersion}. ${adviceFor(release)}`;
  if (work.pipeline.sparkVersion) throw refusal(message);
  addNote(work.scratchDir, message);
}

/** A cluster that runs the driver with its own Spark is checked only if the project sets a Spark version. */
export async function checkVersions(work: TaskWork, cluster: Cluster): Promise<void> {
  const { backend, isClusterMode, address, spark } = cluster;
  const { sparkVersion, scalaVersion } = toolchainOf(work);
  const isOurSpark = backend !== "connect" && (!isClusterMode || backend === "yarn");
  if (!isOurSpark && !work.pipeline.sparkVersion) return;
  const unfit = scalaProblem([work.task.file, ...spark.jars, ...spark.packages], sparkVersion, scalaVersion);
  if (unfit) throw refusal(unfit);
  const release = backend === "standalone" ? await releaseOfMaster(cluster) : undefined;
  if (release && versionOfRelease(release) !== versionOfRelease(sparkVersion))
    throw refusal(
      `The cluster at ${address} runs Spark ${release}, and this project uses ${sparkVersion}. ${adviceFor(release)}`,
    );
}

const OTHER_SCALA = /(NoSuchMethodError|NoClassDefFoundError|ClassNotFoundException): '?(\S+ )?scala[./]/;
const OTHER_MASTER = /All masters are unresponsive|InvalidClassException: org\.apache\.spark/;

/** Advice for a failure whose log shows a version mismatch that could not be detected in advance. */
export function versionAdvice(work: TaskWork, log: string): string | undefined {
  const { sparkVersion, scalaVersion } = toolchainOf(work);
  if (OTHER_SCALA.test(log))
    return `A jar seems to be built for another Scala than ${scalaVersion}, which Spark ${sparkVersion} uses. Build it for that, or change spark.version: 3.5 has Scala 2.12, and later versions 2.13.`;
  if (log.includes("Invalid bit-packed run"))
    return "Spark 3.5.10 rejects small Parquet files that DuckDB wrote. Use another release, or set spark.sql.parquet.enableVectorizedReader to false.";
  return OTHER_MASTER.test(log)
    ? `A cluster of another version than Spark ${sparkVersion} does not answer either. If it is one, set spark.version to its version.`
    : undefined;
}
