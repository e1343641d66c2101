import { type ProjectView, pipeline as pipelineShape } from "@/server/contracts/pipeline-resources";
import type { PipelineDef } from "@/server/domain/pipeline-definition";
import { namedArguments, shownSetting, withoutSecrets } from "@/server/domain/secret-text";
import type { Workspace } from "./workspace";

/**
 * Only the fields in the contract. Spark settings and table options, which may hold credentials, stay on the server.
 */
export function publicPipeline(pipeline: PipelineDef): ProjectView["pipelines"][number] {
  const shown = pipelineShape.parse(pipeline);
  for (const node of shown.nodes) node.path &&= withoutSecrets(node.path);
  for (const task of shown.tasks) {
    task.file = withoutSecrets(task.file);
    task.args = namedArguments(task.args).map(([name, value]) => shownSetting(name, value));
  }
  return shown;
}

export async function listProjects(workspace: Workspace): Promise<ProjectView[]> {
  return (await workspace.projects()).map(({ name, description, pipelines, problems }) => ({
    name,
    description,
    pipelines: pipelines.map(publicPipeline),
    problems: problems.map((each) => ({ ...each, message: withoutSecrets(each.message) })),
  }));
}
