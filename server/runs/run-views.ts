import type { Context } from "@/server/context";
import type { Activity, JobDetail, JobView, RunSummary, RunView } from "@/server/contracts/run-resources";
import { type JobError, Refusal } from "@/server/domain/errors";
import type { Json } from "@/server/domain/json";
import { declaredName } from "@/server/domain/rule-steps";
import { hasEnded } from "@/server/domain/status";
import { readSetById } from "@/server/keys/read-checks";
import { MISSING } from "@/server/keys/read-set";
import { contentOf } from "@/server/nodes/version-content";
import type { Attempt, Job, Run, Version } from "@/server/platform/database";
import { reviveRow, sql } from "@/server/platform/database";
import { untilDone } from "@/server/platform/until-done";
import { maySeeWork } from "@/server/project/visibility";

const MAX_LISTED_READS = 1000;

export const noSuchJob = (id: string) =>
  new Refusal("not_found", `There is no job ${id}. Its scenario may have been deleted.`);
export const noSuchRun = (id: string) =>
  new Refusal("not_found", `There is no run ${id}. Its scenario may have been deleted.`);

/** The added fields come from the job's last attempt. */
export type JobRow = Job & { activity?: unknown; partitionCounts?: unknown };

/** Columns for a query that has a table aliased `job`. */
export const ACTIVITY = sql`CASE WHEN job.status = 'running' THEN
  (SELECT activity FROM "Attempt" WHERE "computationId" = job."computationId" ORDER BY number DESC LIMIT 1) END AS activity,
  CASE WHEN job.status IN ('completed', 'failed') THEN
  (SELECT "partitionCounts" FROM "Attempt" WHERE "computationId" = job."computationId" ORDER BY number DESC LIMIT 1) END AS "partitionCounts"`;

export function jobView({
  id,
  task,
  status,
  error,
  note,
  activity,
  partitionCounts,
  computationId,
  startedAt,
  endedAt,
}: JobRow): JobView {
  return {
    id,
    task,
    status,
    error: (error as JobError | null) ?? undefined,
    note: note ?? undefined,
    activity: status === "running" ? ((activity as Activity | null) ?? undefined) : undefined,
    partitions:
      status === "completed" || status === "failed"
        ? ((partitionCounts as JobView["partitions"]) ?? undefined)
        : undefined,
    computationId: (!hasEnded(status) && computationId) || undefined,
    startedAt: startedAt?.toISOString(),
    endedAt: endedAt?.toISOString(),
  };
}

export function attemptView({ number, status, error, startedAt, endedAt }: Attempt): JobDetail["attempts"][number] {
  return {
    number,
    status,
    error: (error as JobError | null) ?? undefined,
    startedAt: startedAt.toISOString(),
    endedAt: endedAt?.toISOString(),
  };
}

/**
 * A job and its attempts. For a skipped job, these are the attempts of the reused computation, if the caller may see
 * it.
 */
export async function findJob(ctx: Context, id: string): Promise<{ job: Job; attempts: Attempt[] }> {
  const { db } = ctx;
  const job = await db.job.findUnique({ where: { id }, include: { result: { select: { computationId: true } } } });
  if (!job) throw noSuchJob(id);
  const computationId = job.computationId ?? job.result?.computationId;
  const attempts =
    computationId && (await maySeeWork(ctx, computationId))
      ? await db.attempt.findMany({ where: { computationId }, orderBy: { number: "asc" } })
      : [];
  return { job, attempts };
}

async function readsOf(ctx: Context, id: string): Promise<JobDetail["reads"]> {
  const result = await ctx.db.result.findUnique({ where: { id } });
  if (!(await maySeeWork(ctx, result?.computationId))) return undefined;
  const set = result?.readsId ? await readSetById(ctx, result.readsId) : undefined;
  const all = [
    ...Object.keys(result?.loaded ?? {}).map((name) => ({ kind: "module" as const, name, isMissing: false })),
    ...(set?.reads ?? []).map(({ kind, name, fingerprint }) => ({ kind, name, isMissing: fingerprint === MISSING })),
  ];
  return { items: all.slice(0, MAX_LISTED_READS), total: all.length, recorder: result?.recorder ? "kernel" : "hooks" };
}

export async function getJob(ctx: Context, id: string): Promise<JobDetail> {
  const { job, attempts } = await findJob(ctx, id);
  return {
    ...jobView({ ...job, activity: attempts.at(-1)?.activity, partitionCounts: attempts.at(-1)?.partitionCounts }),
    reads: job.resultId ? await readsOf(ctx, job.resultId) : undefined,
    attempts: attempts.map(attemptView),
  };
}

export function runSummary({ id, scenarioId, status, force, author, createdAt, endedAt }: Run): RunSummary {
  return { id, scenarioId, status, force, author, createdAt: createdAt.toISOString(), endedAt: endedAt?.toISOString() };
}

/**
 * A value is returned in full. For a table or a file only the size is returned, and the content is read from the node.
 */
function outputOf(version: Version): Json {
  const { value, rowCount, sizeBytes } = contentOf(version, true);
  return value === undefined ? JSON.parse(JSON.stringify({ rowCount, sizeBytes })) : value;
}

/** An output with rules is reported as its adjusted table. `versions` are in the order of their jobs. */
export function outputValues(versions: Version[]) {
  const made = new Set(versions.map(({ node }) => node));
  return Object.fromEntries(
    versions.flatMap((version) =>
      made.has(declaredName(version.node)) ? [[declaredName(version.node), outputOf(version)]] : [],
    ),
  );
}

/** `withOutputs` adds the outputs of the run's successful jobs, whatever the scenario holds now. */
export async function getRun({ db }: Context, id: string, withOutputs = false): Promise<RunView> {
  const [row] = await db.$queryRaw<{ text: string }[]>`
    SELECT json_build_object('run', run,
      'jobs', ARRAY(SELECT to_json(shown) FROM (SELECT id, task, status, error, note, "computationId", "startedAt", "endedAt", ${ACTIVITY}
        FROM "Job" job WHERE "runId" = run.id ORDER BY position) shown),
      'outputs', ARRAY(SELECT to_json(version) FROM "Job" job, LATERAL (SELECT * FROM "Version" WHERE "resultId" = job."resultId" OFFSET 0) version
        WHERE "runId" = run.id AND ${withOutputs} ORDER BY position))::text AS text
    FROM "Run" run WHERE id = ${id}`;
  if (!row) throw noSuchRun(id);
  const { run, jobs, outputs }: { run: Run; jobs: JobRow[]; outputs: Version[] } = JSON.parse(row.text);
  return {
    ...runSummary(reviveRow(run)),
    jobs: jobs.map(reviveRow).map(jobView),
    outputs: withOutputs ? outputValues(outputs.map(reviveRow)) : undefined,
  };
}

/** The run once it has ended, or its current state when the caller gives up. */
export async function awaitRun(ctx: Context, id: string, signal: AbortSignal, withOutputs = false): Promise<RunView> {
  let run: RunView | undefined;
  await untilDone(ctx.notices, {
    signal,
    isNews: (notice) => notice.type === "run" && notice.runId === id && hasEnded(notice.status),
    async isDone() {
      run = await getRun(ctx, id, withOutputs);
      return hasEnded(run.status);
    },
  });
  return run && hasEnded(run.status) ? run : getRun(ctx, id, withOutputs);
}
