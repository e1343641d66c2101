import { messageOf } from "@/server/domain/errors";
import { type Batch, endBatch } from "@/server/engine/work-items";
import { isDatabaseUnreachable } from "@/server/platform/failures";
import { logger } from "@/server/platform/logger";
import { parseStudyRow, type StudySetup } from "@/server/studies/design";
import { endStudy } from "@/server/studies/leases";
import { endTrials, type TrialEnd, trialsIn } from "@/server/studies/trials";
import { runBatches } from "@/worker/scheduling/run-batches";
import { fullFolder, namesFullDisk, withDiskCause } from "@/worker/task/disk-space";
import { evaluateTrials } from "./evaluate-trials";
import { type BatchScope, StudyFailure, type StudyScope, type StudyWorker, withStudy } from "./study-scope";

/** Short, because a single run may be waiting for the batch's slot. */
const BATCH_MS = 1000;
const MAX_BATCH = 500;
/** A delivery ends after this long, so that several studies take turns. */
const TURN_MS = 5000;
/** How many times a trial is tried if it keeps failing with an internal error. */
const MAX_TRIES = 5;
/** The limit for a full disk. With pauses that double up to the maximum, this is about ten minutes. */
const MAX_TRIES_ON_FULL_DISK = 25;
const [FIRST_PAUSE_MS, LONGEST_PAUSE_MS] = [250, 30_000];

/** A failure that the trials did not cause becomes the error of each trial, with `isInternal` set. */
async function evaluate(scope: BatchScope, setup: StudySetup, batch: Batch) {
  const { ctx, study, signal } = scope;
  try {
    return { ...(await evaluateTrials(scope, setup, await trialsIn(ctx, batch))), isInternal: false };
  } catch (thrown) {
    if (thrown instanceof StudyFailure || signal.aborted || isDatabaseUnreachable(thrown)) throw thrown;
    logger.warn({ study: study.id, cause: messageOf(thrown) }, "A batch of trials failed");
    const failure = { code: "internal", message: `Rookery could not run it: ${messageOf(thrown)}` } as const;
    const { message: error } = withDiskCause(failure, await fullFolder(ctx));
    const ends = batch.items.map(({ position }): TrialEnd => ({ number: position, error }));
    return { ends, computed: 0, isInternal: true };
  }
}

async function runBatch(studyScope: StudyScope, setup: StudySetup, batch: Batch, leaseSignal: AbortSignal) {
  const { ctx, study, slots } = studyScope;
  const interrupted = new AbortController();
  const signal = AbortSignal.any([leaseSignal, interrupted.signal]);
  const tries = Math.max(...batch.items.map((item) => item.tries));
  // A trial is interrupted at most once, so that a stream of single runs cannot starve a slow trial.
  const interrupt = tries === 1 ? () => interrupted.abort() : undefined;
  let waitedMs = 0;
  function inSlot<T>(work: () => Promise<T>): Promise<T> {
    const askedAtMs = Date.now();
    const begin = () => {
      waitedMs += Date.now() - askedAtMs;
      return work();
    };
    return slots.run(begin, { signal, interrupt });
  }
  try {
    // Space may be freed between a trial's failure and the disk check that follows it.
    const wasFull = tries > 1 && (await fullFolder(ctx)) !== undefined;
    const { ends: all, computed, isInternal } = await evaluate({ ...studyScope, signal, inSlot }, setup, batch);
    const maxTries = (error: string) =>
      wasFull || namesFullDisk(error) ? MAX_TRIES_ON_FULL_DISK : isInternal ? MAX_TRIES : 0;
    const ends = all.filter((end, n) => !("error" in end) || (batch.items[n]?.tries ?? 0) >= maxTries(end.error));
    leaseSignal.throwIfAborted();
    await endTrials(ctx, batch, {
      ends,
      computed,
      pauseMs: Math.min(FIRST_PAUSE_MS * 2 ** (tries - 1), LONGEST_PAUSE_MS),
    });
  } catch (error) {
    if (error instanceof StudyFailure) await endStudy(ctx, study.id, { status: "failed", error: error.message });
    else if (interrupted.signal.aborted) await endBatch(ctx.db, batch);
    else throw error;
  }
  return { waitedMs };
}

/** Runs queued trials, one batch after another, until none are left or the turn is over. */
export async function workOnTrials(scope: StudyScope, setup: StudySetup): Promise<void> {
  const { study, signal, draining } = scope;
  const endsAtMs = Date.now() + TURN_MS;
  await runBatches(
    scope,
    {
      ownerId: study.id,
      signal,
      targetMs: BATCH_MS,
      maxSize: MAX_BATCH,
      // The trials of one Sobol sample differ in one input each, so they share many task results.
      sizeMultiple: study.design.kind === "sensitivity" ? study.design.factors.length + 2 : 1,
      run: (batch, leaseSignal) => runBatch(scope, setup, batch, leaseSignal),
    },
    () => Date.now() < endsAtMs && !signal.aborted && !draining.aborted,
  ).catch((error) => signal.aborted || Promise.reject(error));
}

/** Handles a delivery in the trials lane. */
export async function helpWithStudy(worker: StudyWorker, id: string): Promise<void> {
  const row = await worker.ctx.db.study.findUnique({ where: { id, status: "running" } });
  const study = row && parseStudyRow(row);
  const prepared = study?.prepared;
  if (prepared && !worker.draining.aborted) await withStudy(worker, study, (scope) => workOnTrials(scope, prepared));
}
