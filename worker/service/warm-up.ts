import type { Context } from "@/server/context";
import type { PipelineDef } from "@/server/domain/pipeline-definition";
import { usesPython, usesWarmDriver } from "@/server/domain/task-definition";
import { asksForPackages } from "@/server/keys/requirements";
import { toolchainOf } from "@/server/platform/toolchains";
import { clusterOf } from "@/worker/clusters/clusters";
import type { Installer } from "@/worker/environments/install";
import { projectPython } from "@/worker/environments/project-python";
import { usesHive } from "@/worker/outside/connectors";
import type { Runners } from "@/worker/runners/runners";
import { launchSpecFor } from "@/worker/spark/launch-spec";

/** The pipeline most likely to run next: that of the last run, or else the first one that needs Spark. */
async function likeliestPipeline(ctx: Context): Promise<string | undefined> {
  const pipelines = (await ctx.workspace.projects()).flatMap((project) => project.pipelines);
  const last = await ctx.db.run.findFirst({
    orderBy: { seq: "desc" },
    select: { pipeline: { select: { name: true } } },
  });
  const onSpark = pipelines.filter(({ tasks }) => tasks.some(usesWarmDriver));
  return (onSpark.find(({ name }) => name === last?.pipeline.name) ?? onSpark[0] ?? pipelines[0])?.name;
}

const needsJars = ({ nodes }: PipelineDef) => nodes.some(({ format }) => format === "delta" || format === "jdbc");

/**
 * Tells the pool which driver each pipeline would use, so that it can report which pipelines have a warm Spark. If a
 * pipeline's launch settings depend on installing something, it is skipped until it is warmed or run.
 */
async function registerPipelines({ settings, workspace }: Context, { pool }: Runners, installer: Installer) {
  for (const { dir: projectDir, pipelines } of await workspace.projects())
    for (const pipeline of pipelines) {
      const task = pipeline.tasks.find(usesWarmDriver);
      if (!task || asksForPackages(projectDir, pipeline) || needsJars(pipeline)) continue;
      const place = { settings, projectDir, pipeline, task, python: toolchainOf({ settings, pipeline }).python };
      try {
        const { backend, spark } = clusterOf(place);
        if (backend === "local" && spark.packages.length === 0 && !usesHive(pipeline, spark))
          pool.register((await launchSpecFor(place, installer)).spec);
      } catch {
        // An error in a pipeline's settings is reported when that pipeline runs.
      }
    }
}

/** Starts the host or driver for a pipeline's first task of each kind. */
export async function warmUp(
  ctx: Context,
  runners: Runners,
  name: string | undefined,
  signal: AbortSignal,
  only?: "python",
): Promise<void> {
  const found = await ctx.workspace.find(name ?? (await likeliestPipeline(ctx)) ?? "");
  if (!found) return;
  const { project, pipeline } = found;
  const installer = { signal, print() {}, report() {} };
  const needsPython = pipeline.tasks.some(usesPython);
  const place = { settings: ctx.settings, pipeline, projectDir: project.dir };
  const { python } = needsPython ? await projectPython(place, installer) : toolchainOf(place);
  await Promise.all([runners.warm({ ...place, python }, installer, only), registerPipelines(ctx, runners, installer)]);
}
