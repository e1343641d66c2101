import type { Hashes, KeyParts } from "@/server/domain/key-parts";
import type { Terms } from "@/server/domain/terms";
import type { Job, Run, Version } from "@/server/platform/database";
import type { Origin } from "@/server/project/own-copy";

/** All that a worker needs for a computation. It is stored with it, and outlives the job that asked for it. */
export type Order = Origin & {
  pipelineId: string;
  task: string;
  label?: string;
  terms?: Terms;
  timeoutMs?: number;
  /** Version ids by node. */
  inputs: Hashes;
  parts: KeyParts;
  /** Version ids of the other tables that its checks name, and a hash of those checks. Jobs share work only under the same. */
  checked?: Hashes;
  checks?: string;
  /** Present for a task with `each`. With `force`, no partition that an earlier computation gave is reused. */
  each?: { force: boolean };
  /** The key has a result that read what only a worker can see, or that is still to be checked, so the worker checks that before it runs anything. */
  mayReuse?: boolean;
};

/** A worker's right to act for an attempt. Whoever raises its number shuts out the last holder. */
export type Lease = { attemptId: string; computationId: string; number: number };

/** An attempt's application in a cluster. */
export type Handle = {
  /** Chosen before the launch. */
  name: string;
  address: string;
  sinceMs: number;
  /** What the cluster calls it. Present once the launch has gone through. */
  id?: string;
};

export type Claimant = { workerId: string; leaseMs: number; labels: string[] };

/** `handle` is present for as long as the attempt has an application in a cluster. */
export type Claim = { lease: Lease; order: Order; attempt: number; handle?: Handle };

/** What is fixed at the submit. */
export type SubmittedRun = Pick<
  Run,
  "id" | "scenarioId" | "pipelineId" | "projectDir" | "host" | "force" | "background" | "pins"
>;

export type JobToKey = Pick<Job, "id" | "task" | "position" | "code">;

/** Jobs of one run that can get their key now. `outputs` are those of the jobs that they waited for. */
export type ReadyJobs = { run: SubmittedRun; jobs: JobToKey[]; outputs: Version[] };

/** `isAccepted` is false if the lease was not held any more, and then nothing changed. */
export type AttemptEnd = { isAccepted: boolean; ready?: ReadyJobs };
