import type { Context } from "@/server/context";
import type { DriverView, SparkView, WarmPythonView, WorkerAbout, WorkersView } from "@/server/contracts/worker-views";
import { messageOf, Refusal } from "@/server/domain/errors";
import type { Observations } from "@/server/keys/read-checks";
import { jsonb, sql } from "@/server/platform/database";
import { notify } from "@/server/platform/notices";
import { isVisibleSql, isVisibleWorkSql, visiblePipelines } from "@/server/project/visibility";

export async function reportAlive(
  { db }: Context,
  workerId: string,
  about: WorkerAbout,
  observations: Observations,
  forMs: number,
): Promise<void> {
  await db.$executeRaw`
    WITH gone AS (DELETE FROM "Worker" WHERE "expiresAt" < now() AND id <> ${workerId})
    INSERT INTO "Worker" (id, about, observations, "expiresAt")
    VALUES (${workerId}, ${jsonb(about)}::jsonb, ${jsonb(observations)}::jsonb, now() + ${forMs} * interval '1 millisecond')
    ON CONFLICT (id) DO UPDATE SET "expiresAt" = excluded."expiresAt", observations = excluded.observations`;
}

export async function reportGone({ db }: Context, workerId: string): Promise<void> {
  await db.worker.deleteMany({ where: { id: workerId } });
  await notify(db, { type: "spark" });
}

export async function checkHealth({ db, queue }: Context): Promise<{ status: "ok"; workers: number }> {
  const unavailable = (what: string) => (error: unknown) => {
    throw new Refusal("unavailable", `The ${what} does not answer (${messageOf(error).trim().split("\n").at(-1)}).`);
  };
  const alive = await db.$queryRaw<unknown[]>`SELECT id FROM "Worker" WHERE "expiresAt" > now()`.catch(
    unavailable("database"),
  );
  await queue.check().catch(unavailable("queue"));
  if (alive.length === 0) throw new Refusal("unavailable", "No worker is running. Start one with `rookery worker`.");
  return { status: "ok", workers: alive.length };
}

export async function reportDrivers({ db }: Context, workerId: string, drivers: DriverView[]): Promise<void> {
  await db.worker.updateMany({ where: { id: workerId }, data: { drivers } });
  await notify(db, { type: "spark" });
}

export async function reportPythons({ db }: Context, workerId: string, pythons: WarmPythonView[]): Promise<void> {
  await db.$executeRaw`UPDATE "Worker" SET about = about || ${jsonb({ pythons })}::jsonb WHERE id = ${workerId}`;
}

/** Projects share drivers. One that last served another project is shown only as ready for the caller's pipelines. */
function visibleDrivers({ visible }: Context, drivers: DriverView[]): DriverView[] {
  if (!visible) return drivers;
  return drivers.flatMap((driver): DriverView[] => {
    const pipelines = driver.pipelines?.filter((name) => visible.pipelines.includes(name));
    if (visible.folders.includes(driver.project)) return [{ ...driver, pipelines }];
    const state = driver.state === "busy" ? "warm" : driver.state;
    return pipelines?.length ? [{ id: driver.id, state, project: "", pipelines, tasks: 0 }] : [];
  });
}

/** The drivers of all workers or, given a pipeline, those that could run its tasks. */
export async function getSpark(ctx: Context, pipeline?: string): Promise<SparkView> {
  const workers = await ctx.db.$queryRaw<
    { drivers: DriverView[] }[]
  >`SELECT drivers FROM "Worker" WHERE "expiresAt" > now()`;
  const drivers = workers
    .flatMap((worker) => visibleDrivers(ctx, worker.drivers))
    .filter((driver) => !pipeline || driver.pipelines?.includes(pipeline));
  const state = (["busy", "warm", "starting"] as const).find((each) => drivers.some((driver) => driver.state === each));
  return { state: state ?? "off", drivers };
}

export async function warmSpark(ctx: Context, name: string, only?: "python"): Promise<SparkView> {
  const { pipeline } = await ctx.workspace.runnable(name);
  await notify(ctx.db, { type: "warm", pipeline: pipeline.name, only });
  return getSpark(ctx);
}

export async function listWorkers(ctx: Context): Promise<Omit<WorkersView, "failingAlerts">> {
  const { db, settings, visible } = ctx;
  const [alive, running, waiting] = await Promise.all([
    db.$queryRaw<{ id: string; about: WorkerAbout & { pythons?: WarmPythonView[] }; drivers: DriverView[] }[]>`
      SELECT id, about, drivers FROM "Worker" WHERE "expiresAt" > now() ORDER BY about ->> 'startedAt'`,
    db.$queryRaw<{ workerId: string; task: string; runId: string; startedAt: Date }[]>`
      SELECT DISTINCT ON (attempt."startedAt", attempt.id) "workerId", task, "runId", attempt."startedAt"
      FROM "Attempt" attempt JOIN "Job" job USING ("computationId")
      WHERE attempt.status = 'running' AND job.status = 'running' AND NOT engine_is_preview(job."scenarioId")
        AND ${isVisibleWorkSql(ctx, sql`(SELECT "order" FROM "Computation" WHERE id = job."computationId")`)}
        AND ${isVisibleSql(ctx, sql`(SELECT name FROM "Pipeline" WHERE id = (SELECT "pipelineId" FROM "Run" WHERE id = "runId"))`)}
      ORDER BY attempt."startedAt", attempt.id, "runSeq"`,
    db.computation.groupBy({
      by: ["label"],
      where: { status: "queued", jobs: visible && { some: { run: { pipeline: { name: visiblePipelines(ctx) } } } } },
      _count: true,
      _min: { createdAt: true },
      orderBy: { label: "desc" },
    }),
  ]);
  const workers = alive.map(({ id, about, drivers }) => ({
    id,
    ...about,
    pythons: (about.pythons ?? []).filter(({ project }) => !visible || visible.folders.includes(project)),
    drivers: visibleDrivers(ctx, drivers),
    tasks: running
      .filter(({ workerId }) => workerId === id)
      .map(({ task, runId, startedAt }) => ({ task, runId, startedAt: startedAt.toISOString() })),
  }));
  const queue = waiting.map(({ label, _count, _min }) => ({
    label: label ?? undefined,
    waiting: _count,
    since: (_min.createdAt as Date).toISOString(),
    workers: workers.filter(({ labels }) => label === null || labels.includes(label)).length,
  }));
  return { workers, queue, broker: settings.redisUrl ? "Redis" : "Postgres" };
}

/** How many tasks the workers with this label can run at once. */
export async function slotsFor({ db }: Context, label?: string): Promise<number> {
  const [all] = await db.$queryRaw<{ slots: number }[]>`
    SELECT coalesce(sum((about ->> 'concurrency')::int), 1)::int AS slots FROM "Worker"
    WHERE "expiresAt" > now() AND coalesce(about -> 'labels' ? ${label ?? null}::text, true)`;
  return all?.slots ?? 1;
}
