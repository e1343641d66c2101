import type { Context } from "@/server/context";
import type { JobError } from "@/server/domain/errors";
import { taskNamed } from "@/server/domain/graph";
import type { Hashes } from "@/server/domain/key-parts";
import { afterFailure, afterLoss } from "@/server/domain/retries";
import { ACTIVE } from "@/server/domain/status";
import { clipped } from "@/server/domain/wording";
import { pointAtOutputs } from "@/server/nodes/slots";
import type { Attempt, Computation } from "@/server/platform/database";
import { storedPipeline } from "@/server/project/stored-pipelines";
import type { Draft } from "@/server/versions/versions";
import type { Order } from "./key-job";
import { type Lease, type Ledger, record } from "./ledger";

export type Outcome =
  | { status: "completed"; outputs: Draft[]; loaded: Hashes; doubt?: string }
  | { status: "failed"; error: JobError }
  /** The code or an input is no longer what the key was made from, and the task was not started. */
  | { status: "outdated" }
  /** The worker stopped, or went silent. */
  | { status: "lost" };

const ATTEMPT_STATUS = { completed: "completed", failed: "failed", outdated: "canceled", lost: "lost" } as const;
const NEEDS_NEW_KEY = { computationId: null };

async function publish(
  ledger: Ledger,
  attempt: Attempt,
  outcome: Outcome & { status: "completed" },
  now: Date,
): Promise<void> {
  const { tx } = ledger;
  const { computationId } = attempt;
  const { key, seq, order } = (await ledger.moveComputation(computationId, "completed")) as Computation;
  const { loaded, doubt } = outcome;
  const { id: resultId } = await tx.result.create({
    data: { key, rank: seq, parts: (order as Order).parts, loaded, doubt, computationId, createdAt: now },
    select: { id: true },
  });
  const outputs = await tx.version.createManyAndReturn({
    data: outcome.outputs.map((draft) => ({ ...draft, origin: "job", resultId })),
    select: { id: true, node: true },
  });

  // A run submitted after the work began may have been submitted for the very edit that put it in doubt.
  if (doubt)
    await ledger.moveJobs({ computationId, run: { createdAt: { gt: attempt.startedAt } } }, "queued", NEEDS_NEW_KEY);
  const [first, ...others] = await tx.job.findMany({
    where: { computationId, status: { in: ACTIVE } },
    orderBy: [{ runSeq: "asc" }, { position: "asc" }],
    select: { id: true },
  });
  // The work is done once, so one job completed it and the others reused it.
  const jobs = first
    ? await ledger.moveJobs(first, "completed", { resultId, note: doubt && `${doubt}, so its result is not reused.` })
    : [];
  if (others.length > 0) jobs.push(...(await ledger.moveJobs({ computationId }, "skipped", { resultId })));
  for (const job of jobs) await pointAtOutputs(tx, job.scenarioId, job.runSeq, outputs);
}

/** After a failure or a loss: tries again, or fails the jobs. */
async function retryOrFail(
  ledger: Ledger,
  { computationId, number, status }: Attempt,
  error?: JobError,
): Promise<void> {
  const { tx } = ledger;
  const order = (await tx.computation.findUniqueOrThrow({ where: { id: computationId } })).order as Order;
  const task = taskNamed(await storedPipeline(tx, order.pipelineId), order.task);
  const times = await tx.attempt.count({ where: { computationId, status } });
  const next = error ? afterFailure(task, error, times) : afterLoss(task, times);
  if ("error" in next) {
    await ledger.moveComputation(computationId, "failed");
    await ledger.moveJobs({ computationId }, "failed", {
      error: next.error,
      note: number > 1 ? `It was tried ${number} times.` : undefined,
    });
    return;
  }
  await ledger.moveComputation(computationId, "queued", { notBefore: new Date(Date.now() + next.pauseMs) });
  const cause = error ? `failed (${clipped(error.message.split("\n")[0] ?? "", 200)})` : "lost its worker";
  await ledger.moveJobs({ computationId }, "queued", { note: `Attempt ${number} ${cause}, so another follows.` });
}

/**
 * Ends an attempt. For a success, this one transaction publishes the versions, the result and the status, and
 * releases the dependants. `value` is false if the lease was not held any more, and then nothing changed.
 */
export function finishAttempt(
  ctx: Context,
  lease: Lease,
  outcome: Outcome,
): Promise<{ value: boolean; ready: string[] }> {
  return record(ctx, async (ledger) => {
    const attempt = await ledger.endAttempt(
      lease,
      ATTEMPT_STATUS[outcome.status],
      "error" in outcome ? { error: outcome.error } : {},
    );
    if (!attempt) return false;
    const { computationId } = attempt;
    if (outcome.status === "completed") await publish(ledger, attempt, outcome, ctx.now());
    else if (outcome.status === "failed") await retryOrFail(ledger, attempt, outcome.error);
    else if (outcome.status === "lost") await retryOrFail(ledger, attempt);
    else {
      await ledger.moveComputation(computationId, "canceled");
      await ledger.moveJobs({ computationId }, "queued", NEEDS_NEW_KEY);
    }
    return true;
  });
}
