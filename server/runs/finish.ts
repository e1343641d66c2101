import type { Context } from "@/server/context";
import type { JobError } from "@/server/domain/errors";
import { taskNamed } from "@/server/domain/graph";
import type { Hashes } from "@/server/domain/key-parts";
import { ACTIVE } from "@/server/domain/status";
import { pointAtOutputs } from "@/server/nodes/slots";
import type { Attempt, Computation } from "@/server/platform/database";
import { storedPipeline } from "@/server/project/stored-pipelines";
import type { Draft } from "@/server/versions/versions";
import type { Order } from "./key-job";
import { type Lease, type Ledger, record } from "./ledger";

/** How often a computation may lose its worker. It may be the very thing that brings workers down. */
const MAX_LOSSES = 3;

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

async function fail(ledger: Ledger, computationId: string, error: JobError): Promise<void> {
  await ledger.moveComputation(computationId, "failed");
  await ledger.moveJobs({ computationId }, "failed", { error });
}

async function afterLoss(ledger: Ledger, { computationId }: Attempt): Promise<void> {
  const { tx } = ledger;
  const order = (await tx.computation.findUniqueOrThrow({ where: { id: computationId } })).order as Order;
  const task = taskNamed(await storedPipeline(tx, order.pipelineId), order.task);
  const losses = await tx.attempt.count({ where: { computationId, status: "lost" } });
  if (task.outputs.length === 0) {
    const message = `The worker stopped while ${task.name} ran. A task without outputs acts outside the store, so it is not repeated unasked: check what it did, then run it again.`;
    await fail(ledger, computationId, { code: "worker_lost", message });
  } else if (losses >= MAX_LOSSES) {
    const message = `The worker stopped ${losses} times while ${task.name} ran. See whether the machine ran out of memory, then run it again.`;
    await fail(ledger, computationId, { code: "worker_lost", message });
  } else {
    await ledger.moveComputation(computationId, "queued");
    await ledger.moveJobs({ computationId }, "queued");
  }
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
    else if (outcome.status === "failed") await fail(ledger, computationId, outcome.error);
    else if (outcome.status === "lost") await afterLoss(ledger, attempt);
    else {
      await ledger.moveComputation(computationId, "canceled");
      await ledger.moveJobs({ computationId }, "queued", NEEDS_NEW_KEY);
    }
    return true;
  });
}
