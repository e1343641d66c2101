import { type ProjectView, pipeline as pipelineShape } from "@/server/contracts/resources";
import type { PipelineDef } from "@/server/domain/definition";
import type { Workspace } from "./workspace";

/** Only what the contract names. Spark settings and table options, which may hold credentials, stay on the server. */
export function publicPipeline(pipeline: PipelineDef): ProjectView["pipelines"][number] {
  return pipelineShape.parse(pipeline);
}

export async function listProjects(workspace: Workspace): Promise<ProjectView[]> {
  return (await workspace.projects()).map(({ name, description, pipelines, problems }) => ({
    name,
    description,
    pipelines: pipelines.map(publicPipeline),
    problems,
  }));
}
