import type { Inherited, PipelineEntry } from "@/server/contracts/project-file";
import { dataKind, inputNodes, type NodeDef, type PipelineDef, type TaskDef } from "@/server/domain/definition";
import { sortTasks } from "@/server/domain/graph";
import { nodesIn } from "@/server/domain/template";
import { valueProblem } from "@/server/domain/values";
import { buildTask, type Report } from "./build-task";
import { suggest } from "./suggest";

/** Turns a well-shaped entry into a definition, and reports what does not hang together. */
export function buildPipeline(name: string, entry: PipelineEntry, project: Inherited, report: Report): PipelineDef {
  const under =
    (...prefix: string[]): Report =>
    (path, message) =>
      report([...prefix, ...path], message);

  const nodes: NodeDef[] = Object.entries(entry.nodes).map(([nodeName, node]) => ({ name: nodeName, ...node }));
  const tasks = Object.entries(entry.tasks).flatMap(
    ([taskName, task]) => buildTask(taskName, task, project, under("tasks", taskName)) ?? [],
  );
  if (Object.keys(entry.tasks).length === 0) report(["tasks"], `The pipeline ${name} has no tasks. Add one.`);

  const writers = new Map<string, string>();
  for (const task of tasks) checkLinks(task, entry, writers, under("tasks", task.name));
  for (const node of nodes) checkNode(node, writers.get(node.name), under("nodes", node.name));

  for (const task of tasks.filter(({ kind }) => kind === "sql")) checkQuery(task, nodes, under("tasks", task.name));

  const order = sortTasks(tasks);
  if ("cycle" in order) {
    const cycle = order.cycle.join(" → ");
    report(
      ["tasks", order.cycle[0] ?? ""],
      `These tasks form a cycle: ${cycle}. Remove one of the links between them.`,
    );
  }
  return {
    name,
    title: entry.title,
    description: entry.description,
    nodes,
    tasks: "sorted" in order ? order.sorted : [],
  };
}

function checkLinks(task: TaskDef, entry: PipelineEntry, writers: Map<string, string>, report: Report): void {
  const checkName = (noun: "node" | "task", key: string, step: PropertyKey, name: string) => {
    const known = entry[`${noun}s`];
    if (Object.hasOwn(known, name)) return;
    report(
      [key, step],
      `There is no ${noun} "${name}". ${suggest(name, Object.keys(known)) || `Declare it under ${noun}s.`}`,
    );
  };
  const written = entry.tasks[task.name]?.inputs ?? [];
  const inputs = Array.isArray(written) ? [...written.entries()] : Object.entries(written);
  for (const [step, node] of inputs) checkName("node", "inputs", step, node);
  for (const [index, earlier] of task.after.entries()) checkName("task", "after", index, earlier);
  for (const [index, node] of task.outputs.entries()) {
    checkName("node", "outputs", index, node);
    const writer = writers.get(node);
    if (writer)
      report(["outputs", index], `${node} is already written by ${writer}. Give each output a node of its own.`);
    else writers.set(node, task.name);
  }
}

function checkQuery(task: TaskDef, nodes: NodeDef[], report: Report): void {
  const kinds = (names: string[]) => nodes.filter(({ name }) => names.includes(name)).map(dataKind);
  const outputs = kinds(task.outputs);
  if (outputs.some((kind) => kind !== "value") && outputs.join() !== "table") {
    report(["outputs"], "A query gives one table, or values from its one row. Use a task for each table.");
  }
  if (kinds(inputNodes(task)).includes("file")) report(["inputs"], "A query reads tables and values, but no files.");
}

function checkNode(node: NodeDef, writer: string | undefined, report: Report): void {
  if (node.min !== undefined && node.max !== undefined && node.min > node.max) {
    report(["min"], `min is above max, so ${node.name} could hold nothing. Swap them.`);
    return;
  }
  const advice = (value: unknown) => (node.type === "string" && typeof value !== "string" ? " Put it in quotes." : "");
  for (const [index, choice] of (node.choices ?? []).entries()) {
    const problem = valueProblem(node, choice);
    if (problem) report(["choices", index], problem + advice(choice));
  }
  if (node.default !== undefined) {
    const problem = writer
      ? `${node.name} is written by ${writer}, so its default would never be used. Remove it.`
      : valueProblem(node, node.default);
    if (problem) report(["default"], problem + (writer ? "" : advice(node.default)));
  }
  if (node.read && node.format !== "csv")
    report(["read"], "These read options are for CSV. Add format: csv, or remove them.");
  if (node.path === undefined) return;
  if (writer)
    report(["path"], `${node.name} is written by ${writer}, and outputs are kept in the store. Remove its path.`);
  else if (nodesIn(node.path).length > 0)
    report(["path"], "An input's path may name environment variables, but no nodes.");
}
