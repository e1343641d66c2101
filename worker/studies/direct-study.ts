import { messageOf, Refusal } from "@/server/domain/errors";
import type { Measure } from "@/server/domain/study";
import { logger } from "@/server/platform/logger";
import { maskFor } from "@/server/project/secrets";
import { type StudySetup, shownAt, type TrialPoint, valuesAt } from "@/server/studies/design";
import { claimStudy, endStudy, renewStudy } from "@/server/studies/leases";
import { causesOf } from "@/server/studies/read-studies";
import { addTrials, offerTrials } from "@/server/studies/trials";
import { untilStudy } from "@/server/studies/until-study";
import { holdLease } from "@/worker/scheduling/hold-lease";
import { TaskFailure } from "@/worker/task/work";
import { runMethod } from "./method-process";
import { prepareStudy } from "./prepare-study";
import { StudyFailure, type StudyScope, type StudyWorker, withStudy } from "./study-scope";
import { backtestOf, bandsOf, emptyFilterWarning } from "./table-results";
import { workOnTrials } from "./work-on-trials";

/**
 * A search requests a few trials at a time. The director then also runs them itself, which avoids the queue's latency.
 */
const FEW_TRIALS = 8;
const OFFER_AGAIN_MS = 250;

/** Appends these trials to those already requested, and returns their outputs once all have finished. */
async function runTrials(scope: StudyScope, prepared: StudySetup, first: number, points: TrialPoint[]) {
  const { ctx, study, signal } = scope;
  const { id } = study;
  if (!(await addTrials(ctx, study, first, points)))
    throw new StudyFailure(
      "This worker generates different trials from the one that started the study, which can happen after an upgrade. Start the study again.",
    );
  let offeredAtMs = points.length > 1 ? 0 : Date.now();
  async function remaining(): Promise<number> {
    const row = await ctx.db.study.findUnique({ where: { id }, select: { done: true, failed: true } });
    return first + points.length - (row?.done ?? 0) - (row?.failed ?? 0);
  }
  await untilStudy(ctx, id, signal, async () => {
    const left = await remaining();
    if (left <= 0) return true;
    if (Date.now() - offeredAtMs > OFFER_AGAIN_MS) {
      offeredAtMs = Date.now();
      await offerTrials(ctx, id, left);
    }
    if (points.length > FEW_TRIALS) return false;
    await workOnTrials(scope, prepared);
    return (await remaining()) <= 0;
  });
  signal.throwIfAborted();
  const [row] = await ctx.db.$queryRaw<{ text: string }[]>`
    SELECT json_agg(CASE WHEN status = 'completed' THEN outputs END ORDER BY number)::text AS text
    FROM "Trial" WHERE "studyId" = ${id} AND number >= ${first} AND number < ${first + points.length}`;
  return JSON.parse(row?.text ?? "[]");
}

async function methodResult(scope: StudyScope, prepared: StudySetup): Promise<object> {
  const { design } = scope.study;
  let asked = 0;
  const { point, bars, between, ...result } = await runMethod(scope, async (points) => {
    asked += points.length;
    return runTrials(scope, prepared, asked - points.length, points);
  });
  const withValues = ({ factor: n, ends, ...bar }: { factor: number; ends: TrialPoint }) => {
    const [lowValue, highValue] = ends.map((place) => design.factors[n] && shownAt(design.factors[n], place));
    return { ...bar, lowValue, highValue };
  };
  return {
    values: point && valuesAt(design, point as TrialPoint),
    ...result,
    between: (between as { point: TrialPoint }[] | undefined)?.map(({ point: at, ...trial }) => ({
      ...trial,
      values: valuesAt(design, at),
    })),
    bars: (bars as Parameters<typeof withValues>[0][] | undefined)?.map(withValues),
  };
}

async function resultOf(scope: StudyScope): Promise<object> {
  const { design, prepared: known } = scope.study;
  const prepared = known ?? (await prepareStudy(scope));
  const [output] = design.measures as [Measure];
  if (design.actual) {
    await runTrials(
      scope,
      prepared,
      0,
      Array.from({ length: design.trials }, (_, n) => design.factors.map(() => n)),
    );
    return backtestOf(scope, prepared, design.actual);
  }
  const result = await methodResult(scope, prepared);
  const bands = output.sum?.by && (await bandsOf(scope, prepared, output));
  const warnings = [...(bands?.warnings ?? []), ...(await emptyFilterWarning(scope, output))];
  return { ...result, ...bands, warnings: warnings.length > 0 ? warnings : undefined };
}

/** Handles a delivery in the studies lane: directs the study until it ends or this worker stops. */
export async function directStudy(worker: StudyWorker, id: string): Promise<void> {
  const { ctx, leaseMs, draining } = worker;
  const study = draining.aborted ? undefined : await claimStudy(ctx, id, leaseMs);
  if (!study) return;
  await withStudy(worker, study, async (scope, abort) => {
    const held = holdLease(() => renewStudy(ctx, study, leaseMs), leaseMs, abort);
    // Another worker can take over immediately, so a drain need not wait for the study to finish.
    draining.addEventListener("abort", abort);
    try {
      await endStudy(ctx, id, { status: "completed", result: await resultOf(scope) });
    } catch (error) {
      const isFinal =
        error instanceof StudyFailure ||
        error instanceof TaskFailure ||
        (error instanceof Refusal && error.code !== "conflict");
      if (scope.signal.aborted || !isFinal) {
        if (!scope.signal.aborted)
          logger.warn({ study: id, cause: messageOf(error) }, "Could not continue a study, so it will be retried");
        held.release();
        await renewStudy(ctx, study, 0);
        return;
      }
      const [commonest] = await causesOf(ctx, id);
      const message = `${messageOf(error)}${commonest ? ` ${commonest.message}` : ""}`;
      await endStudy(ctx, id, { status: "failed", error: maskFor(scope, scope.pipeline)?.(message) ?? message });
    } finally {
      draining.removeEventListener("abort", abort);
      held.release();
    }
  });
}
