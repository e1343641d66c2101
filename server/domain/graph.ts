import { inputNodes, type NodeDef, type PipelineDef, type TaskDef } from "./definition";
import { Refusal } from "./errors";
import { listed } from "./wording";

export function producers(tasks: readonly TaskDef[]): Map<string, TaskDef> {
  return new Map(tasks.flatMap((task) => task.outputs.map((node) => [node, task] as const)));
}

export function splitNodes(pipeline: PipelineDef): { inputs: NodeDef[]; outputs: NodeDef[] } {
  const written = producers(pipeline.tasks);
  return {
    inputs: pipeline.nodes.filter((node) => !written.has(node.name)),
    outputs: pipeline.nodes.filter((node) => written.has(node.name)),
  };
}

/** The outputs that no task reads: what the pipeline is for. */
export function finalOutputs(pipeline: PipelineDef): NodeDef[] {
  const read = new Set(pipeline.tasks.flatMap(inputNodes));
  return splitNodes(pipeline).outputs.filter((node) => !read.has(node.name));
}

function named<T extends { name: string }>(pipeline: PipelineDef, noun: string, items: T[], name: string): T {
  const found = items.find((item) => item.name === name);
  if (found) return found;
  const known = listed(items.map((item) => item.name));
  throw new Refusal("not_found", `The pipeline ${pipeline.name} has no ${noun} "${name}". It has ${known}.`);
}

export const nodeNamed = (pipeline: PipelineDef, name: string) => named(pipeline, "node", pipeline.nodes, name);
export const taskNamed = (pipeline: PipelineDef, name: string) => named(pipeline, "task", pipeline.tasks, name);

/** Dependencies first, otherwise as declared; or the names along a cycle, with the first repeated last. */
export function sortTasks(tasks: readonly TaskDef[]): { sorted: TaskDef[] } | { cycle: string[] } {
  const written = producers(tasks);
  const byName = new Map(tasks.map((task) => [task.name, task]));
  const done = new Set<TaskDef>();
  const trail: TaskDef[] = [];

  function visit(task: TaskDef): string[] | undefined {
    if (done.has(task)) return undefined;
    if (trail.includes(task)) return [...trail.slice(trail.indexOf(task)), task].map(({ name }) => name).reverse();
    trail.push(task);
    const before = [...inputNodes(task).map((node) => written.get(node)), ...task.after.map((t) => byName.get(t))];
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
