import { randomUUID } from "node:crypto";
import { setMaxListeners } from "node:events";
import { hostname } from "node:os";
import { setTimeout as sleep } from "node:timers/promises";
import type { Context } from "@/server/context";
import type { DriverView, WarmPythonView } from "@/server/contracts/worker-views";
import { messageOf } from "@/server/domain/errors";
import { advanceRun, updateWaiters } from "@/server/engine/advance";
import { logger } from "@/server/platform/logger";
import { computationLane } from "@/server/queue/queue";
import { reportAlive, reportDrivers, reportGone, reportPythons } from "@/server/runs/workers";
import { runComputation } from "@/worker/attempt/run-attempt";
import { copyOutputs } from "@/worker/outside/copy-outputs";
import { closePathLocks } from "@/worker/outside/path-lock";
import { publishApproval } from "@/worker/outside/publish-approval";
import { helpWithPartitions } from "@/worker/partitions/help-with-partitions";
import { WorkerObservations } from "@/worker/reads/worker-observations";
import { createRunners, type RunnerOptions, type Runners } from "@/worker/runners/runners";
import { Slots } from "@/worker/scheduling/slots";
import { POOL_DEFAULTS } from "@/worker/spark/driver-pool";
import { directStudy } from "@/worker/studies/direct-study";
import { helpWithStudy } from "@/worker/studies/work-on-trials";
import { latestOnly } from "@/worker/task/latest-only";
import { Housekeeper } from "./housekeeper";
import { takeOffers } from "./take-offers";
import { warmUp } from "./warm-up";

export type WorkerOptions = RunnerOptions & {
  /** How many tasks run at once. A batch of trials or of partitions counts as one. */
  concurrency: number;
  /** The worker also takes tasks that require one of these labels. */
  labels: string[];
  /** How long an unresponsive worker keeps its attempts. */
  leaseMs: number;
  housekeepingMs: number;
  /** How long running tasks may continue after the worker is asked to drain. */
  drainMs: number;
  /** A task that prints more than this is stopped. */
  maxLogBytes: number;
  /** Whether to start scheduled runs. A worker that lives for a single command does not. */
  schedules: boolean;
};

const WORKER_DEFAULTS: WorkerOptions = {
  ...POOL_DEFAULTS,
  concurrency: 4,
  labels: [],
  leaseMs: 30_000,
  housekeepingMs: 5000,
  drainMs: 15_000,
  maxLogBytes: 10 ** 9,
  schedules: true,
};
const RUNS_AT_ONCE = 4;
const COPIES_AT_ONCE = 4;
const STUDIES_AT_ONCE = 4;

export type RunningWorker = {
  /** Starts nothing new, and waits a limited time for running tasks. */
  drain(): Promise<void>;
  /** Stops running tasks and releases their computations, so that the next worker restarts them. */
  stop(): Promise<void>;
};

/** This has its own loop, so that a worker with a slow chore, such as recovery after a crash, is not taken for dead. */
async function sendHeartbeats(report: () => Promise<void>, everyMs: number, stopping: AbortSignal): Promise<void> {
  while (await sleep(everyMs, true, { signal: stopping }).catch(() => false))
    await report().catch((error) => logger.warn({ cause: messageOf(error).trim() }, "The worker's heartbeat failed"));
}

/** `started` are runners that were created early, to save startup time. */
export async function startWorker(
  ctx: Context,
  options: Partial<WorkerOptions> = {},
  started?: Runners,
): Promise<RunningWorker> {
  const { concurrency, labels, leaseMs, housekeepingMs, drainMs, maxLogBytes, schedules, ...poolOptions } = {
    ...WORKER_DEFAULTS,
    ...options,
  };
  const workerId = randomUUID();
  const controller = new AbortController();
  const stopping = controller.signal;
  setMaxListeners(0, stopping);
  const runners = started ?? createRunners(ctx, poolOptions);
  runners.pool.onChange = latestOnly((drivers: DriverView[]) => reportDrivers(ctx, workerId, drivers));
  runners.pythonHosts.onChange = latestOnly((pythons: WarmPythonView[]) => reportPythons(ctx, workerId, pythons));
  const drainer = new AbortController();
  const housekeeper = new Housekeeper(ctx);
  const observations = new WorkerObservations(ctx.readsKey);
  const worker = {
    observations,
    ctx,
    workerId,
    leaseMs,
    labels,
    maxLogBytes,
    runners,
    draining: drainer.signal,
    stopping,
    housekeeper,
    slots: new Slots(concurrency),
  };

  const [runs, copies, ...lanes] = await Promise.all([
    ctx.queue.consume("runs", { concurrency: RUNS_AT_ONCE, leaseMs }, (id, kind) =>
      (kind === "waiters" ? updateWaiters : advanceRun)(ctx, id),
    ),
    ctx.queue.consume("copies", { concurrency: COPIES_AT_ONCE, leaseMs }, (id, kind) =>
      (kind === "approval" ? publishApproval : copyOutputs)(ctx, id, stopping),
    ),
    ctx.queue.consume("studies", { concurrency: STUDIES_AT_ONCE, leaseMs }, (id) => directStudy(worker, id)),
    // Trials hold a slot only while their code runs, because they also wait for ordinary jobs, which need slots.
    ctx.queue.consume("trials", { concurrency, leaseMs }, (id) => helpWithStudy(worker, id)),
    ...[undefined, ...labels].map((label) =>
      ctx.queue.consume(computationLane(label), { concurrency, leaseMs }, (id, kind, isBackground) =>
        worker.slots.runDelivery(
          () => (kind === "partitions" ? helpWithPartitions : runComputation)(worker, id),
          !isBackground,
        ),
      ),
    ),
    takeOffers(worker),
  ]);
  const about = {
    host: hostname(),
    pid: process.pid,
    labels,
    concurrency,
    warmBytes: runners.pythonHosts.budgetBytes,
    startedAt: new Date().toISOString(),
  };
  const reportHeartbeat = async () =>
    reportAlive(ctx, workerId, about, await observations.current(), 3 * housekeepingMs);
  await reportHeartbeat();
  const warm = (pipeline?: string, only?: "python") =>
    warmUp(ctx, runners, pipeline, stopping, only).catch(
      (error) => stopping.aborted || logger.warn(`Warming up failed: ${messageOf(error)}`),
    );
  const unsubscribe = ctx.notices.subscribe((notice) => notice.type === "warm" && warm(notice.pipeline, notice.only));
  if (poolOptions.prewarm) void warm();

  const housekeeping = housekeeper.runChores({ labels, housekeepingMs, schedules }, stopping);
  const heartbeats = sendHeartbeats(reportHeartbeat, housekeepingMs, stopping);

  let drained: Promise<unknown> | undefined;
  const takeNoMore = () => {
    drainer.abort();
    drained ??= Promise.all(lanes.map((close) => close()));
    return drained;
  };

  return {
    drain: async () => void (await Promise.race([takeNoMore(), sleep(drainMs, undefined, { ref: false })])),
    async stop() {
      controller.abort();
      unsubscribe();
      await Promise.all([housekeeping, heartbeats, takeNoMore(), runs(), copies()]);
      closePathLocks(ctx.settings);
      await runners.close();
      await housekeeper.close();
      await reportGone(ctx, workerId);
    },
  };
}
