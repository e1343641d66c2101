import type { Context } from "@/server/context";
import { checkFailure, checksFor } from "@/server/domain/checks";
import type { PipelineDef, TaskDef } from "@/server/domain/definition";
import type { JobError } from "@/server/domain/errors";
import type { Version } from "@/server/platform/database";
import { checkable, standingOf } from "@/server/versions/verdicts";
import type { Draft } from "@/server/versions/versions";

/** `tables` are those that the task's checks have to go by, beside its outputs. */
type Checking = { pipeline: PipelineDef; task: TaskDef; tables: ReadonlyMap<string, Version>; signal: AbortSignal };

/** Evaluates those of a task's checks whose tables are there, with these outputs. `error` is that of the ones that block. */
export async function checkTables(
  ctx: Context,
  { pipeline, task, tables, signal }: Checking,
  outputs: (Version | Draft | undefined)[] = [],
): Promise<{ error?: JobError; warnings: string[] }> {
  const checks = checksFor(pipeline, task);
  if (checks.length === 0) return { warnings: [] };
  const all = [...tables, ...outputs.flatMap((each) => (each ? [[each.node, each] as const] : []))];
  const there = new Map(all.map(([name, version]) => [name, checkable(ctx, pipeline, name, version)]));
  const { failures, warnings } = await standingOf(ctx, pipeline, checks, there, signal);
  return { error: failures.length > 0 ? checkFailure(failures) : undefined, warnings };
}
