import type { Context } from "@/server/context";
import { failureText, type JobError, Refusal } from "@/server/domain/errors";
import { hasEnded, type RunStatus } from "@/server/domain/status";
import type { DraftRows } from "@/server/engine/draft-run";
import { beginPreview } from "@/server/engine/previews";
import type { SlotVersion } from "@/server/nodes/slots";
import { reviveRow } from "@/server/platform/database";
import { untilDone } from "@/server/platform/until-done";

type Progress = { status: RunStatus; failure: { task: string; error: JobError } | null; outputs: SlotVersion[] };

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
  for (const version of progress.outputs) reviveRow(reviveRow(version).result ?? {});
  return progress;
}

/** Starts the drafted run in a hidden scenario, and returns its outputs. The caller must drop that scenario afterwards. */
export async function compute(ctx: Context, rows: DraftRows, signal: AbortSignal): Promise<SlotVersion[]> {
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
