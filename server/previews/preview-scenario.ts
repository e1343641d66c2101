import { randomUUID } from "node:crypto";
import type { Context } from "@/server/context";
import type { PreviewPage, PreviewView } from "@/server/contracts/preview-routes";
import { failureText, type JobError, Refusal } from "@/server/domain/errors";
import type { GivenValue } from "@/server/domain/json-text";
import { PREVIEW_PREFIX, refuseOutsideEffects } from "@/server/domain/preview";
import { hasEnded, type RunStatus } from "@/server/domain/status";
import { type DraftRows, draftRun } from "@/server/engine/draft-run";
import { beginPreview, dropPreview } from "@/server/engine/previews";
import { runnable } from "@/server/engine/submit";
import { openWithSlots } from "@/server/nodes/scenario-snapshot";
import type { HeldVersion } from "@/server/nodes/slots";
import { revived } from "@/server/platform/database";
import { logger } from "@/server/platform/logger";
import { untilDone } from "@/server/platform/until-done";
import { outputValues } from "@/server/runs/run-views";
import { previewForPage } from "./preview-for-page";

type Progress = { status: RunStatus; failure: { task: string; error: JobError } | null; outputs: HeldVersion[] };

async function progressOf({ db }: Context, runId: string): Promise<Progress> {
  const [row] = await db.$queryRaw<{ text: string }[]>`
    SELECT json_build_object('status', status,
      'failure', (SELECT json_build_object('task', task, 'error', error) FROM "Job"
        WHERE "runId" = run.id AND status = 'failed' ORDER BY position LIMIT 1),
      'outputs', ARRAY(SELECT to_json(output) FROM "Job" job, LATERAL (
          SELECT *, (SELECT to_json(result) FROM "Result" result WHERE id = job."resultId") AS result
          FROM "Version" WHERE "resultId" = job."resultId" OFFSET 0) output
        WHERE "runId" = run.id AND run.status = 'completed' ORDER BY position))::text AS text
    FROM "Run" run WHERE id = ${runId}`;
  if (!row) throw new Refusal("conflict", "The preview took too long, and was stopped. Run the scenario instead.");
  const progress: Progress = JSON.parse(row.text);
  for (const version of progress.outputs) revived(revived(version).result ?? {});
  return progress;
}

/** Starts the drafted run, and returns its outputs. */
async function compute(ctx: Context, rows: DraftRows, signal: AbortSignal): Promise<HeldVersion[]> {
  const { id: runId, scenarioId: holderId } = rows.run;
  let progress = undefined as Progress | undefined;
  await untilDone(ctx.notices, {
    signal,
    begin: () => beginPreview(ctx, rows),
    isNews: (notice) => notice.type === "preview" && notice.holderId === holderId,
    async isDone() {
      progress = await progressOf(ctx, runId);
      return hasEnded(progress.status);
    },
  });
  signal.throwIfAborted();
  if (progress?.failure) throw new Refusal("task_failed", failureText(progress.failure.task, progress.failure.error));
  if (progress?.status !== "completed") throw new Refusal("conflict", "The preview was canceled.");
  return progress.outputs;
}

/** What a run with these values would give. It is stopped when the signal fires. */
export async function previewScenario(
  ctx: Context,
  id: string,
  { values, page }: { values?: Record<string, GivenValue>; page?: PreviewPage },
  signal: AbortSignal,
): Promise<PreviewView> {
  const open = await runnable(ctx, await openWithSlots(ctx, id));
  refuseOutsideEffects(open.pipeline.tasks);
  const holderId = PREVIEW_PREFIX + randomUUID();
  const { rows, slotOf } = await draftRun(ctx, open, { values, isInternal: true }, holderId);
  try {
    const outputs = await compute(ctx, rows, signal);
    const forPage = page && (await previewForPage(ctx, { ...open, slotOf }, outputs, page));
    return { outputs: outputValues(outputs), ...forPage };
  } finally {
    // The answer is sent first.
    setImmediate(() =>
      dropPreview(ctx, holderId).catch((error) => logger.info(error, "A preview is left for housekeeping to drop")),
    );
  }
}
