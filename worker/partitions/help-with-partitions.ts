import { randomUUID } from "node:crypto";
import { appendFileSync, mkdirSync } from "node:fs";
import { readFile, rm } from "node:fs/promises";
import { join } from "node:path";
import type { Context } from "@/server/context";
import { messageOf } from "@/server/domain/errors";
import { clipped } from "@/server/domain/wording";
import { requestHelpers } from "@/server/engine/partitions";
import type { WorkOrder } from "@/server/engine/types";
import { logger } from "@/server/platform/logger";
import { maskFor } from "@/server/project/secrets";
import { storedPipeline } from "@/server/project/stored-pipelines";
import { slotsFor } from "@/server/runs/workers";
import { listFile } from "@/server/store/listing";
import { prepareWork, scratchDir } from "@/worker/execution/prepare-work";
import type { WorkerTools } from "@/worker/execution/worker-tools";
import type { Channels } from "@/worker/task/work";
import { computePartitions } from "./compute-partitions";
import { type PartitionPlan, planPartitions } from "./plan-partitions";

/** After this long, a helper releases its slot and rejoins the queue. */
const TURN_MS = 10_000;
const WATCH_MS = 500;
/** The most output from one helper batch that is copied to the attempt's log. */
const MAX_LOG_LENGTH = 1_000_000;

type Helper = WorkerTools & { maxLogBytes: number; draining: AbortSignal; stopping: AbortSignal };

/**
 * The plans of the attempts that this process runs, keyed by scratch folder, so that its other slots can reuse them.
 */
export const localPlans = new Map<string, PartitionPlan>();

export const shareOf = (partitions: number, slots: number) => Math.ceil(partitions / slots / 2);

/** Undefined if this worker's copy of the project does not match the attempt's key. */
async function planHere(ctx: Context, attemptId: string, computationId: string, order: WorkOrder, channels: Channels) {
  const prepared = await prepareWork(ctx, attemptId, order, await storedPipeline(ctx.db, order.pipelineId), channels);
  return "status" in prepared ? undefined : planPartitions(ctx, prepared, { order, computationId });
}

/**
 * Computes partitions for an attempt that another slot runs. If anything fails here, that slot computes them itself.
 */
export async function helpWithPartitions(helper: Helper, attemptId: string): Promise<void> {
  const { ctx, draining, stopping, maxLogBytes } = helper;
  const where = { id: attemptId, status: "running", partitions: { some: { status: "queued" } } } as const;
  const attempt = await ctx.db.attempt.findFirst({ where, include: { computation: true } });
  if (!attempt || draining.aborted) return;
  const { computationId } = attempt;
  const order = attempt.computation.order as unknown as WorkOrder;
  const folder = scratchDir(ctx, attemptId);
  mkdirSync(folder, { recursive: true, mode: 0o700 });
  const logFile = join(folder, `${randomUUID()}.log`);
  const stop = new AbortController();
  const channels: Channels = {
    logFile,
    signal: AbortSignal.any([stop.signal, stopping]),
    print: (text) => appendFileSync(logFile, text),
    report() {},
    begin() {},
  };
  const unsubscribe = ctx.notices.subscribe(
    (notice) => notice.type === "stop" && notice.computationId === computationId && stop.abort(),
  );
  const watch = setInterval(
    async () => ((await listFile(logFile))?.sizeBytes ?? 0) > maxLogBytes && stop.abort(),
    WATCH_MS,
  );
  try {
    const plan = localPlans.get(folder) ?? (await planHere(ctx, attemptId, computationId, order, channels));
    if (!plan) return;
    const { work } = plan.prepared;
    const mask = maskFor(work, work.pipeline) ?? String;
    async function takeLog(): Promise<string | undefined> {
      const text = await readFile(logFile, "utf8").catch(() => "");
      await rm(logFile, { force: true });
      return clipped(mask(text), MAX_LOG_LENGTH) || undefined;
    }
    const queued = await ctx.db.partition.count({ where: { attemptId, status: "queued" } });
    const share = shareOf(Math.max(1, queued), await slotsFor(ctx, order.label));
    const endsAtMs = Date.now() + TURN_MS;
    const goesOn = () => Date.now() < endsAtMs && !draining.aborted;
    if (await computePartitions({ ...helper, plan, channels, takeLog, share }, goesOn))
      await requestHelpers(ctx, attemptId, order.label, 1);
  } catch (error) {
    const isWanted =
      !channels.signal.aborted && (await ctx.db.attempt.count({ where: { id: attemptId, status: "running" } })) > 0;
    if (isWanted) logger.warn({ attempt: attemptId, cause: messageOf(error) }, "Partitions are left to others");
  } finally {
    clearInterval(watch);
    unsubscribe();
    await rm(logFile, { force: true });
  }
}
