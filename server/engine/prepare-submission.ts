import type { Context } from "@/server/context";
import { Refusal } from "@/server/domain/errors";
import { copiedOutputs, splitNodes } from "@/server/domain/graph";
import type { Hashes } from "@/server/domain/key-parts";
import type { NodeDef } from "@/server/domain/node-definition";
import type { PipelineDef } from "@/server/domain/pipeline-definition";
import { declaredPipeline } from "@/server/domain/rule-steps";
import { neededNodes, type TaskDef } from "@/server/domain/task-definition";
import { type PipelineScope, readRecipe } from "@/server/keys/recipe";
import { storeCode } from "@/server/keys/store-code";
import { requirePlacement } from "@/server/project/place-task";
import { storePipeline } from "@/server/project/stored-pipelines";
import { listSource, pinSource } from "@/server/versions/sources";

/** The part of a submission that is the same for every scenario and needs disk access. */
export type Submission = {
  pipeline: PipelineDef;
  pipelineId: string;
  projectDir: string;
  tasks: TaskDef[];
  code: Hashes[];
  /**
   * The inputs that are missing from their paths, each with the reason. A scenario may supply its own version instead.
   */
  absent: { name: string; why: Error }[];
  /** Version ids of the sources that are pinned once for the whole run, rather than by each job. */
  sources: Hashes;
};

/** Any other problem with a file is left for its job to report. */
async function absentFiles({ pipeline, ...home }: PipelineScope): Promise<Submission["absent"]> {
  const inputs = splitNodes(pipeline).inputs.filter(({ path, format }) => path !== undefined && format !== "iceberg");
  const found = await Promise.all(inputs.map((node) => listSource(home, node).catch(() => true)));
  return inputs
    .filter((_, index) => !found[index])
    .map(({ name, path }) => ({
      name,
      why: new Refusal(
        "missing_input",
        `${name} has no value: there is nothing at ${path}. Put it there, or upload a file.`,
      ),
    }));
}

/**
 * Pins two kinds of source. No task reads the values used in an output's path, so no job would pin them. And all tasks
 * of a run must see the same snapshot of an Iceberg table, whatever is committed in the meantime.
 */
async function pinSources(ctx: Context, { pipeline, projectDir }: PipelineScope, tasks: TaskDef[]) {
  const inPaths = tasks.flatMap((task) => copiedOutputs(pipeline, task)).flatMap(({ bound = [] }) => bound);
  const isRead = (name: string) => tasks.some((task) => neededNodes(task).includes(name));
  const nodes = pipeline.nodes.filter(
    ({ name, path, format }) => path && (format === "iceberg" ? isRead(name) : inPaths.includes(name)),
  );
  const [sources, absent]: [Hashes, Submission["absent"]] = [{}, []];
  async function pin(node: NodeDef): Promise<void> {
    try {
      sources[node.name] = (await pinSource(ctx, projectDir, node)).id;
    } catch (why) {
      if (node.format !== "iceberg" || !(why instanceof Refusal)) throw why;
      absent.push({ name: node.name, why });
    }
  }
  await Promise.all(nodes.map(pin));
  return { sources, absent };
}

export async function prepareSubmission(
  ctx: Context,
  projectDir: string,
  pipeline: PipelineDef,
  tasks = pipeline.tasks,
  fileChecks: PipelineScope["fileChecks"] = new Map(),
): Promise<Submission> {
  const scope = { settings: ctx.settings, projectDir, pipeline, fileChecks };
  for (const task of tasks) requirePlacement(scope, task);
  const code = await Promise.all(tasks.map(async (task) => (await readRecipe(scope, task)).recipe.code));
  await storeCode(ctx, projectDir, Object.assign({}, ...code));
  const { sources, absent } = await pinSources(ctx, scope, tasks);
  return {
    pipeline,
    pipelineId: await storePipeline(ctx.db, declaredPipeline(pipeline)),
    projectDir,
    tasks,
    code,
    absent: [...(await absentFiles(scope)), ...absent],
    sources,
  };
}
