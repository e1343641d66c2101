import { type CopyState, hasEnded, hasSucceeded, type JobStatus, type RunStatus } from "./status";

type JobFacts = { task: string; status: JobStatus; waitsFor: string[]; copying?: string | null };

export type RunProgress = { release: string[]; abandon: string[]; status: RunStatus };

/** What follows from the state of a run's jobs, which come in dependency order. */
export function runProgress(jobs: readonly JobFacts[]): RunProgress {
  const statuses = new Map<string, JobStatus>();
  const release: string[] = [];
  const abandon: string[] = [];
  for (const job of jobs) {
    let { status } = job;
    if (status === "blocked") {
      const before = job.waitsFor.map((task) => statuses.get(task) ?? "blocked");
      if (before.every(hasSucceeded)) {
        status = "queued";
        release.push(job.task);
      } else if (before.some((earlier) => hasEnded(earlier) && !hasSucceeded(earlier))) {
        status = "abandoned";
        abandon.push(job.task);
      }
    }
    statuses.set(job.task, status);
  }
  return { release, abandon, status: runStatus([...statuses.values(), ...jobs.flatMap(copyStatus)]) };
}

/** A run is not over until its outputs are at their paths, though its jobs need not wait for that. */
function copyStatus({ status, copying }: JobFacts): JobStatus[] {
  return copying && hasSucceeded(status)
    ? [copying === "pending" ? "running" : (copying as Exclude<CopyState, "pending">)]
    : [];
}

function runStatus(jobs: JobStatus[]): RunStatus {
  if (jobs.every(hasSucceeded)) return "completed";
  if (jobs.every(hasEnded)) return jobs.includes("canceled") ? "canceled" : "failed";
  return jobs.every((status) => status === "queued" || status === "blocked") ? "queued" : "running";
}
