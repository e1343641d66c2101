import { LRUCache } from "lru-cache";
import { messageOf } from "@/server/domain/errors";
import { logger } from "@/server/platform/logger";
import { opened, type Prepared } from "@/server/studies/design";
import { endStudy } from "@/server/studies/leases";
import { type ClaimedTrial, claimTrials, endTrials, renewTrials, takeBackTrials } from "@/server/studies/trial-queue";
import { evaluateTrials } from "./evaluate-trials";
import { StudyFailure, type StudyScope, type StudyWorker, withStudy } from "./study-scope";

/** A batch is sized to take about this long, so that results arrive live and a lost worker loses little. */
const BATCH_MS = 1000;
const MAX_BATCH = 500;
/** After this long a slot is given back, so that several studies take turns. */
const TURN_MS = 5000;
/** A trial that has been begun this often, and has met trouble of Rookery's own each time, fails. */
const MAX_TRIES = 5;

/** By study: how many trials this worker takes at a time. */
const batchSizes = new LRUCache<string, number>({ max: 100 });

async function runBatch(scope: StudyScope, prepared: Prepared, trials: ClaimedTrial[]): Promise<void> {
  const { ctx, study, leaseMs, signal } = scope;
  const numbers = trials.map(({ number }) => number);
  const heartbeat = setInterval(() => renewTrials(ctx, study.id, numbers, leaseMs).catch(() => {}), leaseMs / 6);
  try {
    const { ends, computed } = await evaluateTrials(scope, prepared, trials);
    await endTrials(ctx, study.id, ends, computed);
  } catch (error) {
    if (error instanceof StudyFailure) return await endStudy(ctx, study.id, { status: "failed", error: error.message });
    if (!signal.aborted) logger.warn({ study: study.id, cause: messageOf(error) }, "Trials are left for another try");
    const hopeless = signal.aborted ? [] : trials.filter(({ tries }) => tries >= MAX_TRIES);
    const message = `Rookery could not run it: ${messageOf(error)}`;
    await endTrials(
      ctx,
      study.id,
      hopeless.map(({ number }) => ({ number, error: message })),
      0,
    );
    await renewTrials(ctx, study.id, numbers, 0);
    await takeBackTrials(ctx, study.id);
  } finally {
    clearInterval(heartbeat);
  }
}

/** Runs waiting trials, a batch after another, until none is left or its turn is over. */
export async function workOnTrials(scope: StudyScope, prepared: Prepared): Promise<void> {
  const { ctx, study, leaseMs, signal, draining } = scope;
  // The trials of one Sobol sample differ in one input each, so many of their tasks' results are the same.
  const group = study.design.kind === "sensitivity" ? study.design.factors.length + 2 : 1;
  for (const endsAtMs = Date.now() + TURN_MS; Date.now() < endsAtMs && !signal.aborted && !draining.aborted; ) {
    const size = batchSizes.get(study.id) ?? 1;
    const trials = await claimTrials(ctx, study.id, Math.ceil(size / group) * group, leaseMs);
    if (trials.length === 0) return;
    const beganAtMs = Date.now();
    await runBatch(scope, prepared, trials);
    const fitting = Math.ceil((trials.length * BATCH_MS) / Math.max(1, Date.now() - beganAtMs));
    // It grows by steps, since trials that were all cached say nothing of the next ones.
    batchSizes.set(study.id, Math.min(fitting, 4 * size, MAX_BATCH));
  }
}

/** For a delivery in the lane of trials. */
export async function helpWithStudy(worker: StudyWorker, id: string): Promise<void> {
  const row = await worker.ctx.db.study.findUnique({ where: { id, status: "running" } });
  const study = row && opened(row);
  const prepared = study?.prepared;
  if (prepared && !worker.draining.aborted) await withStudy(worker, study, (scope) => workOnTrials(scope, prepared));
}
