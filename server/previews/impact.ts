import { randomUUID } from "node:crypto";
import type { Context } from "@/server/context";
import type { DiffView } from "@/server/contracts/reports";
import { Refusal } from "@/server/domain/errors";
import { downstreamTasks, nodeNamed } from "@/server/domain/graph";
import type { Json } from "@/server/domain/json";
import type { PipelineDef } from "@/server/domain/pipeline-definition";
import { PREVIEW_PREFIX } from "@/server/domain/preview";
import { declaredName } from "@/server/domain/rule-steps";
import { hasSideEffects } from "@/server/domain/task-definition";
import { draftRun } from "@/server/engine/draft-run";
import { dropPreview } from "@/server/engine/previews";
import { projectEnvironment } from "@/server/keys/requirements";
import { loadBaseSlots } from "@/server/nodes/load-slots";
import { unadjustedTable } from "@/server/nodes/node-files";
import type { SlotVersion } from "@/server/nodes/slots";
import type { Scenario } from "@/server/platform/database";
import { type LocatedPipeline, locate, type Project } from "@/server/project/workspace";
import { hideSecrets } from "@/server/reports/hide-secrets";
import { outputValues } from "@/server/runs/run-views";
import { diffTables } from "@/server/tables/diff-tables";
import { compute } from "./hidden-run";

/** Runs saved scenarios as previews on the live code and on other code, and reports the differences. */

const SHOWN_ROWS = 5;

/** `before` or `after` is absent if that side has no such output. For a table or a file they hold only the size. */
export type OutputImpact = { before?: Json; after?: Json; isValue: boolean; differs: boolean; diff?: DiffView };

export type ScenarioImpact = {
  id: string;
  name: string;
  pipeline: string;
  outputs: Record<string, OutputImpact>;
  /** Why a side produced no results. */
  errors: { before?: string; after?: string };
};

/**
 * `refused` are the tasks that were not run because they have effects outside the store, and `skipped` are those
 * downstream of them. `uncheckedNodes` are their outputs, or all outputs of a removed pipeline.
 */
export type PipelineImpact = Record<
  "addedNodes" | "removedNodes" | "refused" | "skipped" | "uncheckedNodes",
  string[]
> & {
  name: string;
  change?: "added" | "removed";
  hasOtherRequirements: boolean;
};

export type Impact = { pipelines: PipelineImpact[]; scenarios: ScenarioImpact[] };

function tasksLeftOut(pipeline: PipelineDef | undefined) {
  const refused = pipeline?.tasks.filter(hasSideEffects) ?? [];
  const skipped = refused
    .flatMap((task) => downstreamTasks(pipeline as PipelineDef, task))
    .filter((task) => !refused.includes(task));
  return { refused: refused.map(({ name }) => name), skipped: [...new Set(skipped.map(({ name }) => name))] };
}

async function pipelineImpact(
  { settings }: Context,
  name: string,
  live?: LocatedPipeline,
  other?: LocatedPipeline,
): Promise<PipelineImpact> {
  const lacking = (from?: LocatedPipeline, to?: LocatedPipeline) =>
    from && to
      ? from.pipeline.nodes.flatMap(({ name }) => (to.pipeline.nodes.some((node) => node.name === name) ? [] : name))
      : [];
  const leftOut = tasksLeftOut(other?.pipeline);
  const untried =
    other?.pipeline.tasks.filter((task) => Object.values(leftOut).flat().includes(task.name)) ??
    live?.pipeline.tasks ??
    [];
  // Any problem with the requirements is reported by the first task that needs them.
  const requirementsOf = ({ project, pipeline }: LocatedPipeline) =>
    projectEnvironment({ settings, projectDir: project.dir, pipeline }).then(
      (found) => found?.id,
      () => "unreadable",
    );
  return {
    name,
    change: live ? (other ? undefined : "removed") : "added",
    addedNodes: lacking(other, live),
    removedNodes: lacking(live, other),
    hasOtherRequirements: Boolean(live && other && (await requirementsOf(live)) !== (await requirementsOf(other))),
    ...leftOut,
    uncheckedNodes: untried.flatMap(({ outputs }) => outputs),
  };
}

type Side = {
  located: LocatedPipeline;
  versions: Map<string, SlotVersion>;
  values: Record<string, Json>;
  error?: string;
};

/** Adds the hidden scenario's id to `holders`. That scenario protects the outputs from clean-up until it is dropped. */
async function runOn(
  ctx: Context,
  scenario: Scenario,
  located: LocatedPipeline,
  holders: string[],
  signal: AbortSignal,
): Promise<Side> {
  const { project, pipeline } = located;
  const placed = { scenario, pipeline, projectDir: project.dir };
  const leftOut = Object.values(tasksLeftOut(pipeline)).flat();
  const tasks = pipeline.tasks.flatMap(({ name }) => (leftOut.includes(name) ? [] : name));
  const nothing = { located, versions: new Map(), values: {} };
  if (tasks.length === 0) return nothing;
  try {
    const slotOf = await loadBaseSlots(ctx, placed);
    const holderId = PREVIEW_PREFIX + randomUUID();
    const { rows } = await draftRun(
      ctx,
      { ...placed, slotOf, results: new Map() },
      { tasks, isInternal: true },
      holderId,
    );
    holders.push(holderId);
    // Readers get a user's override, whatever the task computes.
    const outputs = (await compute(ctx, rows, signal)).filter(
      ({ node }) => !slotOf(scenario, nodeNamed(pipeline, declaredName(node)), pipeline)?.override,
    );
    return {
      located,
      versions: new Map(outputs.map((version) => [declaredName(version.node), version])),
      values: outputValues(outputs),
    };
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    return { ...nothing, error: error.message };
  }
}

async function outputImpact(
  ctx: Context,
  scenario: Scenario,
  name: string,
  before: Side,
  after: Side,
): Promise<OutputImpact> {
  const [was, now] = [before.versions.get(name), after.versions.get(name)];
  const found = {
    before: before.values[name],
    after: after.values[name],
    isValue: [was, now].every((version) => !version || version.value !== null),
    differs: was?.fingerprint !== now?.fingerprint,
  };
  if (!found.differs || was?.kind !== "table" || now?.kind !== "table") return found;
  const tableOn = ({ located: { pipeline } }: Side, version: SlotVersion) =>
    unadjustedTable(ctx, { open: { scenario, pipeline }, node: nodeNamed(pipeline, name), isFilled: true, version });
  const { primaryKey } = nodeNamed(after.located.pipeline, name);
  const page = { offset: 0, limit: SHOWN_ROWS };
  const diff = await Promise.all([tableOn(before, was), tableOn(after, now)])
    .then(([older, newer]) => diffTables(older, newer, page, primaryKey))
    .catch((error) => (error instanceof Refusal ? undefined : Promise.reject(error)));
  return { ...found, diff };
}

async function scenarioImpact(
  ctx: Context,
  scenario: Scenario,
  live: LocatedPipeline,
  other: LocatedPipeline,
  signal: AbortSignal,
): Promise<ScenarioImpact> {
  const holders: string[] = [];
  try {
    // Run sequentially, so that work which the change does not affect is done in the live project.
    const before = await runOn(ctx, scenario, live, holders, signal);
    const after = await runOn(ctx, scenario, other, holders, signal);
    const wasLeftOut = (name: string) =>
      [before, after].some(
        ({ located, versions, error }) =>
          !error && !versions.has(name) && located.pipeline.tasks.some(({ outputs }) => outputs.includes(name)),
      );
    const outputs: ScenarioImpact["outputs"] = {};
    for (const name of new Set([...after.versions.keys(), ...before.versions.keys()]))
      if (!wasLeftOut(name)) outputs[name] = await outputImpact(ctx, scenario, name, before, after);
    const found = {
      id: scenario.id,
      name: scenario.name,
      pipeline: scenario.pipelineName,
      outputs,
      errors: { before: before.error, after: after.error },
    };
    // The result is meant to be posted, so mask its secrets.
    return [live, other].reduce(
      (shown, { project, pipeline }) => hideSecrets(ctx, { projectDir: project.dir, pipeline }, [], shown),
      found,
    );
  } finally {
    for (const id of holders) await dropPreview(ctx, id);
  }
}

type Options = {
  tags?: string[];
  signal: AbortSignal;
  onScenario(name: string, position: number, count: number): void;
};

/** `others` are the projects with the other code. Scenarios of sweeps are run only if a tag selects them. */
export async function measureImpact(
  ctx: Context,
  others: Project[],
  { tags = [], signal, onScenario }: Options,
): Promise<Impact> {
  const projects = await ctx.workspace.projects();
  const names = [...new Set([...projects, ...others].flatMap(({ pipelines }) => pipelines.map(({ name }) => name)))];
  const impact: Impact = { pipelines: [], scenarios: [] };
  for (const name of names)
    impact.pipelines.push(await pipelineImpact(ctx, name, locate(projects, name), locate(others, name)));
  const scenarios = await ctx.db.scenario.findMany({
    where: {
      pipelineName: { in: impact.pipelines.flatMap(({ name, change }) => (change ? [] : name)) },
      ...(tags.length > 0 ? { tags: { hasEvery: tags } } : { sweepId: null }),
    },
    orderBy: { seq: "asc" },
  });
  for (const [n, scenario] of scenarios.entries()) {
    onScenario(scenario.name, n + 1, scenarios.length);
    const [live, other] = [
      await ctx.workspace.runnable(scenario.pipelineName),
      locate(others, scenario.pipelineName) as LocatedPipeline,
    ];
    impact.scenarios.push(await scenarioImpact(ctx, scenario, live, other, signal));
  }
  return impact;
}
