import type { Context } from "@/server/context";
import type { ScenarioSummary, ScenarioView } from "@/server/contracts/scenario-resources";
import type { FoldedSweep } from "@/server/contracts/scenario-routes";
import { daysOfCycle } from "@/server/domain/cycle";
import type { Json } from "@/server/domain/json";
import { withRuleSteps } from "@/server/domain/rule-steps";
import { SOURCE_NAME } from "@/server/keys/code";
import { approvalsOf } from "@/server/nodes/approvals";
import { withAncestors, withDescendants } from "@/server/nodes/family";
import { nodeViews } from "@/server/nodes/node-views";
import { findScenario, type OpenScenario, openScenario, openScenarios } from "@/server/nodes/open-scenario";
import type { Result } from "@/server/platform/database";
import { publicPipeline } from "@/server/project/project-views";
import { ACTIVITY, type JobRow, jobView, runSummary } from "@/server/runs/run-views";
import { findScenarios, type ScenarioQuery, variantsWithInputs } from "./find-scenarios";
import { changedSince, planFacts } from "./plan-facts";
import { filesOfResult, resultsByTask } from "./result-code";

export async function summaries(ctx: Context, scenarios: OpenScenario[]): Promise<ScenarioSummary[]> {
  // Runs are read before nodes, so a run that shows as completed never comes without its outputs.
  const runs = await ctx.db.run.findMany({
    where: { id: { in: scenarios.flatMap(({ scenario }) => scenario.lastRunId ?? []) } },
  });
  const latest = new Map(runs.map((run) => [run.scenarioId, runSummary(run)]));
  const nodes = await nodeViews(ctx, scenarios);
  const approvals = await approvalsOf(
    ctx.db,
    scenarios.flatMap(({ scenario }) => (scenario.frozen ? scenario.pipelineName : [])),
  );
  return scenarios.map(({ scenario }, index) => {
    const { id, name, description, tags, pinned, primary, parents } = scenario;
    return {
      id,
      name,
      description,
      tags,
      pinned,
      primary,
      parents,
      pipeline: scenario.pipelineName,
      properties: scenario.properties as Record<string, Json>,
      cycle: daysOfCycle(scenario.cycle),
      sweepId: scenario.sweepId ?? undefined,
      date: scenario.date.toISOString(),
      createdAt: scenario.createdAt.toISOString(),
      nodes: nodes[index] ?? [],
      latestRun: latest.get(id),
      ...planFacts(scenario, approvals),
    };
  });
}

export async function getScenario(ctx: Context, id: string): Promise<ScenarioView> {
  const open = await openScenario(ctx, id);
  const [summary] = await summaries(ctx, [open]);
  const { tasks } = withRuleSteps(
    open.pipeline,
    summary?.nodes.flatMap(({ name, rules }) => (rules ? name : [])) ?? [],
  );
  const jobs = await ctx.db.$queryRaw<JobRow[]>`
    SELECT job.*, ${ACTIVITY} FROM unnest(${tasks.map(({ name }) => name)}::text[]) AS wanted (task),
    LATERAL (SELECT * FROM "Job" WHERE "scenarioId" = ${id} AND task = wanted.task ORDER BY "runSeq" DESC LIMIT 1) AS job`;
  return {
    ...(summary as ScenarioSummary),
    definition: publicPipeline(open.pipeline),
    jobs: jobs.map(jobView),
    changedSince: await changedSince(ctx, open),
  };
}

/** A sweep's scenarios are omitted, unless they are ancestors of this one. */
export async function getFamily(ctx: Context, id: string): Promise<{ items: ScenarioSummary[] }> {
  const opened = await openScenarios(ctx, async () => {
    const line = await withAncestors(ctx.db, [(await findScenario(ctx.db, id)).id]);
    const related = (await withDescendants(ctx.db, [...line.keys()])).filter(
      (each) => line.has(each.id) || !each.sweepId,
    );
    // A variant that combines two families adds the other family's ancestors.
    const all = await withAncestors(
      ctx.db,
      related.map((each) => each.id),
    );
    return (await withDescendants(ctx.db, [...all.keys()])).filter((each) => all.has(each.id));
  });
  return { items: await summaries(ctx, opened) };
}

export async function getScenarioCode(ctx: Context, id: string) {
  const open = await openScenario(ctx, id);
  const [nodes = []] = await nodeViews(ctx, [open]);
  const results = await resultsByTask(ctx.db, open.pipeline, { nodes });
  const sourcesOf = (result: Result) =>
    Object.entries(filesOfResult(result)).filter(([name]) => SOURCE_NAME.test(name));
  return { items: [...results].map(([task, result]) => ({ task, files: Object.fromEntries(sourcesOf(result)) })) };
}

function sweepsOf({ db }: Context, scenarios: ScenarioSummary[]): Promise<FoldedSweep[]> {
  return db.$queryRaw`SELECT id, name, (SELECT json_agg(each) FROM (
      SELECT status, count(*) AS scenarios FROM "Scenario" WHERE "sweepId" = sweep.id GROUP BY status ORDER BY status) each) AS statuses
    FROM "Sweep" sweep WHERE id = ANY(${scenarios.flatMap(({ sweepId }) => sweepId ?? [])}::text[])`;
}

export async function listScenarios(ctx: Context, query: ScenarioQuery) {
  let nextCursor: string | null = null;
  const opened = await openScenarios(ctx, async () => {
    const pipelines = query.input ? (await ctx.workspace.projects()).flatMap((each) => each.pipelines) : [];
    const page = await findScenarios(ctx.db, query, pipelines, ctx.visible, await variantsWithInputs(ctx, query));
    nextCursor = page.nextCursor;
    return page.found;
  });
  const items = await summaries(ctx, opened);
  return { items, nextCursor, sweeps: query.fold ? await sweepsOf(ctx, items) : undefined };
}
