import { readFile } from "node:fs/promises";
import type { Context } from "@/server/context";
import type { JobError } from "@/server/domain/errors";
import { usesSpark } from "@/server/domain/task-definition";
import { clipped, listed } from "@/server/domain/wording";
import { pinWarning } from "@/server/keys/spark-pin";
import { tableOf } from "@/server/versions/table-versions";
import { versionAdvice } from "@/worker/clusters/cluster-version";
import { clusterOf } from "@/worker/clusters/clusters";
import type { TaskWork } from "@/worker/task/work";

/** Extends a task's error with context that Rookery has and the task's own libraries lack. */

/** The "missing column" messages of Spark, DuckDB and pandas. */
const NO_COLUMN =
  /UNRESOLVED_COLUMN.*? name (?:`.*?`\.)?`(.+?)`|Referenced column "(.+?)"|^KeyError: .*?'(.+?)'|'DataFrame' object has no attribute '(.+?)'|Attribute `(.+?)` is not supported|FIELD_NOT_FOUND.*?`(.+?)`/;

/** Names the inputs that lack the column, since those libraries do not know which node a table came from. */
export async function withColumnsNamed(ctx: Context, { inputs }: TaskWork, error: JobError): Promise<JobError> {
  const column = NO_COLUMN.exec(error.message)?.slice(1).find(Boolean);
  if (!column) return error;
  const lacking: string[] = [];
  for (const input of inputs.values()) {
    if (!("listing" in input) || input.node.type !== "table" || input.listing.s3) continue;
    const names = (await tableOf(ctx, input.node, input.listing, input.version)).schema.columns.map(({ name }) => name);
    if (!names.includes(column)) lacking.push(`${input.node.name} has no column ${column}, only ${listed(names)}.`);
  }
  const [first = ""] = error.message.split(/\n(?=\W*'?[A-Z]\w+ [[(])/);
  return lacking.length > 0 ? { ...error, message: clipped([first, ...lacking].join("\n"), 3000) } : error;
}

/** Adds advice when the versions in use may explain the failure of a Spark task. */
export async function withVersionAdvice(work: TaskWork, error: JobError): Promise<JobError> {
  if (!usesSpark(work.task)) return error;
  const log = await readFile(work.logFile, "utf8").catch(() => "");
  const advice = [versionAdvice(work, `${error.message}\n${log}`), await ignoredPin(work)].filter(Boolean);
  return { ...error, message: [error.message, ...advice].join("\n") };
}

/** Does not apply to a cluster that runs the driver, or to a Spark Connect server: both use their own Spark. */
export async function ignoredPin(work: TaskWork): Promise<string | undefined> {
  if (!usesSpark(work.task)) return undefined;
  const { backend, isClusterMode, toolchain } = clusterOf(work);
  if (backend === "connect" || (isClusterMode && backend !== "yarn")) return undefined;
  return pinWarning(work.projectDir, work.pipeline, toolchain.sparkVersion);
}
