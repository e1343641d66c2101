import { hostname } from "node:os";
import { setTimeout as sleep } from "node:timers/promises";
import type { Context } from "@/server/context";
import type { Activity } from "@/server/contracts/run-resources";
import type { JobError } from "@/server/domain/errors";
import type { Hashes } from "@/server/domain/key-parts";
import { type PartitionCounts, partitionName } from "@/server/domain/partitions";
import { counted, listed } from "@/server/domain/wording";
import { addPartitions, pollPartitions, requestHelpers } from "@/server/engine/partitions";
import type { Claim } from "@/server/engine/types";
import {
  type Piece,
  type StoredPartition,
  storedPartitions,
  validPartitionResults,
} from "@/server/keys/partition-results";
import { observationKey, readSetById } from "@/server/keys/read-checks";
import type { Read, ReadAudit } from "@/server/keys/read-set";
import { slotsFor } from "@/server/runs/workers";
import { waitForPartDeletion } from "@/server/store/parts-lock";
import type { VersionDraft } from "@/server/versions/versions";
import { collectOutputs } from "@/worker/execution/collect-outputs";
import type { PreparedWork } from "@/worker/execution/prepare-work";
import type { WorkerTools } from "@/worker/execution/worker-tools";
import { addNote } from "@/worker/task/task-notes";
import { type Channels, TaskFailure } from "@/worker/task/work";
import { computePartitions } from "./compute-partitions";
import { localPlans, shareOf } from "./help-with-partitions";
import { type PartitionPlan, planPartitions } from "./plan-partitions";
import { unitePieces } from "./unite-pieces";

/** Runs an attempt at a task with `each`: lists the partitions, computes the missing ones, and combines them all. */

const WAIT_MS = 25;
const SURVEY_MS = 500;
/** If this many partitions fail and none succeeds, the data is not the cause, so the rest are not started. */
const MAX_INITIAL_FAILURES = 20;
const NAMED = 5;

const isOver = ({ total, computed, reused, failed }: PartitionCounts) =>
  computed + reused + failed === total || (computed === 0 && reused === 0 && failed >= MAX_INITIAL_FAILURES);

async function computeMissing(
  worker: WorkerTools,
  plan: PartitionPlan,
  missing: number,
  helpers: number,
): Promise<void> {
  const { ctx } = worker;
  const { work } = plan.prepared;
  let [own, partitions]: [Activity, PartitionCounts | undefined] = [{}, undefined];
  // Spark's progress is dropped, because it covers one partition and would restart with each.
  const report = ({ waitingFor, sparkUi } = own) => {
    own = { waitingFor, sparkUi };
    work.report({ ...own, partitions });
  };
  const begin = (sinceMs?: number) => {
    work.begin(sinceMs);
    report({});
  };
  const channels: Channels = { logFile: work.logFile, signal: work.signal, print: work.print, report, begin };
  let surveyed = Promise.resolve(true);
  async function survey(): Promise<boolean> {
    const { counts, logs } = await pollPartitions(ctx, work.id, plan.partitions.length);
    for (const log of logs) work.print(log);
    partitions = counts;
    report();
    return !isOver(counts);
  }
  // Poll one at a time, or a helper's log could be printed twice.
  const goesOn = () => {
    surveyed = surveyed.then(survey, survey);
    return surveyed;
  };
  const timer = setInterval(() => goesOn().catch(() => {}), SURVEY_MS);
  localPlans.set(work.scratchDir, plan);
  try {
    await requestHelpers(ctx, work.id, work.task.worker, helpers);
    const runner = { ...worker, plan, channels, share: shareOf(missing, helpers + 1) };
    while (!(await computePartitions(runner, goesOn))) {
      begin();
      await sleep(WAIT_MS, undefined, { signal: work.signal }).catch(() => work.signal.throwIfAborted());
    }
  } finally {
    clearInterval(timer);
    localPlans.delete(work.scratchDir);
  }
}

async function failureOf({ db }: Context, { column, prepared }: PartitionPlan): Promise<TaskFailure> {
  const where = { attemptId: prepared.work.id, status: "failed" } as const;
  const [first, ...others] = await db.partition.findMany({ where, orderBy: { position: "asc" } });
  const error = first?.error as JobError;
  const names = others.slice(0, NAMED).map(({ value }) => partitionName(column.name, value));
  const more = others.length > NAMED ? [counted(others.length - NAMED, "other")] : [];
  const also = others.length > 0 ? `\nIt also failed in ${listed([...names, ...more])}.` : "";
  return new TaskFailure({
    ...error,
    message: `In ${partitionName(column.name, first?.value ?? null)}: ${error.message}${also}`,
  });
}

/** The combined result is valid until a file that any partition read changes. */
async function auditOf(
  ctx: Context,
  { work, isOtherCopy }: PreparedWork,
  results: StoredPartition[],
): Promise<ReadAudit> {
  const [loaded, reads]: [Hashes, Map<string, Read>] = [{}, new Map()];
  let changed: string | undefined;
  for (const [name, hash] of results.flatMap((result) => Object.entries(result.loaded as Hashes))) {
    if ((loaded[name] ?? hash) !== hash) changed = name;
    loaded[name] = hash;
  }
  for (const id of new Set(results.flatMap(({ readsId }) => readsId ?? []))) {
    const set = await readSetById(ctx, id);
    if (!set) changed = "the record of what it read";
    for (const read of set?.reads ?? []) {
      // Different partitions may have fingerprinted the same file in different ways.
      const key = JSON.stringify([observationKey(read), read.byStamp, read.own, read.withKinds, read.mayBeMissing]);
      if ((reads.get(key) ?? read).fingerprint !== read.fingerprint) changed = read.name;
      reads.set(key, read);
    }
  }
  return {
    loaded,
    reads:
      reads.size > 0
        ? { host: hostname(), projectDir: work.projectDir, isOtherCopy, reads: [...reads.values()] }
        : undefined,
    recorder: results.every(({ recorder }) => recorder) ? (results[0]?.recorder ?? undefined) : undefined,
    unseen: results.find(({ unseen }) => unseen)?.unseen ?? undefined,
    uncacheableReason:
      results.find(({ uncacheableReason }) => uncacheableReason)?.uncacheableReason ??
      (changed && `${changed} changed while ${work.task.name} ran`),
  };
}

/**
 * `readTokens` represent the tables that this attempt read from a database. No other worker has those tables, so none
 * can help.
 */
export async function runByPartition(
  worker: WorkerTools,
  { lease, order }: Claim,
  prepared: PreparedWork,
  readTokens: Hashes,
): Promise<{ drafts: (VersionDraft | undefined)[]; audit: ReadAudit; readAt: Date }> {
  const { ctx } = worker;
  const { work } = prepared;
  const { attemptId, computationId } = lease;
  await waitForPartDeletion(ctx.db);
  const plan = await planPartitions(ctx, prepared, { order, computationId }, { ...order.parts.inputs, ...readTokens });
  const valid = await validPartitionResults(
    ctx,
    work,
    plan.partitions.map(({ key }) => key),
    plan.madeBy,
  );
  const missing = plan.partitions.filter(({ key }) => !valid.has(key));
  await addPartitions(ctx, attemptId, plan.partitions, missing);
  const isAlone = missing.length < 2 || Object.keys(readTokens).length > 0;
  const helpers = isAlone ? 0 : Math.min(missing.length, await slotsFor(ctx, work.task.worker)) - 1;
  if (missing.length > 0) await computeMissing(worker, plan, missing.length, helpers);
  const { counts } = await pollPartitions(ctx, attemptId, plan.partitions.length);
  await ctx.db.attempt.update({ where: { id: attemptId }, data: { partitionCounts: counts }, select: { id: true } });
  if (counts.failed > 0) throw await failureOf(ctx, plan);

  const made = await storedPartitions(
    ctx,
    missing.map(({ key }) => key),
  );
  const results = plan.partitions.map(({ key, value }) => ({
    ...((valid.get(key) ?? made.get(key)) as StoredPartition),
    value,
  }));
  if (plan.note) addNote(work.scratchDir, plan.note);
  for (const note of new Set(results.flatMap(({ notes }) => notes))) addNote(work.scratchDir, note);
  const drafts: (VersionDraft | undefined)[] = [];
  for (const [n, output] of work.outputs.entries()) {
    const pieces = results.map(({ outputs, value }) => ({ ...(outputs[n] as Piece), value }));
    const shared = await unitePieces(ctx, work, output, plan.column.name, pieces);
    drafts.push(shared ?? (await collectOutputs(ctx, { ...work, outputs: [output] }))[0]);
  }
  const readAt = new Date(
    results.reduce((oldest, { createdAt }) => Math.min(oldest, createdAt.getTime()), ctx.now().getTime()),
  );
  return { drafts, audit: await auditOf(ctx, prepared, results), readAt };
}
