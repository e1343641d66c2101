import type { Context } from "@/server/context";
import type { JobError } from "@/server/domain/errors";
import type { Hashes } from "@/server/domain/key-parts";
import { runProgress } from "@/server/domain/run-progress";
import {
  type AttemptStatus,
  type ComputationStatus,
  type CopyState,
  hasEnded,
  hasSucceeded,
  type JobStatus,
  MOVES,
  type RunStatus,
  statusesBefore,
} from "@/server/domain/status";
import type { Statements, Way } from "@/server/platform/database";
import {
  type Attempt,
  type Computation,
  exclusively,
  type Job,
  jsonb,
  type Sql,
  sql,
  type Transaction,
} from "@/server/platform/database";
import { type Notice, notify } from "@/server/platform/notices";
import type { Delivery } from "@/server/queue/queue";
import { computationDelivery, copyDelivery } from "./deliveries";

/** A worker's right to act for an attempt. */
export type Lease = { attemptId: string; computationId: string; number: number };

/** What changes on a job with its status. What is left out stays. */
export type JobChange = {
  computationId?: string | null;
  resultId?: string;
  inputs?: Hashes;
  code?: Hashes;
  note?: string;
  error?: JobError;
};

/**
 * The only place where a status changes. Each move is a conditional update, allowed by the table in domain/status,
 * and reports what it really changed. They are SQL because they are on the path of every task.
 */
export class Ledger<Tx extends Statements = Statements> {
  readonly notices: Notice[] = [];
  readonly deliveries: Delivery[] = [];
  /** Jobs that are now ready for their key, by id. */
  readonly ready = new Map<string, Job>();
  private readonly unsettled = new Map<string, string>();

  constructor(readonly tx: Tx) {}

  /** `where` is on the table `job`. `each` holds changes for single jobs, by id. */
  async moveJobs(where: Sql, to: JobStatus, all: JobChange = {}, each: Record<string, JobChange> = {}): Promise<Job[]> {
    const change = sql`${jsonb(all)}::jsonb || coalesce(${jsonb(each)}::jsonb -> job.id, '{}')`;
    const jobs = await this.tx.$queryRaw<(Job & { runStatus: RunStatus })[]>`
      UPDATE "Job" job SET status = ${to}::"JobStatus", activity = NULL,
        "startedAt" = CASE ${to}::text WHEN 'running' THEN clock_timestamp() WHEN 'queued' THEN NULL ELSE "startedAt" END,
        "endedAt" = CASE WHEN ${hasEnded(to)} THEN clock_timestamp() END,
        ("computationId", "resultId", inputs, code, note, error) =
          (SELECT "computationId", "resultId", inputs, code, note, error FROM jsonb_populate_record(job, ${change}))
      WHERE ${where} AND job.status = ANY(${statusesBefore(MOVES.job, to)}::"JobStatus"[])
      RETURNING job.*, (SELECT status FROM "Run" WHERE id = job."runId") AS "runStatus"`;
    for (const job of jobs.sort((a, b) => a.position - b.position)) {
      const { id, runId, scenarioId, task } = job;
      this.notices.push({ type: "job", runId, scenarioId, jobId: id, task, status: to });
      if (to === "queued" && job.computationId === null) this.ready.set(id, job);
      else this.ready.delete(id);
      if (hasSucceeded(to) && job.copying) this.deliveries.push(copyDelivery(job));
      if (hasEnded(to)) this.unsettled.set(runId, scenarioId);
      else if (to === "running" && job.runStatus === "queued") await this.moveRun(job, "running");
    }
    return jobs;
  }

  /** Ends the copying of succeeded jobs' outputs to their paths. Null says that it is done. */
  async endCopying(where: Sql, to: Exclude<CopyState, "pending"> | null, error?: JobError): Promise<void> {
    const jobs = await this.tx.$queryRaw<Job[]>`
      UPDATE "Job" SET copying = ${to}, error = ${error ? jsonb(error) : null}::jsonb
      WHERE ${where} AND copying = 'pending' AND status IN ('completed', 'skipped') RETURNING *`;
    for (const { runId, scenarioId } of jobs) this.unsettled.set(runId, scenarioId);
  }

  private async moveRun({ runId, scenarioId }: Pick<Job, "runId" | "scenarioId">, status: RunStatus): Promise<void> {
    const moved = await this.tx.$queryRaw<unknown[]>`
      WITH run AS (
        UPDATE "Run" SET status = ${status}::"RunStatus", "endedAt" = CASE WHEN ${hasEnded(status)} THEN clock_timestamp() END
        WHERE id = ${runId} AND status = ANY(${statusesBefore(MOVES.run, status)}::"RunStatus"[]) RETURNING id, status
      ), scenario AS (
        UPDATE "Scenario" SET status = run.status FROM run WHERE "Scenario".id = ${scenarioId} AND "lastRunId" = run.id
      )
      SELECT id FROM run`;
    if (moved.length > 0) this.notices.push({ type: "run", runId, scenarioId, status });
  }

  async moveComputation(id: string, to: ComputationStatus, notBefore?: Date): Promise<Computation | undefined> {
    const [moved] = await this.tx.$queryRaw<Computation[]>`
      UPDATE "Computation"
      SET status = ${to}::"ComputationStatus", tries = tries + ${Number(to === "running")}, "notBefore" = ${notBefore ?? null}
      WHERE id = ${id} AND status = ANY(${statusesBefore(MOVES.computation, to)}::"ComputationStatus"[])
      RETURNING *`;
    if (moved && to === "queued") this.deliveries.push(computationDelivery(moved));
    return moved;
  }

  async moveAttempt(where: Sql, to: AttemptStatus, error?: JobError): Promise<Attempt | undefined> {
    const [moved] = await this.tx.$queryRaw<Attempt[]>`
      UPDATE "Attempt" SET status = ${to}::"AttemptStatus", "endedAt" = clock_timestamp(), error = ${error ? jsonb(error) : null}::jsonb
      WHERE ${where} AND status = ANY(${statusesBefore(MOVES.attempt, to)}::"AttemptStatus"[])
      RETURNING *`;
    if (moved)
      this.notices.push({ type: "attempt", status: to, tookMs: Number(moved.endedAt) - Number(moved.startedAt) });
    return moved;
  }

  /** Undefined if the lease was lost or the attempt canceled: then the caller must change nothing. */
  endAttempt(lease: Lease, to: AttemptStatus, error?: JobError): Promise<Attempt | undefined> {
    return this.moveAttempt(sql`id = ${lease.attemptId} AND lease = ${lease.number}`, to, error);
  }

  /** Releases or abandons the jobs that waited on those that ended, and gives their runs the status that follows. */
  async settle(): Promise<void> {
    for (const [runId, scenarioId] of [...this.unsettled]) {
      // As one JSON value, which is read several times faster than as many rows.
      const [run] = await this.tx.$queryRaw<{ status: RunStatus; jobs: string }[]>`
        SELECT status, (
          SELECT json_agg(json_build_object('task', task, 'status', status, 'waitsFor', "waitsFor", 'copying', copying) ORDER BY position)
          FROM "Job" WHERE "runId" = run.id)::text AS jobs
        FROM "Run" run WHERE id = ${runId}`;
      const { release, abandon, status } = runProgress(JSON.parse(run?.jobs ?? "[]"));
      const named = (tasks: string[]) => sql`"runId" = ${runId} AND task = ANY(${tasks}::text[])`;
      if (release.length > 0) await this.moveJobs(named(release), "queued");
      if (abandon.length > 0) await this.moveJobs(named(abandon), "abandoned");
      if (status !== run?.status) await this.moveRun({ runId, scenarioId }, status);
      this.unsettled.delete(runId);
    }
  }
}

type Recorded<T> = Promise<{ value: T; ready: Job[] }>;

async function recordBy<Tx extends Statements, T>(
  way: Way<Tx>,
  { queue }: Context,
  change: (ledger: Ledger<Tx>) => Promise<T>,
): Recorded<T> {
  const { ledger, value } = await exclusively(way, async (tx) => {
    const ledger = new Ledger(tx);
    const value = await change(ledger);
    await ledger.settle();
    await notify(tx, ledger.notices);
    return { ledger, value };
  });
  await queue.deliver(ledger.deliveries);
  return { value, ready: [...ledger.ready.values()] };
}

/**
 * Makes changes in one transaction, then tells the queue. If the process dies in between, the sweeper does.
 * The jobs that became ready are returned, for a worker to advance at once.
 */
export function record<T>(ctx: Context, change: (ledger: Ledger<Transaction>) => Promise<T>): Recorded<T> {
  return recordBy<Transaction, T>(ctx.db, ctx, change);
}

/** The same, at about half the cost, for changes that are all SQL. */
export function recordDirectly<T>(ctx: Context, change: (ledger: Ledger) => Promise<T>): Recorded<T> {
  return recordBy(ctx.direct, ctx, change);
}
