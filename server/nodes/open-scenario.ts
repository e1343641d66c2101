import type { Context } from "@/server/context";
import type { PipelineDef } from "@/server/domain/definition";
import { Refusal } from "@/server/domain/errors";
import type { Scenario, Transaction } from "@/server/platform/database";
import { storedPipeline } from "@/server/project/stored-pipelines";
import { locate, type Project } from "@/server/project/workspace";

/** `projectDir` is absent when no project has the pipeline now. The scenario still opens, as it last ran. */
export type OpenScenario = { scenario: Scenario; pipeline: PipelineDef; projectDir?: string };

export async function findScenario(db: Transaction, id: string): Promise<Scenario> {
  const scenario = await db.scenario.findUnique({ where: { id } });
  if (!scenario) throw new Refusal("not_found", `There is no scenario ${id}. It may have been deleted.`);
  return scenario;
}

export async function withPipeline(ctx: Context, projects: Project[], scenario: Scenario): Promise<OpenScenario> {
  const found = locate(projects, scenario.pipelineName);
  const pipeline = found?.pipeline ?? (await storedPipeline(ctx.db, scenario.pipelineId));
  return { scenario, pipeline, projectDir: found?.project.dir };
}

export async function openScenario(ctx: Context, id: string): Promise<OpenScenario> {
  const [scenario, projects] = await Promise.all([findScenario(ctx.db, id), ctx.workspace.projects()]);
  return withPipeline(ctx, projects, scenario);
}
