import { randomUUID } from "node:crypto";
import type { Context } from "@/server/context";
import type { JobError } from "@/server/domain/errors";
import { taskNamed } from "@/server/domain/graph";
import type { Hashes } from "@/server/domain/key-parts";
import { afterDecline, afterFailure, afterLoss } from "@/server/domain/retries";
import type { JobStatus } from "@/server/domain/status";
import { areSameTerms, type Terms } from "@/server/domain/terms";
import { clipped, joinNotes } from "@/server/domain/wording";
import type { FullResult } from "@/server/keys/live-result";
import type { ReadSet } from "@/server/keys/read-set";
import { pointAtOutputs } from "@/server/nodes/slots";
import type { Transaction } from "@/server/platform/database";
import { type Attempt, type Job, jsonb, sql } from "@/server/platform/database";
import { sha256 } from "@/server/platform/hash";
import { storedPipeline } from "@/server/project/stored-pipelines";
import type { Draft } from "@/server/versions/versions";
import type { Order } from "./key-job";
import { type JobChange, type Lease, type Ledger, record, recordDirectly } from "./ledger";

export type Outcome =
  | {
      status: "completed";
      outputs: Draft[];
      loaded: Hashes;
      reads?: ReadSet;
      unseen?: string;
      doubt?: string;
      notes?: string[];
      readAt?: Date;
      waitedMs?: number;
    }
  /** The worker found that an earlier result still stands, and ran nothing. */
  | { status: "reused"; result: FullResult }
  | { status: "failed"; error: JobError }
  /** The code or an input is no longer what the key was made from, and the task was not started. */
  | { status: "outdated" }
  /** This worker's copy of the project is not what the key was made from. Another's may be. */
  | { status: "declined"; reason: string }
  /** The worker stopped, or went silent. */
  | { status: "lost" };

const ATTEMPT_STATUS = {
  completed: "completed",
  failed: "failed",
  reused: "canceled",
  outdated: "canceled",
  declined: "canceled",
  lost: "lost",
} as const;
const SERVED_AT_ONCE = 20;
const waitingOn = (computationId: string) => sql`"computationId" = ${computationId}`;
const NEEDS_NEW_KEY = { computationId: null };

/**
 * `hasJoined`: its run is from another folder, or was submitted after the work began, perhaps for the very edit of a file
 * that the work had read. Such a job checks what was read before it takes the result.
 */
type Waiting = { id: string; hasJoined: boolean };

/** The one that asked first is in front. */
const waitingJobs = ({ computationId, startedAt }: Attempt) => sql`
  SELECT job.id, run."createdAt" > ${startedAt} OR run."projectDir" <> "order" ->> 'projectDir' OR run.host <> "order" ->> 'host' AS "hasJoined"
  FROM "Job" job JOIN "Run" run ON run.id = job."runId" JOIN "Computation" computation ON computation.id = job."computationId"
  WHERE job."computationId" = ${computationId} AND job.status = 'running' ORDER BY run.background, "runSeq", position`;

const withIds = (jobs: { id: string }[]) => sql`id = ANY(${jobs.map(({ id }) => id)}::text[])`;

/** Any job that is not served here, as when the result has been cleared away, gets a new key. */
async function serveEarlier(ledger: Ledger<Transaction>, attempt: Attempt, result: FullResult): Promise<void> {
  const { tx } = ledger;
  const isKept = await tx.result.findUnique({ where: { id: result.id }, select: { id: true } });
  const served = (await tx.$queryRaw<Waiting[]>(waitingJobs(attempt))).filter(({ hasJoined }) => isKept && !hasJoined);
  const change = { ...NEEDS_NEW_KEY, resultId: result.id, note: joinNotes(...result.notes) };
  for (const job of await ledger.moveJobs(withIds(served), "skipped", change))
    await pointAtOutputs(tx, job.scenarioId, job.runSeq, result.outputs);
}

async function publish(
  ledger: Ledger,
  attempt: Attempt,
  outcome: Outcome & { status: "completed" },
  now: Date,
): Promise<void> {
  const { tx } = ledger;
  const { computationId } = attempt;

  const { loaded, reads, unseen = null, doubt, notes = [], readAt = null, waitedMs = 0 } = outcome;
  const tookMs = Math.max(0, (attempt.endedAt as Date).getTime() - attempt.startedAt.getTime() - waitedMs);
  const resultId = randomUUID();
  const readsBody = reads ? JSON.stringify(reads) : null;
  const readsId = readsBody && sha256(readsBody);
  const outputs = outcome.outputs.map((draft) => ({
    createdAt: now,
    ...draft,
    id: randomUUID(),
    origin: "job",
    resultId,
  }));
  // It also finds the jobs that wait on the result, the one that asked first in front.
  const stored = tx.$queryRaw<Waiting[]>`
    WITH reads AS (
      INSERT INTO "ReadSet" SELECT ${readsId}::text, ${readsBody}::text WHERE ${readsId}::text IS NOT NULL ON CONFLICT DO NOTHING
    ), result AS (
      INSERT INTO "Result" (id, key, rank, parts, loaded, "readsId", unseen, doubt, notes, "readAt", "tookMs", "computationId", "createdAt")
      SELECT ${resultId}, key, seq, "order" -> 'parts', ${jsonb(loaded)}::jsonb, ${readsId}, ${unseen}, ${doubt ?? null}, ${notes}::text[], ${readAt}, ${Math.min(2 ** 31 - 1, tookMs)}, id, ${now}
      FROM "Computation" WHERE id = ${computationId}
    ), versions AS (
      INSERT INTO "Version" SELECT * FROM jsonb_populate_recordset(NULL::"Version", ${jsonb(outputs)}::jsonb)
    )
    ${waitingJobs(attempt)}`;
  const [waiting] = await Promise.all([stored, ledger.moveComputation(computationId, "completed")]);

  // Beyond the first few, jobs find the result for themselves, so that the lock is soon free again.
  const dependsOnReads = doubt || reads || unseen || Object.keys(loaded).length > 0;
  const again = waiting.filter(
    ({ hasJoined }, n) => (dependsOnReads && hasJoined) || (!doubt && !unseen && n >= SERVED_AT_ONCE),
  );
  const served = waiting.filter((job) => !again.includes(job));
  const move = async (jobs: { id: string }[], to: JobStatus, change: JobChange) =>
    jobs.length > 0 ? ledger.moveJobs(withIds(jobs), to, change) : [];
  await move(again, "queued", NEEDS_NEW_KEY);
  // The work is done once, so one job completed it and the others reused it.
  const note = doubt
    ? `${doubt}, so its result is not reused.`
    : attempt.number > 1
      ? `It succeeded at attempt ${attempt.number}.`
      : undefined;
  const jobs = [
    ...(await move(served.slice(0, 1), "completed", { resultId, note: joinNotes(note, ...notes) })),
    ...(await move(served.slice(1), "skipped", { resultId, note: joinNotes(...notes) })),
  ];
  for (const job of jobs) await pointAtOutputs(tx, job.scenarioId, job.runSeq, outputs);
}

/** A job that joined on terms of its own does not share this computation's failure, or its retries. */
async function releaseOtherTerms(ledger: Ledger<Transaction>, computationId: string, terms: Terms): Promise<void> {
  const jobs = await ledger.tx.job.findMany({ where: { computationId, status: "running" }, include: { run: true } });
  const others = [];
  for (const job of jobs)
    if (!areSameTerms(terms, taskNamed(await storedPipeline(ledger.tx, job.run.pipelineId), job.task)))
      others.push(job);
  if (others.length > 0) await ledger.moveJobs(withIds(others), "queued", NEEDS_NEW_KEY);
}

/** Tries again, or fails the jobs. */
async function retryOrFail(
  ledger: Ledger<Transaction>,
  { computationId, number, status }: Attempt,
  outcome: Outcome & { status: "failed" | "lost" | "declined" },
): Promise<void> {
  const { tx } = ledger;
  const order = (await tx.computation.findUniqueOrThrow({ where: { id: computationId } })).order as Order;
  const task = taskNamed(await storedPipeline(tx, order.pipelineId), order.task);
  const times = await tx.attempt.count({ where: { computationId, status } });
  const [next, cause] =
    "error" in outcome
      ? [
          afterFailure(task, outcome.error, times),
          `failed (${clipped(outcome.error.message.split("\n")[0] ?? "", 200)})`,
        ]
      : "reason" in outcome
        ? [afterDecline(outcome.reason, times), `was not begun (${outcome.reason})`]
        : [afterLoss(task, times), "lost its worker"];
  await releaseOtherTerms(ledger, computationId, task);
  if ("error" in next) {
    await ledger.moveComputation(computationId, "failed");
    await ledger.moveJobs(waitingOn(computationId), "failed", {
      error: next.error,
      note: number > 1 ? `It was tried ${number} times.` : undefined,
    });
    return;
  }
  await ledger.moveComputation(computationId, "queued", new Date(Date.now() + next.pauseMs));
  await ledger.moveJobs(waitingOn(computationId), "queued", {
    note: `Attempt ${number} ${cause}, so another follows.`,
  });
}

/**
 * Ends an attempt. For a success, this one transaction publishes the versions, the result and the status, and
 * releases the dependants. `value` is false if the lease was not held any more, and then nothing changed.
 */
export function finishAttempt(ctx: Context, lease: Lease, outcome: Outcome): Promise<{ value: boolean; ready: Job[] }> {
  const end = (ledger: Ledger) =>
    ledger.endAttempt(lease, ATTEMPT_STATUS[outcome.status], "error" in outcome ? outcome.error : undefined);
  if (outcome.status === "completed") {
    return recordDirectly(ctx, async (ledger) => {
      const attempt = await end(ledger);
      if (attempt) await publish(ledger, attempt, outcome, ctx.now());
      return attempt !== undefined;
    });
  }
  return record(ctx, async (ledger) => {
    const attempt = await end(ledger);
    if (!attempt) return false;
    if (outcome.status !== "outdated" && outcome.status !== "reused") await retryOrFail(ledger, attempt, outcome);
    else {
      if (outcome.status === "reused") await serveEarlier(ledger, attempt, outcome.result);
      await ledger.moveComputation(attempt.computationId, "canceled");
      await ledger.moveJobs(waitingOn(attempt.computationId), "queued", NEEDS_NEW_KEY);
    }
    return true;
  });
}
