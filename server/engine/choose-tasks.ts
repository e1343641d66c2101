import type { z } from "zod";
import type { Context } from "@/server/context";
import type { runRequest } from "@/server/contracts/run-routes";
import { Refusal } from "@/server/domain/errors";
import { taskNamed } from "@/server/domain/graph";
import { adjustedName } from "@/server/domain/node-definition";
import type { PipelineDef } from "@/server/domain/pipeline-definition";
import { withTheirSteps } from "@/server/domain/rule-steps";
import { tasksFrom, tasksUpTo } from "@/server/domain/selection";
import { hasSucceeded } from "@/server/domain/status";
import type { TaskDef } from "@/server/domain/task-definition";
import { nodeViews } from "@/server/nodes/node-views";
import type { OpenScenario } from "@/server/nodes/open-scenario";
import { namedIn } from "@/server/project/suggest";

export type RunRequest = z.output<typeof runRequest>;

export async function sequencesOf(
  { db }: Context,
  pipeline: PipelineDef,
): Promise<{ name: string; tasks: string[]; saved: boolean }[]> {
  const declared = Object.entries(pipeline.sequences ?? {}).map(([name, tasks]) => ({ name, tasks, saved: false }));
  const saved = await db.sequence.findMany({
    where: { pipelineName: pipeline.name, name: { notIn: declared.map(({ name }) => name) } },
    orderBy: { name: "asc" },
  });
  return [...declared, ...saved.map(({ name, tasks }) => ({ name, tasks, saved: true }))];
}

/** Tasks with an output that is not fresh, and everything downstream of them. */
async function staleTasks(
  ctx: Context,
  open: OpenScenario,
  pipeline: PipelineDef,
  edited: string[],
): Promise<string[]> {
  const [views = []] = await nodeViews(ctx, [open]);
  const fresh = new Set(
    views.flatMap(({ name, state, step }) =>
      [state === "fresh" ? name : [], step?.state === "fresh" ? adjustedName(name) : []].flat(),
    ),
  );
  const found = new Set(edited.flatMap((node) => tasksFrom(pipeline, `node.${node}`)));
  for (const { name, outputs } of pipeline.tasks) {
    if (!found.has(name) && outputs.some((output) => !fresh.has(output)))
      for (const each of tasksFrom(pipeline, `task.${name}`)) found.add(each);
  }
  return [...found];
}

/** The tasks that the last run did not finish, and those upstream of them whose results are no longer fresh. */
async function unfinishedTasks(
  ctx: Context,
  open: OpenScenario,
  pipeline: PipelineDef,
  edited: string[],
): Promise<string[]> {
  const { scenario } = open;
  const jobs = await ctx.db.job.findMany({ where: { runId: scenario.lastRunId ?? "" } });
  const known = new Set(pipeline.tasks.map(({ name }) => name));
  const left = jobs
    .filter(({ task, status, copying }) => known.has(task) && (!hasSucceeded(status) || copying))
    .map(({ task }) => task);
  const upstream = new Set(left.flatMap((task) => tasksUpTo(pipeline, `task.${task}`)));
  return [...left, ...(await staleTasks(ctx, open, pipeline, edited)).filter((task) => upstream.has(task))];
}

/** `pipeline` includes the scenario's rule steps. `edited` are the nodes that the run itself sets first. */
export async function chooseTasks(
  ctx: Context,
  open: OpenScenario,
  pipeline: PipelineDef,
  { tasks, sequence, upTo, from, only }: RunRequest,
  edited: string[] = [],
): Promise<TaskDef[]> {
  const choices = [
    tasks,
    sequence === undefined
      ? undefined
      : namedIn(pipeline, "sequence", await sequencesOf(ctx, pipeline), sequence).tasks,
    upTo === undefined ? undefined : tasksUpTo(pipeline, upTo),
    from === undefined ? undefined : tasksFrom(pipeline, from),
    only && (await (only === "stale" ? staleTasks : unfinishedTasks)(ctx, open, pipeline, edited)),
  ].flatMap((names) => (names ? [new Set(names.map((name) => taskNamed(pipeline, name)))] : []));
  const chosen = pipeline.tasks.filter((task) => choices.every((choice) => choice.has(task)));
  if (chosen.length > 0) return withTheirSteps(pipeline, chosen);
  const why =
    only === "stale"
      ? "Nothing is stale"
      : only === "failed"
        ? "The last run has no unfinished tasks"
        : "No task lies there";
  throw new Refusal("conflict", `${why}, so there is nothing to run.`);
}
