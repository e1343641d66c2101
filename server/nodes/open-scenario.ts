import type { Context } from "@/server/context";
import { cycleOf } from "@/server/domain/cycle";
import type { PipelineDef } from "@/server/domain/definition";
import { Refusal } from "@/server/domain/errors";
import { HOLDER_PIPELINE } from "@/server/domain/study";
import type { Scenario, Transaction } from "@/server/platform/database";
import { storedPipeline } from "@/server/project/stored-pipelines";
import { locate } from "@/server/project/workspace";
import { regroupCycles } from "./cycles";

/** `projectDir` is absent when no project has the pipeline now. The scenario still opens, as it last ran. */
export type OpenScenario = { scenario: Scenario; pipeline: PipelineDef; projectDir?: string };

export const noSuchScenario = (id: string) =>
  new Refusal("not_found", `There is no scenario ${id}. It may have been deleted.`);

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

/** Each with its pipeline as the YAML has it now, and in the cycle that follows from that. */
export async function openScenarios(ctx: Context, load: () => Promise<Scenario[]>): Promise<OpenScenario[]> {
  const projects = await ctx.workspace.projects();
  const open = async (scenario: Scenario) => {
    const found = locate(projects, scenario.pipelineName);
    return {
      scenario,
      pipeline: found?.pipeline ?? (await storedPipeline(ctx.db, scenario.pipelineId)),
      projectDir: found?.project.dir,
    };
  };
  const opened = await Promise.all((await load()).map(open));
  const misplaced = opened.filter(
    ({ scenario, pipeline, projectDir }) =>
      projectDir && scenario.cycle !== (cycleOf(pipeline, scenario.date)?.key ?? null),
  );
  if (misplaced.length === 0) return opened;
  for (const pipeline of new Set(misplaced.map((each) => each.pipeline)))
    await ctx.db.$transaction((tx) => regroupCycles(tx, pipeline));
  return Promise.all((await load()).map(open));
}

export async function openScenario(ctx: Context, id: string): Promise<OpenScenario> {
  const [open] = await openScenarios(ctx, async () => [await findScenario(ctx.db, id)]);
  return open as OpenScenario;
}
