import { randomUUID } from "node:crypto";
import type { Context } from "@/server/context";
import type { PreviewPage, PreviewView } from "@/server/contracts/preview-routes";
import type { GivenValue } from "@/server/domain/json-text";
import { PREVIEW_PREFIX, refuseOutsideEffects } from "@/server/domain/preview";
import { draftRun } from "@/server/engine/draft-run";
import { dropPreview } from "@/server/engine/previews";
import { runnable } from "@/server/engine/submit";
import { openWithSlots } from "@/server/nodes/scenario-snapshot";
import { logger } from "@/server/platform/logger";
import { outputValues } from "@/server/runs/run-views";
import { compute } from "./hidden-run";
import { previewForPage } from "./preview-for-page";

/** The results that a run with these values would produce. The preview is stopped when the signal fires. */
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
    // Send the response first.
    setImmediate(() =>
      dropPreview(ctx, holderId).catch((error) =>
        logger.info(error, "Could not remove a preview, so housekeeping will do it"),
      ),
    );
  }
}
