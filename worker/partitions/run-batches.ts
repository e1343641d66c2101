import { randomUUID } from "node:crypto";
import { mkdir, rm } from "node:fs/promises";
import { join } from "node:path";
import { type JobError, Refusal } from "@/server/domain/errors";
import {
  claimPartitions,
  endPartitions,
  type ListedPartition,
  type PartitionEnd,
  renewPartitions,
} from "@/server/engine/partition-queue";
import { livePartitions, type Piece, storePartitions } from "@/server/keys/partition-results";
import { maskedError, maskFor } from "@/server/project/secrets";
import { addParts } from "@/server/store/parts";
import { auditWork } from "@/worker/execution/audit-work";
import type { WorkerTools } from "@/worker/execution/worker-tools";
import { reportedReads } from "@/worker/task/read-events";
import { type Channels, TaskFailure, type Work } from "@/worker/task/work";
import { type Called, callPartitions } from "./call-partitions";
import { type LoosePiece, loosePiece, move } from "./pieces";
import type { Plan } from "./plan-partitions";

/** A batch is sized to take about this long, so that progress shows and a lost worker loses little. */
const BATCH_MS = 3000;
const MAX_BATCH = 200;

/** A worker's slot at work on a plan. A helper's `takeLog` gives what the task has printed since the last call. */
export type Shift = WorkerTools & {
  plan: Plan;
  channels: Channels;
  takeLog?(): Promise<string | undefined>;
  /** The most that one batch may take, so that some are left for the others. */
  share: number;
};

async function piecesOf(
  { ctx, plan }: Shift,
  work: Work,
  { value }: ListedPartition,
  called: Called,
): Promise<LoosePiece[] | JobError> {
  if (called.failure) return called.failure;
  try {
    return await Promise.all(called.outputs.map((output) => loosePiece(ctx, work, output, plan.column, value)));
  } catch (error) {
    if (error instanceof TaskFailure) return error.detail;
    if (error instanceof Refusal) return { code: "bad_output", message: error.message };
    throw error;
  }
}

/** Stores the results of those that succeed. */
async function compute(shift: Shift, partitions: ListedPartition[]): Promise<PartitionEnd[]> {
  const { ctx, runners, plan, channels } = shift;
  const { prepared } = plan;
  const [id, beganAtMs] = [randomUUID(), Date.now()];
  const work = { ...prepared.work, ...channels, attemptId: id, scratchDir: join(prepared.work.scratchDir, id) };
  await mkdir(work.scratchDir, { recursive: true, mode: 0o700 });
  try {
    const { loaded, called } = await callPartitions(ctx, runners, plan, work, partitions);
    const audit = await auditWork(
      ctx.readsKey,
      { ...prepared, work, beganAtMs },
      loaded,
      reportedReads(work.scratchDir),
    );
    const mask = maskFor(work, work.pipeline) ?? String;
    const ends: PartitionEnd[] = [];
    const made: { key: string; pieces: LoosePiece[]; notes: string[] }[] = [];
    for (const [n, partition] of partitions.entries()) {
      const { position, key } = partition;
      const pieces = await piecesOf(shift, work, partition, called[n] as Called);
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
    const stored = ({ files, notes, ...piece }: LoosePiece): Piece => ({
      ...piece,
      parts: parts.splice(0, files.length),
    });
    const results = made.map(({ key, pieces, notes }) => ({
      key,
      outputs: pieces.map(stored),
      notes: notes.map((note) => mask(note)),
    }));
    // The scratch folder goes once the attempt has ended, and with it the record of what was read.
    if (!(await renewPartitions(ctx, prepared.work.attemptId, partitions, shift.leaseMs)))
      throw new Error("The attempt has ended.");
    await storePartitions(ctx, plan.computationId, results, { ...audit, unseen: audit.unseen && mask(audit.unseen) });
    return ends;
  } finally {
    await rm(work.scratchDir, { recursive: true, force: true, maxRetries: 3 });
  }
}

async function runBatch(shift: Shift, claimed: ListedPartition[]): Promise<void> {
  const { ctx, plan, leaseMs, channels } = shift;
  const { work } = plan.prepared;
  const ended = new AbortController();
  const renew = () =>
    renewPartitions(ctx, work.attemptId, claimed, leaseMs).then((isWanted) => isWanted || ended.abort());
  const heartbeat = setInterval(() => renew().catch(() => {}), leaseMs / 6);
  try {
    if (claimed.some(({ position, key }) => plan.partitions[position]?.key !== key))
      throw new Error("This worker reads the partitions otherwise than the one that listed them.");
    // Another attempt may have computed some since this one began.
    const live = await livePartitions(
      ctx,
      work,
      claimed.map(({ key }) => key),
      plan.madeBy,
    );
    const missing = claimed.flatMap(({ position, key }) => (live.has(key) ? [] : (plan.partitions[position] ?? [])));
    const signal = AbortSignal.any([channels.signal, ended.signal]);
    const ends = missing.length > 0 ? await compute({ ...shift, channels: { ...channels, signal } }, missing) : [];
    for (const { position, key } of claimed) if (live.has(key)) ends.push({ position, status: "reused" });
    Object.assign(ends[0] ?? {}, { log: await shift.takeLog?.() });
    await endPartitions(ctx, work.attemptId, ends);
  } catch (error) {
    await endPartitions(
      ctx,
      work.attemptId,
      claimed.map(({ position }) => ({ position, status: "queued" })),
    ).catch(() => {});
    throw error;
  } finally {
    clearInterval(heartbeat);
  }
}

/** Takes one batch after another for as long as `goesOn`. Returns false once it finds nothing to take. */
export async function runBatches(shift: Shift, goesOn: () => boolean | Promise<boolean>): Promise<boolean> {
  const { ctx, plan, leaseMs, share } = shift;
  for (let size = 1; await goesOn(); ) {
    const claimed = await claimPartitions(ctx, plan.prepared.work.attemptId, size, leaseMs);
    if (claimed.length === 0) return false;
    const beganAtMs = Date.now();
    await runBatch(shift, claimed);
    const fitting = Math.ceil((claimed.length * BATCH_MS) / Math.max(1, Date.now() - beganAtMs));
    size = Math.min(fitting, 8 * size, share, MAX_BATCH);
  }
  return true;
}
