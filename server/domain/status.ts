export const RUN_STATUSES = ["queued", "running", "completed", "failed", "canceled"] as const;
export const JOB_STATUSES = [...RUN_STATUSES, "blocked", "skipped", "abandoned"] as const;
export const NODE_STATES = ["empty", "fresh", "stale"] as const;

export type RunStatus = (typeof RUN_STATUSES)[number];
export type JobStatus = (typeof JOB_STATUSES)[number];
export type NodeState = (typeof NODE_STATES)[number];

export const ACTIVE: ("queued" | "running")[] = ["queued", "running"];

export function hasEnded(status: JobStatus): boolean {
  return status !== "blocked" && status !== "queued" && status !== "running";
}

export function hasSucceeded(status: JobStatus): boolean {
  return status === "completed" || status === "skipped";
}

/** The status of writing an approval's outputs to their paths. */
export const PUBLISHING_STATUSES = ["pending", "failed", "published"] as const;
export type PublishingStatus = (typeof PUBLISHING_STATUSES)[number];
