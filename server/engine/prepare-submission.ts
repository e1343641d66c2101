import type { Context } from "@/server/context";
import type { NodeDef, PipelineDef, TaskDef } from "@/server/domain/definition";
import { copiedOutputs, splitNodes } from "@/server/domain/graph";
import type { Hashes } from "@/server/domain/key-parts";
import { declaredPipeline } from "@/server/domain/rule-steps";
import { keepCode } from "@/server/keys/keep-code";
import { type PipelineScope, readRecipe } from "@/server/keys/recipe";
import { requirePlace } from "@/server/project/place-task";
import { storePipeline } from "@/server/project/stored-pipelines";
import { listSource, pinSource } from "@/server/versions/sources";

/** All of a submit that is the same for every scenario, and needs the disk. */
export type Submission = {
  pipeline: PipelineDef;
  pipelineId: string;
  projectDir: string;
  tasks: TaskDef[];
  code: Hashes[];
  absent: NodeDef[];
  /** Version ids of the values from files that name an output's path. No task reads them, so no job would pin them. */
  pathValues: Hashes;
};

async function absentSources({ pipeline, ...home }: PipelineScope): Promise<NodeDef[]> {
  const { inputs } = splitNodes(pipeline);
  const isThere = async (node: NodeDef) => node.path === undefined || (await listSource(home, node)) !== undefined;
  // Any other trouble with a source is left for its job to report: an upload may stand in for it.
  const found = await Promise.all(inputs.map((node) => isThere(node).catch(() => true)));
  return inputs.filter((_, index) => !found[index]);
}

async function pathValues(ctx: Context, { pipeline, projectDir }: PipelineScope, tasks: TaskDef[]): Promise<Hashes> {
  const names = tasks.flatMap((task) => copiedOutputs(pipeline, task)).flatMap(({ bound = [] }) => bound);
  const nodes = pipeline.nodes.filter(({ name, path }) => path && names.includes(name));
  return Object.fromEntries(
    await Promise.all(nodes.map(async (node) => [node.name, (await pinSource(ctx, projectDir, node)).id])),
  );
}

export async function prepareSubmission(
  ctx: Context,
  projectDir: string,
  pipeline: PipelineDef,
  tasks = pipeline.tasks,
  fileChecks: PipelineScope["fileChecks"] = new Map(),
): Promise<Submission> {
  const scope = { settings: ctx.settings, projectDir, pipeline, fileChecks };
  for (const task of tasks) requirePlace(scope, task);
  const code = await Promise.all(tasks.map(async (task) => (await readRecipe(scope, task)).recipe.code));
  await keepCode(ctx, projectDir, Object.assign({}, ...code));
  return {
    pipeline,
    pipelineId: await storePipeline(ctx.db, declaredPipeline(pipeline)),
    projectDir,
    tasks,
    code,
    absent: await absentSources(scope),
    pathValues: await pathValues(ctx, scope, tasks),
  };
}
