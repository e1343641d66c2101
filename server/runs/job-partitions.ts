import type { Context } from "@/server/context";
import type { PartitionsView } from "@/server/contracts/resources";
import type { JobError } from "@/server/domain/errors";
import { findJob } from "./run-views";

/** As the job's last attempt has them. A skipped job has reused them all. */
export async function jobPartitions(ctx: Context, id: string): Promise<PartitionsView> {
  const { job, attempts } = await findJob(ctx, id);
  const attempt = attempts.at(-1);
  const select = { value: true, status: true, error: true };
  const rows = attempt
    ? await ctx.db.partition.findMany({ where: { attemptId: attempt.id }, select, orderBy: { position: "asc" } })
    : [];
  const isStopped = attempt?.status !== "running";
  return {
    items: rows.map(({ value, status, error }) => ({
      value,
      status: job.status === "skipped" ? "reused" : isStopped && status === "running" ? "queued" : status,
      error: (error as JobError | null)?.message,
    })),
  };
}
