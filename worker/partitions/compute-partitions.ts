import { mkdir, rm } from "node:fs/promises";
import { join } from "node:path";
import type { JobError } from "@/server/domain/errors";
import { recordFailedReads } from "@/server/engine/fail";
import { endPartitions, type ListedPartition, type PartitionEnd } from "@/server/engine/partitions";
import type { Batch } from "@/server/engine/work-items";
import { type Piece, storePartitions, validPartitionResults } from "@/server/keys/partition-results";
import type { Transaction } from "@/server/platform/database";
import { maskedError, maskFor } from "@/server/project/secrets";
import { addParts } from "@/server/store/parts";
import { auditWork } from "@/worker/execution/audit-work";
import type { WorkerTools } from "@/worker/execution/worker-tools";
import { runBatches } from "@/worker/scheduling/run-batches";
import { withInputPaths } from "@/worker/scripts/input-paths";
import { reportedReads } from "@/worker/task/read-events";
import type { Channels, TaskWork } from "@/worker/task/work";
import { callPartitions, type PartitionCallResult } from "./call-partitions";
import { move, type UnstoredPiece, unstoredPieces } from "./pieces";
import type { PartitionPlan } from "./plan-partitions";

const BATCH_MS = 3000;
const MAX_BATCH = 200;

/** One slot's work on a plan. In a helper, `takeLog` returns the task's output since the previous call. */
export type PartitionRunner = WorkerTools & {
  plan: PartitionPlan;
  channels: Channels;
  takeLog?(): Promise<string | undefined>;
  /** The largest batch that this slot may claim, so that partitions are left for other slots. */
  share: number;
};

type ComputedBatch = { ends: PartitionEnd[]; storeResults?(tx: Transaction): Promise<void> };

/** Returns, for each partition, either one piece per output or an error. */
async function piecesOf(
  { ctx, plan }: PartitionRunner,
  work: TaskWork,
  partitions: ListedPartition[],
  called: PartitionCallResult[],
): Promise<(UnstoredPiece[] | JobError)[]> {
  const written = called.flatMap(({ outputs, failure }, n) =>
    failure ? [] : outputs.map((output) => ({ ...output, value: (partitions[n] as ListedPartition).value })),
  );
  const all = await unstoredPieces(ctx, work, plan.column, written);
  return called.map(({ outputs, failure }) => {
    if (failure) return failure;
    const pieces = all.splice(0, outputs.length);
    return pieces.find((each) => "code" in each) ?? (pieces as UnstoredPiece[]);
  });
}

async function compute(runner: PartitionRunner, id: string, partitions: ListedPartition[]): Promise<ComputedBatch> {
  const { ctx, runners, plan, channels } = runner;
  const { prepared } = plan;
  const beganAtMs = Date.now();
  const work = { ...prepared.work, ...channels, id, scratchDir: join(prepared.work.scratchDir, id) };
  await mkdir(work.scratchDir, { recursive: true, mode: 0o700 });
  try {
    const ran = await withInputPaths(ctx, work, (given) => callPartitions(ctx, runners, plan, given, partitions));
    const { loaded, called, events = reportedReads(work.scratchDir) } = ran;
    const audit = await auditWork(ctx.readsKey, { ...prepared, work, beganAtMs }, loaded, events);
    const mask = maskFor(work, work.pipeline) ?? String;
    const ends: PartitionEnd[] = [];
    const made: { key: string; pieces: UnstoredPiece[]; notes: string[] }[] = [];
    for (const [n, pieces] of (await piecesOf(runner, work, partitions, called)).entries()) {
      const { position, key } = partitions[n] as ListedPartition;
      if (Array.isArray(pieces))
        made.push({ key, pieces, notes: [called[n], ...pieces].flatMap((each) => each?.notes ?? []) });
      ends.push(
        Array.isArray(pieces)
          ? { position, status: "computed" }
          : { position, status: "failed", error: maskedError(pieces, mask) },
      );
    }
    const parts = await addParts(
      ctx.store,
      made.flatMap(({ pieces }) => pieces.flatMap(({ files }) => files)),
      move,
    );
    const stored = ({ files, notes, ...piece }: UnstoredPiece): Piece => ({
      ...piece,
      parts: parts.splice(0, files.length),
    });
    const results = made.map(({ key, pieces, notes }) => ({
      key,
      outputs: pieces.map(stored),
      notes: notes.map((note) => mask(note)),
    }));
    const origin = { computationId: plan.computationId, createdAt: ctx.now() };
    const masked = { ...audit, unseen: audit.unseen && mask(audit.unseen) };
    async function storeResults(tx: Transaction): Promise<void> {
      await storePartitions(tx, origin, results, masked);
      // One failed partition fails the task, so the reads of any batch with a failure explain the task's failure.
      if (results.length < partitions.length) await recordFailedReads(tx, prepared.work.id, masked);
    }
    return { ends, storeResults };
  } finally {
    await rm(work.scratchDir, { recursive: true, force: true, maxRetries: 3 });
  }
}

async function runBatch(runner: PartitionRunner, batch: Batch, signal: AbortSignal): Promise<undefined> {
  const { ctx, plan, channels } = runner;
  const claimed = batch.items.map(({ position, key }) => {
    const partition = plan.partitions[position];
    if (partition?.key !== key)
      throw new Error("This worker splits the inputs differently from the one that listed the partitions.");
    return partition;
  });
  // Another attempt may have computed some of these partitions since this one started.
  const valid = await validPartitionResults(
    ctx,
    plan.prepared.work,
    claimed.map(({ key }) => key),
    plan.madeBy,
  );
  const missing = claimed.filter(({ key }) => !valid.has(key));
  const { ends, storeResults }: ComputedBatch =
    missing.length > 0
      ? await compute({ ...runner, channels: { ...channels, signal } }, batch.id, missing)
      : { ends: [] };
  for (const { position, key } of claimed) if (valid.has(key)) ends.push({ position, status: "reused" });
  Object.assign(ends[0] ?? {}, { log: await runner.takeLog?.() });
  signal.throwIfAborted();
  await endPartitions(ctx, batch, ends, storeResults);
}

/** Computes queued partitions while `goesOn` returns true. Returns false once there are none left to claim. */
export function computePartitions(runner: PartitionRunner, goesOn: () => boolean | Promise<boolean>): Promise<boolean> {
  const { plan, channels, share } = runner;
  return runBatches(
    runner,
    {
      ownerId: plan.prepared.work.id,
      signal: channels.signal,
      targetMs: BATCH_MS,
      maxSize: Math.min(share, MAX_BATCH),
      run: (batch, signal) => runBatch(runner, batch, signal),
    },
    goesOn,
  );
}
