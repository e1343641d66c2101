import { nodeNamed, producers, taskNamed } from "./graph";
import type { PipelineDef } from "./pipeline-definition";
import { neededNodes, type TaskDef } from "./task-definition";

/** Resolves NAME, node.NAME or task.NAME. A bare name means the node, if there is one with that name. */
function locate(pipeline: PipelineDef, target: string): { node?: string; task?: TaskDef } {
  const [, kind, name = ""] = /^(?:(node|task)\.)?(.*)$/s.exec(target) ?? [];
  const has = (items: { name: string }[]) => items.some((item) => item.name === name);
  const isTask = kind === "task" || (!kind && !has(pipeline.nodes) && has(pipeline.tasks));
  return isTask ? { task: taskNamed(pipeline, name) } : { node: nodeNamed(pipeline, name).name };
}

function before(task: TaskDef, written: ReadonlyMap<string, TaskDef>): string[] {
  return [...neededNodes(task).flatMap((name) => written.get(name)?.name ?? []), ...task.after];
}

export function tasksUpTo(pipeline: PipelineDef, target: string): string[] {
  const written = producers(pipeline.tasks);
  const { node = "", task = written.get(node) } = locate(pipeline, target);
  const found = new Set(task && [task.name]);
  for (const each of pipeline.tasks.toReversed())
    if (found.has(each.name)) for (const name of before(each, written)) found.add(name);
  return [...found];
}

export function tasksFrom(pipeline: PipelineDef, target: string): string[] {
  const written = producers(pipeline.tasks);
  const { node = "", task } = locate(pipeline, target);
  const found = new Set(task && [task.name]);
  for (const each of pipeline.tasks) {
    if (neededNodes(each).includes(node) || before(each, written).some((name) => found.has(name))) found.add(each.name);
  }
  return [...found];
}
