import type { Context } from "@/server/context";
import type { ScenarioSummary, ScenarioView } from "@/server/contracts/resources";
import { nodeViews } from "@/server/nodes/node-views";
import { type OpenScenario, openScenario, withPipeline } from "@/server/nodes/open-scenario";
import type { Job, Run } from "@/server/platform/database";
import { publicPipeline } from "@/server/project/project-views";
import { jobView, runSummary } from "@/server/runs/run-views";

async function summaries(ctx: Context, scenarios: OpenScenario[]): Promise<ScenarioSummary[]> {
  // Runs are read before nodes, so a run that shows as completed never comes without its outputs.
  const runs = await ctx.db.$queryRaw<Run[]>`
    SELECT run.* FROM unnest(${scenarios.map(({ scenario }) => scenario.id)}::text[]) AS wanted (id),
    LATERAL (SELECT * FROM "Run" WHERE "scenarioId" = wanted.id ORDER BY seq DESC LIMIT 1) AS run`;
  const latest = new Map(runs.map((run) => [run.scenarioId, runSummary(run)]));
  const nodes = await nodeViews(ctx, scenarios);
  return scenarios.map(({ scenario }, index) => ({
    id: scenario.id,
    name: scenario.name,
    pipeline: scenario.pipelineName,
    primary: false,
    date: scenario.date.toISOString(),
    createdAt: scenario.createdAt.toISOString(),
    nodes: nodes[index] ?? [],
    latestRun: latest.get(scenario.id),
  }));
}

export async function getScenario(ctx: Context, id: string): Promise<ScenarioView> {
  const open = await openScenario(ctx, id);
  const [summary] = await summaries(ctx, [open]);
  const jobs = await ctx.db.$queryRaw<Job[]>`
    SELECT job.* FROM unnest(${open.pipeline.tasks.map(({ name }) => name)}::text[]) AS wanted (task),
    LATERAL (SELECT * FROM "Job" WHERE "scenarioId" = ${id} AND task = wanted.task ORDER BY "runSeq" DESC LIMIT 1) AS job`;
  return { ...(summary as ScenarioSummary), definition: publicPipeline(open.pipeline), jobs: jobs.map(jobView) };
}

export async function listScenarios(ctx: Context, page: { limit: number; cursor?: string }) {
  const found = await ctx.db.scenario.findMany({
    where: page.cursor ? { seq: { lt: Number(page.cursor) } } : {},
    orderBy: { seq: "desc" },
    take: page.limit + 1,
  });
  const shown = found.slice(0, page.limit);
  const projects = await ctx.workspace.projects();
  const items = await summaries(ctx, await Promise.all(shown.map((scenario) => withPipeline(ctx, projects, scenario))));
  return { items, nextCursor: found.length > shown.length ? String(shown.at(-1)?.seq) : null };
}
