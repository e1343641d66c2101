import type { Context } from "@/server/context";
import type { PartitionsView } from "@/server/contracts/run-resources";
import type { JobError } from "@/server/domain/errors";
import { listedValues } from "@/server/engine/partition-lists";
import { runningPositions } from "@/server/engine/work-items";
import { findJob } from "./run-views";

/** The partitions of the job's last attempt. A skipped job has reused them all. */
export async function jobPartitions(ctx: Context, id: string): Promise<PartitionsView> {
  const { job, attempts } = await findJob(ctx, id);
  const attempt = attempts.at(-1);
  if (!attempt) return { items: [] };
  const rows = await ctx.db.partition.findMany({ where: { attemptId: attempt.id }, orderBy: { position: "asc" } });
  const { partitionListId: listId } = attempt;
  const values = listId ? await listedValues(ctx.db, [listId]) : rows.map(({ value }) => value);
  const running = new Set(attempt.status === "running" ? await runningPositions(ctx.db, attempt.id) : []);
  const byPosition = new Map(rows.map((row) => [row.position, row]));
  return {
    items: values.map((value, position) => {
      const { status = "reused", error } = byPosition.get(position) ?? {};
      return {
        value,
        status: job.status === "skipped" ? "reused" : running.has(position) ? "running" : status,
        error: (error as JobError | undefined)?.message,
      };
    }),
  };
}
