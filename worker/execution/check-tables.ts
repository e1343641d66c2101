import type { Context } from "@/server/context";
import { checkFailure, checksFor } from "@/server/domain/checks";
import type { JobError } from "@/server/domain/errors";
import type { PipelineDef } from "@/server/domain/pipeline-definition";
import type { TaskDef } from "@/server/domain/task-definition";
import type { Version } from "@/server/platform/database";
import { Checker, checkable } from "@/server/versions/verdicts";
import type { VersionDraft } from "@/server/versions/versions";

type Tables = ReadonlyMap<string, Version>;

/**
 * Returns a function that evaluates a task's checks, limited to those whose tables are in `tables` or `outputs`.
 * `error` comes from the blocking checks. `isIncomplete` means that a check needs a table that a trial has dropped.
 * Each verdict is looked up or evaluated once, however often the function is called.
 */
export function tableChecker(ctx: Context, { pipeline, signal }: { pipeline: PipelineDef; signal: AbortSignal }) {
  const checker = new Checker(ctx, { signal });
  return async (
    task: TaskDef,
    tables: Tables,
    outputs: (VersionDraft | undefined)[] = [],
  ): Promise<{ error?: JobError; warnings: string[]; isIncomplete?: true }> => {
    const checks = checksFor(pipeline, task);
    if (checks.length === 0) return { warnings: [] };
    const all = [...tables, ...outputs.flatMap((each) => (each ? [[each.node, each] as const] : []))];
    const there = new Map(all.map(([name, version]) => [name, checkable(ctx, pipeline, name, version)]));
    const { failures, warnings, unknown } = await checker.report(pipeline, checks, there);
    return {
      error: failures.length > 0 ? checkFailure(failures) : undefined,
      warnings,
      isIncomplete: unknown.length > 0 || undefined,
    };
  };
}
