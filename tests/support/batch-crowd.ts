import { setTimeout as sleep } from "node:timers/promises";
import { addPartitions, endPartitions } from "@/server/engine/partitions";
import { type Batch, claimBatch, endBatch, renewBatch } from "@/server/engine/work-items";
import { createStudy } from "@/server/studies/create-study";
import { claimStudy, endStudy } from "@/server/studies/leases";
import { addTrials, endTrials, trialsIn } from "@/server/studies/trials";

/** The batched work of the concurrency test in crowd.ts: studies' trials and attempts' partitions. */

/** A worker that has lost its lease reports this value. */
const WRONG = -1_000_000;
const LEASE_MS = 3_600_000;

export const BATCH_FAULTS = {
  "a worker without its lease has ended a trial": `SELECT number FROM "Trial" WHERE outputs[1] = ${WRONG}`,
  "a worker without its lease has ended a partition": `SELECT position FROM "Partition" WHERE log = '${WRONG}'`,
  "a trial has another's output": `SELECT number FROM "Trial" WHERE status = 'completed' AND outputs[1] NOT IN (${WRONG}, 2 * (point::jsonb ->> 0)::float8)`,
  "a study's counts are not those of its trials": `SELECT id FROM "Study" study
    WHERE done + failed <> (SELECT count(*) FROM "Trial" WHERE "studyId" = study.id AND status IN ('completed', 'failed'))`,
  "a trial is both ended and queued, or neither": `SELECT number FROM "Trial" trial JOIN "Study" study ON study.id = "studyId" WHERE study.status = 'running'
    AND (trial.status = 'queued') <> EXISTS (SELECT FROM "WorkItem" WHERE "ownerId" = study.id AND position = number)`,
  "a partition is both ended and queued, or neither": `SELECT position FROM "Partition" own JOIN "Attempt" attempt ON attempt.id = "attemptId" WHERE attempt.status = 'running'
    AND (own.status = 'queued') <> EXISTS (SELECT FROM "WorkItem" WHERE "ownerId" = attempt.id AND position = own.position)`,
  "a key is in two batches": `SELECT key FROM "WorkItem" WHERE "batchId" IS NOT NULL AND key IS NOT NULL GROUP BY key HAVING count(DISTINCT "ownerId") > 1`,
};

export function batchCrowd(ctx, seed: number, below: (limit: number) => number, seen: Set<string>) {
  const { db } = ctx;
  /** The kind of items that each owner has, keyed by owner id. */
  const owners = new Map<string, "trials" | "partitions">();

  async function end(batch: Batch, kind: string, isWrong: boolean): Promise<boolean> {
    if (kind === "partitions") {
      const ends = batch.items.map(({ position }) => ({
        position,
        status: "computed",
        log: isWrong ? String(WRONG) : undefined,
      }));
      return endPartitions(ctx, batch, ends);
    }
    // Leave some trials for another try.
    const trials = (await trialsIn(ctx, batch)).filter(() => isWrong || below(5) > 0);
    const ends = trials.map(({ number, point }) => ({ number, outputs: [isWrong ? WRONG : 2 * point[0]] }));
    return endTrials(ctx, batch, { ends, computed: 0 });
  }

  /** Claims one batch, from this owner or a random one. */
  async function work(ownerId = [...owners.keys()][below(owners.size + 1)]): Promise<void> {
    const kind = owners.get(ownerId);
    const batch = kind && (await claimBatch(ctx, ownerId, 1 + below(3), LEASE_MS));
    if (!batch) return;
    const luck = below(8);
    if (luck === 0) return void (await endBatch(db, batch));
    if (luck === 1) {
      await db.batch.updateMany({ where: { id: batch.id }, data: { leaseExpiresAt: new Date(0) } });
      while (await db.batch.count({ where: { id: batch.id } })) await claimBatch(ctx, "nobody", 1, LEASE_MS);
      // Let another worker claim the batch's items in the meantime.
      await work(ownerId);
    }
    // Race the heartbeat against the end of the batch.
    const [isAccepted] = await Promise.all([end(batch, kind, luck === 1), renewBatch(ctx, batch, LEASE_MS)]);
    seen.add(`${kind} ${isAccepted ? "ended" : "shut out"}`);
  }

  /** Claims batches, alongside the other workers, until the owner has no items left or has ended. */
  async function finish(ownerId: string, isOver: () => boolean): Promise<void> {
    const isWaiting = async () =>
      (await db.$queryRaw`SELECT FROM "WorkItem" WHERE "ownerId" = ${ownerId} AND engine_is_running("ownerId")`)
        .length > 0;
    for (let round = 0; !isOver() && (await isWaiting()); round++, await sleep(1)) {
      if (round > 20_000) throw new Error(`Seed ${seed}: small work is stuck`);
      await work(ownerId);
    }
    owners.delete(ownerId);
  }

  return {
    work,
    /** Concurrent attempts share keys. */
    async partitions(attemptId: string, isOver: () => boolean) {
      const all = [0, 1, 2].map((position) => ({ position, value: String(position), key: `${seed} ${position}` }));
      await addPartitions(ctx, attemptId, all, all);
      owners.set(attemptId, "partitions");
      await finish(attemptId, isOver);
    },
    async study(isOver: () => boolean) {
      const inputs = { x: { uniform: [0, 9] }, y: { uniform: [0, 9] } };
      const id = await createStudy(ctx, { kind: "simulate", pipeline: "p", output: "f", inputs, trials: 6, seed: 0 });
      const study = await claimStudy(ctx, id, LEASE_MS);
      const points = [1, 2, 3, 4, 5, 6].map((x) => [x, 0]);
      // A director that takes over a study requests the same trials again.
      await addTrials(ctx, study, 0, points);
      owners.set(id, "trials");
      const isCanceled = below(4) === 0;
      await Promise.all([
        addTrials(ctx, study, 0, points),
        finish(id, isOver),
        isCanceled && endStudy(ctx, id, { status: "canceled" }),
      ]);
      const { done } = await db.study.findUnique({ where: { id } });
      if (!isCanceled && !isOver() && done !== 6) throw new Error(`Seed ${seed}: a study has ${done} of its 6 trials`);
      await endStudy(ctx, id, { status: "completed", result: {} });
    },
  };
}
