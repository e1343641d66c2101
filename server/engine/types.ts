import type { Hashes, KeyParts } from "@/server/domain/key-parts";
import type { ExecutionTerms } from "@/server/domain/terms";
import type { Job, Run, Version } from "@/server/platform/database";
import type { RunOrigin } from "@/server/project/own-copy";

/**
 * Everything that a worker needs for a computation. It is stored with the computation, and outlives the requesting job.
 */
export type WorkOrder = RunOrigin & {
  pipelineId: string;
  task: string;
  label?: string;
  terms?: ExecutionTerms;
  timeoutMs?: number;
  /** Version ids by node. */
  inputs: Hashes;
  parts: KeyParts;
  /**
   * Version ids of the other tables that the checks refer to, and a hash of the checks. Jobs share a computation only
   * if the hash matches.
   */
  checked?: Hashes;
  checks?: string;
  /** Present for a task with `each`. With `force`, no partition from an earlier computation is reused. */
  each?: { force: boolean };
  /**
   * The key has a result whose reads only a worker can validate, or whose checks have not been evaluated. The worker
   * does that before it runs anything.
   */
  mayReuse?: boolean;
};

/** A worker's right to act on an attempt. Raising its number fences off the previous holder. */
export type Lease = { attemptId: string; computationId: string; number: number };

/** An attempt's application in a cluster. */
export type ApplicationHandle = {
  /** Chosen before the launch. */
  name: string;
  address: string;
  sinceMs: number;
  /** The cluster's id for the application. Present once the launch has succeeded. */
  id?: string;
};

export type Claimant = { workerId: string; leaseMs: number; labels: string[] };

/** `handle` is present for as long as the attempt has an application in a cluster. */
export type Claim = { lease: Lease; order: WorkOrder; attempt: number; handle?: ApplicationHandle };

/** The fields that are fixed when the run is submitted. */
export type SubmittedRun = Pick<
  Run,
  "id" | "scenarioId" | "pipelineId" | "projectDir" | "host" | "force" | "background" | "pins"
>;

export type JobToKey = Pick<Job, "id" | "task" | "position" | "code">;

/** Jobs of one run whose keys can now be computed. `outputs` come from the jobs that they waited for. */
export type ReadyJobs = { run: SubmittedRun; jobs: JobToKey[]; outputs: Version[] };

/** `isAccepted` is false if the lease had been lost, in which case nothing changed. */
export type AttemptEnd = { isAccepted: boolean; ready?: ReadyJobs };
