import type { Context } from "@/server/context";
import type { ListedRun, Overview, RunState } from "@/server/contracts/reports";
import type { JobError } from "@/server/domain/errors";
import type { Hashes } from "@/server/domain/key-parts";
import { adjustedName, rulesName } from "@/server/domain/node-definition";
import { ACTIVE, hasSucceeded, type RunStatus } from "@/server/domain/status";
import { clipped } from "@/server/domain/wording";
import { rulesIn } from "@/server/nodes/layers";
import { summariesOf } from "@/server/nodes/rule-views";
import { contentOf } from "@/server/nodes/version-content";
import type { Prisma } from "@/server/platform/database";
import { publicPipeline } from "@/server/project/project-views";
import { storedPipeline } from "@/server/project/stored-pipelines";
import { visiblePipelines } from "@/server/project/visibility";
import { versionsById } from "@/server/versions/known-versions";
import { attemptView, getRun, jobView, runSummary } from "./run-views";
import { savingsOf, totalSavings } from "./savings";

const OVERVIEW_RUNS = 5;

const visibleRuns = (ctx: Context): Prisma.RunWhereInput =>
  ctx.visible ? { pipeline: { name: visiblePipelines(ctx) } } : {};

async function findRuns(
  ctx: Context,
  where: Prisma.RunWhereInput,
  take: number,
): Promise<(ListedRun & { seq: number })[]> {
  const { db } = ctx;
  const runs = await db.run.findMany({
    where: { ...where, ...visibleRuns(ctx), isComparison: false },
    orderBy: { seq: "desc" },
    take,
    include: { scenario: { select: { name: true, pipelineName: true } } },
  });
  const counts = await db.$queryRaw<
    { runId: string; status: string; n: number; failure: { task: string; error: JobError } | null }[]
  >`
    SELECT "runId", status::text, count(*)::int AS n,
      (array_agg(json_build_object('task', task, 'error', error) ORDER BY position) FILTER (WHERE error IS NOT NULL))[1] AS failure
    FROM "Job" WHERE "runId" = ANY(${runs.map(({ id }) => id)}::text[]) GROUP BY 1, 2`;
  return runs.map((run) => {
    const own = counts.filter(({ runId }) => runId === run.id);
    const failure = own.find((each) => each.failure)?.failure;
    const error = failure ? `${failure.task}: ${clipped(failure.error.message.split("\n")[0] ?? "", 300)}` : undefined;
    return {
      ...runSummary(run),
      seq: run.seq,
      scenario: run.scenario.name,
      pipeline: run.scenario.pipelineName,
      jobs: Object.fromEntries(own.map(({ status, n }) => [status, n])),
      error,
    };
  });
}

const shown = (runs: (ListedRun & { seq: number })[]) => runs.map(({ seq, ...run }) => run);

export async function listRuns(
  ctx: Context,
  query: { limit: number; cursor?: string; scenario?: string; pipeline?: string; status?: RunStatus },
) {
  const { limit, cursor, scenario, pipeline, status } = query;
  const where = {
    scenarioId: scenario,
    status,
    scenario: pipeline ? { pipelineName: pipeline } : undefined,
    seq: cursor ? { lt: Number(cursor) } : undefined,
  };
  const found = await findRuns(ctx, where, limit + 1);
  return {
    items: shown(found.slice(0, limit)),
    nextCursor: found.length > limit ? String(found[limit - 1]?.seq) : null,
  };
}

/** A failure counts until its scenario runs again. */
export async function getOverview(ctx: Context): Promise<Overview> {
  const failing = await ctx.db.scenario.findMany({
    where: { status: "failed", pipelineName: visiblePipelines(ctx) },
    select: { lastRunId: true },
    take: 1000,
    orderBy: { seq: "desc" },
  });
  const [active, running, failed, saved] = await Promise.all([
    ctx.db.run.count({ where: { status: { in: ACTIVE }, ...visibleRuns(ctx), isComparison: false } }),
    findRuns(ctx, { status: { in: ACTIVE } }, OVERVIEW_RUNS),
    findRuns(ctx, { id: { in: failing.flatMap(({ lastRunId }) => lastRunId ?? []) } }, OVERVIEW_RUNS),
    ctx.visible ? savingsOf(ctx.db, ctx.visible.pipelines) : totalSavings(ctx.db),
  ]);
  return { active, running: shown(running), failed: shown(failed), ...saved };
}

/** The graph and the values that a run had, however the project and the scenario have changed since. */
export async function getRunState(ctx: Context, id: string): Promise<RunState> {
  const { db } = ctx;
  await getRun(ctx, id);
  const run = await db.run.findUniqueOrThrow({
    where: { id },
    include: {
      scenario: { select: { name: true } },
      jobs: {
        orderBy: { position: "asc" },
        include: {
          result: { include: { outputs: true } },
          computation: { include: { attempts: { orderBy: { number: "asc" } } } },
        },
      },
    },
  });
  const pipeline = await storedPipeline(db, run.pipelineId);
  const used: Hashes = Object.assign({}, ...run.jobs.map(({ inputs }) => inputs), run.pins);
  const versions = await versionsById(db, Object.values(used));
  const made = new Map(
    run.jobs.flatMap(({ result }) => result?.outputs ?? []).map((version) => [version.node, version]),
  );
  const nodes = pipeline.nodes.map((node) => {
    const { name } = node;
    const [adjusted, rules] = [made.get(adjustedName(name)), versions.get(used[rulesName(name)] ?? "")];
    const version = adjusted ?? versions.get(used[name] ?? "") ?? made.get(name);
    const overridden = version !== undefined && !adjusted && made.has(name) && made.get(name)?.id !== version.id;
    return {
      name,
      state: version ? ("fresh" as const) : ("empty" as const),
      overridden,
      revision: 0,
      ...(version && contentOf(version, true)),
      ...(rules && {
        rules: summariesOf(node, rulesIn(rules), run.scenarioId),
        step: { state: adjusted ? ("fresh" as const) : ("empty" as const) },
      }),
    };
  });
  const ended = new Map(
    run.jobs.map(({ task, status, endedAt }) => [task, hasSucceeded(status) ? endedAt?.getTime() : undefined]),
  );
  const jobs = run.jobs.map((job) => {
    const readyAtMs = Math.max(run.createdAt.getTime(), ...job.waitsFor.map((task) => ended.get(task) ?? Number.NaN));
    return {
      ...jobView({ ...job, activity: job.computation?.attempts.at(-1)?.activity }),
      attempts: job.computation?.attempts.map(attemptView) ?? [],
      readyAt: Number.isNaN(readyAtMs) ? undefined : new Date(readyAtMs).toISOString(),
    };
  });
  return { ...runSummary(run), scenario: run.scenario.name, definition: publicPipeline(pipeline), nodes, jobs };
}
