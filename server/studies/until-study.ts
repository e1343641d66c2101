import type { Context } from "@/server/context";
import { hasEnded } from "@/server/domain/status";
import type { Notice } from "@/server/platform/notices";
import { untilDone } from "@/server/platform/until-done";

/** Calls `isDone` after each notice about the study or one of its runs, until it returns true or the signal fires. */
export function untilStudy(
  ctx: Context,
  id: string,
  signal: AbortSignal,
  isDone: () => Promise<boolean>,
): Promise<void> {
  const isNews = (notice: Notice) =>
    (notice.type === "run" && notice.scenarioId === id && hasEnded(notice.status)) ||
    (notice.type === "study" && notice.studyId === id);
  return untilDone(ctx.notices, { signal, isNews, isDone });
}
