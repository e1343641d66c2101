import type { Context } from "@/server/context";
import { runProgress } from "@/server/domain/run-progress";
import {
  type AttemptStatus,
  type ComputationStatus,
  hasEnded,
  type JobStatus,
  MOVES,
  statusesBefore,
} from "@/server/domain/status";
import { type Computation, exclusively, type Job, type Prisma, type Transaction } from "@/server/platform/database";
import { type Notice, notify } from "@/server/platform/notices";
import type { Delivery } from "@/server/queue/queue";

/** A worker's right to act for an attempt. */
export type Lease = { attemptId: string; computationId: string; number: number };

export type MovedJob = Pick<Job, "id" | "runId" | "scenarioId" | "runSeq" | "task">;

export function computationDelivery({
  id,
  tries,
  notBefore,
}: Pick<Computation, "id" | "tries" | "notBefore">): Delivery {
  const delayMs = notBefore ? Math.max(0, notBefore.getTime() - Date.now()) : undefined;
  return { lane: "computations", id, dedupe: `${id}-${tries}`, delayMs };
}

/**
 * The only place where a status changes. Each move is a conditional update, allowed by the table in
 * domain/status, and reports what it really changed.
 */
export class Ledger {
  readonly notices: Notice[] = [];
  readonly deliveries: Delivery[] = [];
  /** Runs that now have a job that is ready for its key. */
  readonly ready = new Set<string>();
  private readonly unsettled = new Map<string, string>();

  constructor(readonly tx: Transaction) {}

  async moveJobs(
    where: Prisma.JobWhereInput,
    to: JobStatus,
    data: Prisma.JobUncheckedUpdateManyInput = {},
  ): Promise<MovedJob[]> {
    const times = hasEnded(to) ? { endedAt: new Date() } : { startedAt: to === "running" ? new Date() : null };
    const jobs = await this.tx.job.updateManyAndReturn({
      where: { AND: [where, { status: { in: statusesBefore(MOVES.job, to) } }] },
      data: { ...times, ...data, activity: {}, status: to },
      select: { id: true, runId: true, scenarioId: true, runSeq: true, task: true, computationId: true },
    });
    for (const { id, runId, scenarioId, task, computationId } of jobs) {
      this.notices.push({ type: "job", runId, scenarioId, jobId: id, task, status: to });
      if (to !== "queued") this.unsettled.set(runId, scenarioId);
      else if (computationId === null) this.ready.add(runId);
    }
    return jobs;
  }

  async moveComputation(id: string, to: ComputationStatus, data: Prisma.ComputationUpdateManyMutationInput = {}) {
    const [moved] = await this.tx.computation.updateManyAndReturn({
      where: { id, status: { in: statusesBefore(MOVES.computation, to) } },
      data: { ...data, status: to },
    });
    if (moved && to === "queued") this.deliveries.push(computationDelivery(moved));
    return moved;
  }

  async moveAttempt(
    where: Prisma.AttemptWhereInput,
    to: AttemptStatus,
    data: Prisma.AttemptUpdateManyMutationInput = {},
  ) {
    const [moved] = await this.tx.attempt.updateManyAndReturn({
      where: { AND: [where, { status: { in: statusesBefore(MOVES.attempt, to) } }] },
      data: { ...data, status: to, endedAt: new Date() },
    });
    return moved;
  }

  /** Undefined if the lease was lost or the attempt canceled: then the caller must change nothing. */
  endAttempt(lease: Lease, to: AttemptStatus, data?: Prisma.AttemptUpdateManyMutationInput) {
    return this.moveAttempt({ id: lease.attemptId, lease: lease.number }, to, data);
  }

  /** Releases or abandons the jobs that waited on those that moved, and gives their runs the status that follows. */
  async settle(): Promise<void> {
    for (const [runId, scenarioId] of [...this.unsettled]) {
      const { release, abandon, status } = runProgress(
        await this.tx.job.findMany({
          where: { runId },
          orderBy: { position: "asc" },
          select: { task: true, status: true, waitsFor: true },
        }),
      );
      if (release.length > 0) await this.moveJobs({ runId, task: { in: release } }, "queued");
      if (abandon.length > 0) await this.moveJobs({ runId, task: { in: abandon } }, "abandoned");
      const { count } = await this.tx.run.updateMany({
        where: { id: runId, status: { in: statusesBefore(MOVES.run, status) } },
        data: { status, endedAt: hasEnded(status) ? new Date() : null },
      });
      if (count > 0) this.notices.push({ type: "run", runId, scenarioId, status });
    }
  }
}

/**
 * Makes changes in one transaction, then tells the queue. If the process dies in between, the sweeper does.
 * The runs that became ready are returned, for a worker to advance at once.
 */
export async function record<T>(
  ctx: Context,
  change: (ledger: Ledger) => Promise<T>,
): Promise<{ value: T; ready: string[] }> {
  const { ledger, value } = await exclusively(ctx.db, async (tx) => {
    const ledger = new Ledger(tx);
    const value = await change(ledger);
    await ledger.settle();
    await notify(tx, ledger.notices);
    return { ledger, value };
  });
  await ctx.queue.deliver(ledger.deliveries);
  return { value, ready: [...ledger.ready] };
}
