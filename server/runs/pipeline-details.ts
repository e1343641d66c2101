import { createReadStream } from "node:fs";
import { readFile } from "node:fs/promises";
import { resolve } from "node:path";
import type { Readable } from "node:stream";
import type { Context } from "@/server/context";
import type { PipelineDetail, TaskDetail } from "@/server/contracts/reports";
import { Refusal } from "@/server/domain/errors";
import { taskNamed } from "@/server/domain/graph";
import { shownSetting } from "@/server/domain/secret-text";
import type { SparkSettings } from "@/server/domain/task-definition";
import { clipped } from "@/server/domain/wording";
import { sequencesOf } from "@/server/engine/choose-tasks";
import { nextTime } from "@/server/project/cron";
import { publicPipeline } from "@/server/project/project-views";
import { readNotebook } from "@/server/project/read-notebook";
import type { LocatedPipeline } from "@/server/project/workspace";
import { jobView } from "./run-views";

const MAX_SOURCE_CHARACTERS = 200_000;
const PAST_JOBS = 20;

/** While its file is broken, a pipeline is shown in its last valid state. */
const locate = async (ctx: Context, name: string): Promise<LocatedPipeline> =>
  (await ctx.workspace.find(name)) ?? ctx.workspace.runnable(name);

export async function getPipeline(ctx: Context, name: string): Promise<PipelineDetail> {
  const { project, pipeline } = await locate(ctx, name);
  return {
    project: project.name,
    definition: publicPipeline(pipeline),
    sequences: await sequencesOf(ctx, pipeline),
    comparators: (pipeline.comparators ?? []).map((each) => ({
      name: each.name,
      title: each.title,
      node: each.compares,
    })),
    schedules: (pipeline.schedules ?? []).map((each) => ({
      name: each.name,
      cron: each.cron,
      nextAt: nextTime(each.cron, pipeline.timezone, ctx.now()).toISOString(),
    })),
  };
}

export async function saveSequence(
  ctx: Context,
  pipelineName: string,
  { name, tasks }: { name: string; tasks: string[] },
): Promise<PipelineDetail> {
  const { pipeline } = await locate(ctx, pipelineName);
  const data = { pipelineName, name, tasks: [...new Set(tasks.map((task) => taskNamed(pipeline, task).name))] };
  const isTaken =
    Object.hasOwn(pipeline.sequences ?? {}, name) ||
    (await ctx.db.sequence.createMany({ data, skipDuplicates: true })).count === 0;
  if (isTaken) throw new Refusal("conflict", `There is already a sequence named ${name}. Choose another name.`);
  return getPipeline(ctx, pipelineName);
}

export async function deleteSequence(ctx: Context, pipelineName: string, name: string): Promise<PipelineDetail> {
  const { count } = await ctx.db.sequence.deleteMany({ where: { pipelineName, name } });
  if (count === 0)
    throw new Refusal(
      "not_found",
      `There is no saved sequence ${name}. To remove a sequence that is defined in the YAML, edit that file.`,
    );
  return getPipeline(ctx, pipelineName);
}

function shownSettings({
  master = "as Spark's default",
  conf,
  warm,
  jars,
  packages,
  pyFiles,
  deployMode,
}: SparkSettings): Record<string, string> {
  const lists = Object.entries({ jars, packages, py_files: pyFiles }).flatMap(([key, items]) =>
    items.length > 0 ? [[key, items.join(", ")]] : [],
  );
  const all = [
    ["master", master],
    ...(deployMode ? [["deploy_mode", deployMode]] : []),
    ["warm", String(warm)],
    ...lists,
  ];
  return Object.fromEntries(
    [...all, ...Object.entries(conf)].map(([key = "", value = ""]) => [key, shownSetting(key, value)]),
  );
}

const sourceOf = async (projectDir: string, file: string) =>
  file.endsWith(".ipynb") ? readNotebook(projectDir, file).code : readFile(resolve(projectDir, file), "utf8");

export async function getTask(ctx: Context, pipelineName: string, name: string): Promise<TaskDetail> {
  const { project, pipeline } = await locate(ctx, pipelineName);
  const { file, spark } = taskNamed(pipeline, name);
  const source = file.endsWith(".jar") ? undefined : await sourceOf(project.dir, file).catch(() => undefined);
  const jobs = await ctx.db.job.findMany({
    where: { task: name, endedAt: { not: null }, run: { isComparison: false, scenario: { pipelineName } } },
    orderBy: { endedAt: "desc" },
    take: PAST_JOBS,
    include: { run: { select: { scenario: { select: { name: true } } } } },
  });
  return {
    source: source && clipped(source, MAX_SOURCE_CHARACTERS),
    spark: spark && shownSettings(spark),
    jobs: jobs.map((job) => ({ ...jobView(job), runId: job.runId, scenario: job.run.scenario.name })),
  };
}

export const noSuchCode = () =>
  new Refusal("not_found", "This code is not in the store. Only a task's source files are kept.");

/**
 * A store from release 0.1.0 also has the other files that tasks listed, so a hash is served only if it was stored
 * under a source file's name.
 */
export async function getCode({ db, store }: Context, hash: string): Promise<Readable> {
  const isSource = /^[\da-f]{64}$/.test(hash) && (await db.sourceFile.findUnique({ where: { hash } }));
  const file = isSource && (await store.fetchPath(`code/${hash}`));
  if (!file) throw noSuchCode();
  return createReadStream(file.path);
}
