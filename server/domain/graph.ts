import { Refusal } from "./errors";
import { memoizeByIdentity } from "./memoize";
import { isCopiedOut, isInDatabase, type NodeDef } from "./node-definition";
import type { PipelineDef } from "./pipeline-definition";
import { inputNodes, neededNodes, type TaskDef } from "./task-definition";
import { listed } from "./wording";

export const producers = memoizeByIdentity(
  (tasks: readonly TaskDef[]): ReadonlyMap<string, TaskDef> =>
    new Map(tasks.flatMap((task) => task.outputs.map((node) => [node, task] as const))),
);

export function splitNodes(pipeline: PipelineDef): { inputs: NodeDef[]; outputs: NodeDef[] } {
  const written = producers(pipeline.tasks);
  return {
    inputs: pipeline.nodes.filter((node) => !written.has(node.name)),
    outputs: pipeline.nodes.filter((node) => written.has(node.name)),
  };
}

/** The outputs that no task reads, which are the pipeline's final results. */
export function finalOutputs(pipeline: PipelineDef): NodeDef[] {
  const read = new Set([...pipeline.tasks.flatMap(inputNodes), ...pipeline.nodes.flatMap(({ from }) => from ?? [])]);
  return splitNodes(pipeline).outputs.filter((node) => !read.has(node.name));
}

const indexOf = memoizeByIdentity((items: { name: string }[]) => new Map(items.map((item) => [item.name, item])));

function named<T extends { name: string }>(pipeline: PipelineDef, noun: string, items: T[], name: string): T {
  const found = indexOf(items).get(name) as T | undefined;
  if (found) return found;
  const known = listed(items.map((item) => item.name));
  throw new Refusal("not_found", `The pipeline ${pipeline.name} has no ${noun} "${name}". It has ${known}.`);
}

export const nodeNamed = (pipeline: PipelineDef, name: string) => named(pipeline, "node", pipeline.nodes, name);
export const taskNamed = (pipeline: PipelineDef, name: string) => named(pipeline, "task", pipeline.tasks, name);

/**
 * Sorts dependencies first, and otherwise keeps the declared order. If there is a cycle, returns the names along it,
 * with the first repeated at the end.
 */
export function sortTasks(tasks: readonly TaskDef[]): { sorted: TaskDef[] } | { cycle: string[] } {
  const written = producers(tasks);
  const byName = new Map(tasks.map((task) => [task.name, task]));
  const done = new Set<TaskDef>();
  const trail: TaskDef[] = [];

  function visit(task: TaskDef): string[] | undefined {
    if (done.has(task)) return undefined;
    if (trail.includes(task)) return [...trail.slice(trail.indexOf(task)), task].map(({ name }) => name).reverse();
    trail.push(task);
    const before = [...neededNodes(task).map((node) => written.get(node)), ...task.after.map((t) => byName.get(t))];
    for (const earlier of before) {
      const cycle = earlier && visit(earlier);
      if (cycle) return cycle;
    }
    trail.pop();
    done.add(task);
    return undefined;
  }

  for (const task of tasks) {
    const cycle = visit(task);
    if (cycle) return { cycle };
  }
  return { sorted: [...done] };
}

/** The tasks that run inside this task to build its memory inputs, in dependency order. */
export function inlinedTasks(pipeline: PipelineDef, task: TaskDef): TaskDef[] {
  const lazy = inputNodes(task).filter((name) => nodeNamed(pipeline, name).format === "memory");
  return lazy.length === 0 ? [] : pipeline.tasks.filter(({ outputs }) => outputs.some((name) => lazy.includes(name)));
}

/**
 * The inputs that a task reads from a database. A table that another task wrote there is read from the store instead.
 */
export function databaseInputs(pipeline: PipelineDef, task: TaskDef): NodeDef[] {
  const nodes = inputNodes(task)
    .map((name) => nodeNamed(pipeline, name))
    .filter(isInDatabase);
  return nodes.filter(({ name }) => !pipeline.tasks.some(({ outputs }) => outputs.includes(name)));
}

export function copiedOutputs(pipeline: PipelineDef, task: TaskDef): NodeDef[] {
  return task.outputs.map((name) => nodeNamed(pipeline, name)).filter(isCopiedOut);
}

/** The tasks that use this task's outputs, directly or indirectly. Tasks are sorted, so one pass finds them all. */
export function downstreamTasks({ tasks }: PipelineDef, from: TaskDef): TaskDef[] {
  const reached = new Set(from.outputs);
  return tasks.filter((task) => {
    const isReached = inputNodes(task).some((name) => reached.has(name));
    if (isReached) for (const name of task.outputs) reached.add(name);
    return isReached;
  });
}
