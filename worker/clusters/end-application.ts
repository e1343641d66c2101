import { setTimeout as sleep } from "node:timers/promises";
import type { Context } from "@/server/context";
import { messageOf } from "@/server/domain/errors";
import { taskNamed } from "@/server/domain/graph";
import {
  claimOrphanedApplications,
  forgetApplication,
  noteOnJobs,
  type OrphanedApplication,
} from "@/server/engine/applications";
import { logger } from "@/server/platform/logger";
import { localProjectCopy } from "@/server/project/own-copy";
import { maskFor } from "@/server/project/secrets";
import { storedPipeline } from "@/server/project/stored-pipelines";
import { type Backend, hasEnded, type LaunchedHandle } from "./backend";
import { backendOf, clusterOf } from "./clusters";

const STOPPED_WITHIN_MS = 60_000;
const LOOK_MS = 500;

async function stop(backend: Backend, handle: LaunchedHandle): Promise<void> {
  if (hasEnded(await backend.watch(handle))) return;
  await backend.cancel(handle);
  for (const askedAtMs = Date.now(); !hasEnded(await backend.watch(handle)); await sleep(LOOK_MS)) {
    if (Date.now() - askedAtMs > STOPPED_WITHIN_MS)
      throw new Error("it was still running a minute after it was canceled");
  }
}

/** Stops an attempt's application if it is still running, and cleans it up. Returns a warning if that fails. */
export async function endApplication(
  ctx: Context,
  { attemptId, order, handle }: OrphanedApplication,
): Promise<string | undefined> {
  const pipeline = await storedPipeline(ctx.db, order.pipelineId);
  const place = { settings: ctx.settings, projectDir: (await localProjectCopy(ctx, order, pipeline.name)).projectDir };
  const warning = (cause: string) => {
    const text = `${handle.id ?? handle.name} may still be running at ${handle.address}: ${cause}. Look there, and stop it.`;
    return maskFor(place, pipeline)?.(text) ?? text;
  };
  try {
    const cluster = clusterOf({ ...place, pipeline, task: taskNamed(pipeline, order.task) });
    if (cluster.address !== handle.address) throw new Error("the project names another cluster now");
    const backend = backendOf(cluster);
    const isUnknown = !handle.id && !backend.findsAll;
    const id = isUnknown ? undefined : (handle.id ?? (await backend.find(handle)));
    if (id) await stop(backend, { ...handle, id });
    // If cleanup fails now, `endStrays` retries it later.
    const isCleared = await (backend.clear?.(handle) ?? Promise.resolve()).then(
      () => true,
      (error) => logger.warn(`${handle.name} could not be cleaned up: ${messageOf(error)}`),
    );
    if (isCleared) await forgetApplication(ctx, attemptId);
    return isUnknown ? warning("its launch was interrupted") : undefined;
  } catch (error) {
    return warning(messageOf(error).replace(/\.$/, ""));
  }
}

/** Ends the applications that were canceled, or could not be stopped, while no worker owned them. */
export async function endStrays(ctx: Context, labels: string[]): Promise<void> {
  for (const stray of await claimOrphanedApplications(ctx, labels)) {
    const warning = await endApplication(ctx, stray);
    if (warning) await noteOnJobs(ctx, stray.computationId, warning);
    const { status } = await ctx.db.attempt.findUniqueOrThrow({ where: { id: stray.attemptId } });
    if (!warning && status !== "completed") await ctx.store.discard(ctx.store.outputsDir(stray.attemptId));
    await ctx.store.discard(ctx.store.exchangeDir(stray.attemptId));
  }
}
