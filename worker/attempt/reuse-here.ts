import type { Context } from "@/server/context";
import { checkFailure } from "@/server/domain/checks";
import type { WorkOrder } from "@/server/engine/types";
import { readSetById } from "@/server/keys/read-checks";
import { resultsFor } from "@/server/keys/results";
import { taskKey } from "@/server/keys/task-key";
import { Validator } from "@/server/keys/validator";
import type { PreparedWork } from "@/worker/execution/prepare-work";
import type { WorkerObservations } from "@/worker/reads/worker-observations";
import { TaskFailure } from "@/worker/task/work";
import type { AttemptOutcome } from "./outcome";

/**
 * Reuses a cached result that only a worker can validate, provided that everything it read is unchanged on this worker
 * and its checks pass.
 */
export async function reuseHere(
  ctx: Context,
  observations: WorkerObservations,
  order: WorkOrder,
  { work, tables = new Map() }: PreparedWork,
): Promise<AttemptOutcome | undefined> {
  const [results = []] = (await resultsFor(ctx.db, [taskKey(order.parts)])).values();
  const validator = new Validator(ctx, "run", work.signal);
  const { result, checks } = await validator.findReusable(work, work.task, results, validator.checkables(work, tables));
  if (!result) return undefined;
  const set = result.readsId ? await readSetById(ctx, result.readsId) : undefined;
  if (set?.isOtherCopy) observations.watch(set, work.projectDir);
  if (checks?.failures.length) throw new TaskFailure(checkFailure(checks.failures));
  return { status: "reused", result, warnings: checks?.warnings ?? [] };
}
