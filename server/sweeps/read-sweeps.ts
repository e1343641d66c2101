import type { Context } from "@/server/context";
import type { SweepSummary, SweepView } from "@/server/contracts/reports";
import type { ScenarioSummary } from "@/server/contracts/scenario-resources";
import { runStatus, viewOf } from "@/server/contracts/scenario-views";
import { Refusal } from "@/server/domain/errors";
import { fieldOf, isEmptyCollection, sharedFields } from "@/server/domain/figures";
import { splitNodes } from "@/server/domain/graph";
import type { Json } from "@/server/domain/json";
import { type DownloadFormat, dataKind } from "@/server/domain/node-definition";
import type { PipelineDef } from "@/server/domain/pipeline-definition";
import { ACTIVE } from "@/server/domain/status";
import { listed } from "@/server/domain/wording";
import type { Download } from "@/server/nodes/download-node";
import { openScenarios } from "@/server/nodes/open-scenario";
import { visiblePipelines } from "@/server/project/visibility";
import { awaitRun } from "@/server/runs/run-views";
import { summaries } from "@/server/scenarios/read-scenarios";
import { exportRows } from "@/server/tables/export-rows";
import { type AsSwept, asSwept, fixedInputs, inputValue } from "./swept-inputs";

const LATEST = 50;

export const noSuchSweep = (id: string) =>
  new Refusal("not_found", `There is no sweep ${id}. Its scenarios may have been deleted.`);

async function findSweeps(ctx: Context, id?: string): Promise<SweepSummary[]> {
  const found = await ctx.db.sweep.findMany({
    where: { id, pipelineName: visiblePipelines(ctx) },
    orderBy: { createdAt: "desc" },
    take: LATEST,
    include: { _count: { select: { scenarios: true } } },
  });
  return found.map(({ pipelineName, createdAt, _count, unmade, ...sweep }) => ({
    ...sweep,
    unmade: unmade || undefined,
    pipeline: pipelineName,
    createdAt: createdAt.toISOString(),
    size: _count.scenarios,
  }));
}

export const listSweeps = async (ctx: Context) => ({ items: await findSweeps(ctx) });

const freshValue = ({ nodes }: ScenarioSummary, node: string) =>
  nodes.find(({ name, state }) => name === node && state === "fresh")?.value;

/** Each output that is a value, or each of its keys. A key is listed under its bare name unless that is taken. */
function figuresOf(pipeline: PipelineDef, scenarios: ScenarioSummary[]): SweepView["figures"] {
  const figures = new Map<string, SweepView["figures"][string]>();
  for (const { name: node } of splitNodes(pipeline).outputs.filter(
    (each) => dataKind(each) === "value" || each.type === "object",
  )) {
    const values = scenarios.map((scenario) => freshValue(scenario, node));
    const fields = sharedFields(values);
    if (fields.length === 0 && values.some((value) => value !== undefined && !isEmptyCollection(value)))
      figures.set(node, { node });
    const isTaken = (field: string) =>
      figures.has(field) || ["scenario", "status"].includes(field) || pipeline.nodes.some(({ name }) => name === field);
    for (const field of fields) figures.set(isTaken(field) ? `${node}.${field}` : field, { node, field });
  }
  return Object.fromEntries(figures);
}

/** `only` limits the result to the scenarios that the caller needs, such as those that have changed. */
export async function getSweep(ctx: Context, id: string, only?: string[]): Promise<SweepView> {
  const [sweep] = await findSweeps(ctx, id);
  if (!sweep) throw noSuchSweep(id);
  const opened = await openScenarios(ctx, () =>
    ctx.db.scenario.findMany({ where: { sweepId: id, id: only && { in: only } }, orderBy: { seq: "asc" } }),
  );
  const all = await summaries(ctx, opened);
  const pipeline = opened[0]?.pipeline;
  if (!pipeline) return { ...sweep, figures: {}, scenarios: [] };
  const [figures, swept] = [figuresOf(pipeline, all), await asSwept(ctx, pipeline, all)];
  const present = (entries: [string, Json | undefined][]) =>
    Object.fromEntries(entries.filter(([, value]) => value !== undefined)) as Record<string, Json>;
  const scenarios = all.map((scenario, n) => {
    const { changed, contentOf } = swept[n] as AsSwept;
    const valuesIn = (content: typeof contentOf) =>
      present(sweep.inputs.map((input) => [input, inputValue(content, input)]));
    return {
      id: scenario.id,
      name: scenario.name,
      status: runStatus(scenario),
      values: valuesIn((node) => viewOf(scenario, node)),
      changed: changed.length > 0 ? { inputs: changed, swept: valuesIn(contentOf) } : undefined,
      outputs: present(
        Object.entries(figures).map(([label, { node, field }]) => [label, fieldOf(freshValue(scenario, node), field)]),
      ),
    } as const;
  });
  const typical = swept.find(({ changed }) => changed.length === 0) ?? (swept[0] as AsSwept);
  return { ...sweep, figures, fixed: fixedInputs(splitNodes(pipeline).inputs, sweep.inputs, typical), scenarios };
}

export async function awaitSweep(ctx: Context, id: string, signal: AbortSignal): Promise<void> {
  while (!signal.aborted) {
    const run = await ctx.db.run.findFirst({
      where: { status: { in: ACTIVE }, scenario: { sweepId: id } },
      orderBy: { seq: "desc" },
    });
    if (!run) return;
    await awaitRun(ctx, run.id, signal);
  }
}

export async function downloadSweep(ctx: Context, id: string, format: DownloadFormat): Promise<Download> {
  const { scenarios, name } = await getSweep(ctx, id);
  const rows: Record<string, Json>[] = scenarios.map((each) => ({
    scenario: each.name,
    // A stale row shows no outputs that could be mistaken for the sweep's results.
    status: each.changed && each.status !== "stale" ? `changed: ${listed(each.changed.inputs)}` : each.status,
    ...each.values,
    ...each.outputs,
  }));
  return { fileName: `${name}.${format}`, body: await exportRows(ctx, rows, format) };
}
