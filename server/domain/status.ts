export const RUN_STATUSES = ["queued", "running", "completed", "failed", "canceled"] as const;
export const JOB_STATUSES = [...RUN_STATUSES, "blocked", "skipped", "abandoned"] as const;
export const NODE_STATES = ["empty", "fresh", "stale"] as const;

export type RunStatus = (typeof RUN_STATUSES)[number];
export type JobStatus = (typeof JOB_STATUSES)[number];
export type ComputationStatus = RunStatus;
export type AttemptStatus = "running" | "completed" | "failed" | "canceled" | "lost";
/** Of the copies that a job's outputs are to have at their paths. Once they are made, there is no state. */
export type CopyState = "pending" | "failed" | "canceled";
export type NodeState = (typeof NODE_STATES)[number];

type Moves<Status extends string> = Partial<Record<Status, readonly Status[]>>;

/** Every allowed change of status. A status with no entry is final. */
export const MOVES: {
  run: Moves<RunStatus>;
  job: Moves<JobStatus>;
  computation: Moves<ComputationStatus>;
  attempt: Moves<AttemptStatus>;
} = {
  run: {
    queued: ["running", "completed", "failed", "canceled"],
    running: ["completed", "failed", "canceled"],
  },
  job: {
    // A blocked job is skipped in one step with the skipped jobs before it.
    blocked: ["queued", "skipped", "abandoned"],
    // A queued job stays queued when it gets its key and begins to wait on a computation.
    queued: ["queued", "running", "skipped", "failed", "canceled"],
    running: ["queued", "completed", "skipped", "failed", "canceled"],
  },
  computation: {
    queued: ["running", "canceled"],
    running: ["queued", "completed", "failed", "canceled"],
  },
  attempt: {
    running: ["completed", "failed", "canceled", "lost"],
  },
};

export function statusesBefore<Status extends string>(moves: Moves<Status>, to: Status): Status[] {
  return (Object.keys(moves) as Status[]).filter((from) => moves[from]?.includes(to));
}

export const ACTIVE: ("queued" | "running")[] = ["queued", "running"];

export function hasEnded(status: JobStatus): boolean {
  return MOVES.job[status] === undefined;
}

export function hasSucceeded(status: JobStatus): boolean {
  return status === "completed" || status === "skipped";
}
