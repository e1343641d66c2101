import type { Context } from "@/server/context";
import { usesPython, usesWarmDriver } from "@/server/domain/definition";
import { projectPython } from "./environments/project-python";
import type { Runners } from "./runners/runners";

/** The pipeline most likely to be run next: that of the last run, or else the first one that needs Spark. */
async function likeliest(ctx: Context): Promise<string | undefined> {
  const pipelines = (await ctx.workspace.projects()).flatMap((project) => project.pipelines);
  const last = await ctx.db.run.findFirst({
    orderBy: { seq: "desc" },
    select: { pipeline: { select: { name: true } } },
  });
  const onSpark = pipelines.filter(({ tasks }) => tasks.some(usesWarmDriver));
  return (onSpark.find(({ name }) => name === last?.pipeline.name) ?? onSpark[0] ?? pipelines[0])?.name;
}

/** Starts what a pipeline's first task of each kind will run in. */
export async function warmUp(
  ctx: Context,
  runners: Runners,
  name: string | undefined,
  signal: AbortSignal,
): Promise<void> {
  const found = await ctx.workspace.find(name ?? (await likeliest(ctx)) ?? "");
  if (!found) return;
  const { project, pipeline } = found;
  const installer = { signal, print() {}, report() {} };
  const needsPython = pipeline.tasks.some(usesPython);
  const place = { settings: ctx.settings, pipeline, projectDir: project.dir };
  const { python } = needsPython ? await projectPython(place, installer) : ctx.settings.toolchain;
  await runners.warm({ ...place, python }, installer);
}
