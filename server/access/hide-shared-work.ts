import type { Context } from "@/server/context";
import type { JobDetail } from "@/server/contracts/run-resources";
import { sql } from "@/server/platform/database";
import { isVisibleWorkSql } from "@/server/project/visibility";

/** A job's view, as it may appear in any response. */
type ShownJob = Pick<JobDetail, "id" | "status"> & Partial<JobDetail>;

const HIDDEN_FAILURE = "The work that this job shared has failed. Run the scenario again to see why.";

function collectJobs(value: unknown, jobs: ShownJob[] = []): ShownJob[] {
  if (typeof value !== "object" || value === null) return jobs;
  if ("id" in value && typeof value.id === "string" && "task" in value && "status" in value)
    jobs.push(value as ShownJob);
  else for (const member of Object.values(value)) collectJobs(member, jobs);
  return jobs;
}

/**
 * A job can join a computation that another project started. This removes the details of that computation's attempts
 * from every job in a response, in place, so that no route has to remember to.
 */
export async function hideSharedWork(ctx: Context, answer: unknown): Promise<void> {
  const jobs = ctx.visible ? collectJobs(answer) : [];
  if (jobs.length === 0) return;
  // A row of a user's table may look like a job, and hold any text.
  const ids = jobs.map(({ id }) => id).filter((id) => /^[\w-]+$/.test(id));
  const rows = await ctx.db.$queryRaw<{ id: string }[]>`
    SELECT job.id FROM "Job" job JOIN "Computation" work ON work.id = job."computationId"
    WHERE job.id = ANY(${ids}::text[]) AND NOT ${isVisibleWorkSql(ctx, sql`work."order"`)}`;
  const shared = new Set(rows.map(({ id }) => id));
  for (const job of jobs.filter(({ id }) => shared.has(id))) {
    job.activity = job.computationId = undefined;
    job.attempts &&= [];
    // A skipped job's note is about its own values. So are a failed check and a failed copy of its outputs.
    if (job.status !== "skipped") job.note = undefined;
    if (job.error && !["check_failed", "copy_failed"].includes(job.error.code))
      job.error = { code: job.error.code, message: HIDDEN_FAILURE };
  }
}
