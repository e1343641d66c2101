import type { Context } from "@/server/context";
import { APPROVED_PREFIX } from "@/server/contracts/plan-routes";
import { cycleOf } from "@/server/domain/cycle";
import { Refusal } from "@/server/domain/errors";
import type { PipelineDef } from "@/server/domain/pipeline-definition";
import { HOLDER_PIPELINE } from "@/server/domain/study";
import type { Scenario, Transaction } from "@/server/platform/database";
import { storedPipeline } from "@/server/project/stored-pipelines";
import { type LocatedPipeline, locate } from "@/server/project/workspace";
import { regroupCycles } from "./cycles";
import { type RenameRow, renamesIn } from "./former-names";
import { currentNodeNames, freezeOf } from "./frozen";

/**
 * `projectDir` is absent when no project has the pipeline any more, and the scenario then opens as it last ran. It is
 * also absent for a frozen scenario, which has the `pipeline` that it was frozen with and must read nothing from the
 * project.
 */
export type OpenScenario = { scenario: Scenario; pipeline: PipelineDef; projectDir?: string; today?: CurrentPipeline };

/** For a frozen scenario: the project's current pipeline, if it still exists, and the current names of the nodes. */
export type CurrentPipeline = Partial<LocatedPipeline> & { names: Map<string, string> };

export type RunnableScenario = OpenScenario & { projectDir: string };

/** The name of one of the scenario's nodes in the current pipeline. */
export const currentNodeName = ({ today }: OpenScenario, name: string) => (today ? today.names.get(name) : name);

/** The scenario's own name for a node of the current pipeline. */
export const ownName = ({ today }: OpenScenario, name: string | undefined) =>
  today ? [...today.names].find(([, now]) => now === name)?.[0] : name;

export const noSuchScenario = (id: string) =>
  new Refusal(
    "not_found",
    id.startsWith(APPROVED_PREFIX)
      ? `${id} cannot be used here, since a new approval would change what it means. Give the scenario's id.`
      : `There is no scenario ${id}. It may have been deleted.`,
  );

export async function findScenario(db: Transaction, id: string): Promise<Scenario> {
  const [scenario] = await db.$queryRaw<Scenario[]>`SELECT * FROM "Scenario" WHERE id = ${id}`;
  if (!scenario || scenario.pipelineName === HOLDER_PIPELINE) throw noSuchScenario(id);
  return scenario;
}

/** Until the transaction ends, nobody else changes the scenario, its runs or its own nodes. */
export async function lockScenario(tx: Transaction, id: string): Promise<Scenario> {
  const [scenario] = await tx.$queryRaw<Scenario[]>`SELECT * FROM "Scenario" WHERE id = ${id} FOR NO KEY UPDATE`;
  if (!scenario) throw noSuchScenario(id);
  return scenario;
}

/**
 * Opens each scenario with its current pipeline from the YAML, unless it is frozen, and in the cycle that the YAML
 * implies.
 */
export async function openScenarios(ctx: Context, load: () => Promise<Scenario[]>): Promise<OpenScenario[]> {
  const projects = await ctx.workspace.projects();
  const open = async (scenario: Scenario, renames: RenameRow[]): Promise<OpenScenario> => {
    const [found, freeze] = [locate(projects, scenario.pipelineName), freezeOf(scenario)];
    if (found && !freeze) return { scenario, pipeline: found.pipeline, projectDir: found.project.dir };
    const pipeline = await storedPipeline(ctx.db, scenario.pipelineId);
    const own = renames.filter(({ pipelineName }) => pipelineName === pipeline.name);
    return { scenario, pipeline, today: freeze && { ...found, names: currentNodeNames(pipeline, freeze, own) } };
  };
  async function openAll(): Promise<OpenScenario[]> {
    const scenarios = await load();
    const renames = await renamesIn(
      ctx.db,
      scenarios.flatMap(({ frozen, pipelineName }) => (frozen ? pipelineName : [])),
    );
    return Promise.all(scenarios.map((scenario) => open(scenario, renames)));
  }
  const opened = await openAll();
  const toRegroup = opened.flatMap(({ scenario, pipeline, projectDir, today }) => {
    const current = projectDir ? pipeline : today?.pipeline;
    return current && scenario.cycle !== (cycleOf(current, scenario.date)?.key ?? null) ? current : [];
  });
  if (toRegroup.length === 0) return opened;
  for (const pipeline of new Set(toRegroup)) await ctx.db.$transaction((tx) => regroupCycles(tx, pipeline));
  return openAll();
}

export async function openScenario(ctx: Context, id: string): Promise<OpenScenario> {
  const [open] = await openScenarios(ctx, async () => [await findScenario(ctx.db, id)]);
  return open as OpenScenario;
}
