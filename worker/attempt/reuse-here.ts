import type { Context } from "@/server/context";
import { unusableBecause } from "@/server/engine/key-job";
import type { Order } from "@/server/engine/types";
import { liveResult, resultsFor } from "@/server/keys/live-result";
import { ReadChecks, readSetById } from "@/server/keys/read-checks";
import { taskKey } from "@/server/keys/recipe";
import { checkTables } from "@/worker/execution/check-tables";
import type { Prepared } from "@/worker/execution/prepare-work";
import type { WorkerObservations } from "@/worker/reads/worker-observations";
import { TaskFailure } from "@/worker/task/work";
import type { Outcome } from "./outcome";

/** For a key with a result that only a worker can judge: that result, if all that it read still stands here, and its checks hold. */
export async function reuseHere(
  ctx: Context,
  sights: WorkerObservations,
  order: Order,
  { work, tables = new Map() }: Prepared,
): Promise<Outcome | undefined> {
  const [results = []] = (await resultsFor(ctx.db, [taskKey(order.parts)])).values();
  const { result } = await liveResult(new ReadChecks(ctx, true), work.projectDir, results, work.task);
  if (!result || (await unusableBecause(ctx, work, work.task, result))) return undefined;
  const set = result.readsId ? await readSetById(ctx, result.readsId) : undefined;
  if (set?.isOtherCopy) sights.watch(set, work.projectDir);
  const { error, warnings } = await checkTables(ctx, { ...work, tables }, result.outputs);
  if (error) throw new TaskFailure(error);
  return { status: "reused", result, warnings };
}
