import type { PipelineEntry, ProjectDefaults } from "@/server/contracts/project-file";
import { sortTasks } from "@/server/domain/graph";
import { dataKind, type NodeDef } from "@/server/domain/node-definition";
import type { PipelineDef } from "@/server/domain/pipeline-definition";
import { inputNodes, isPythonCall, type TaskDef, usesSpark } from "@/server/domain/task-definition";
import { variablesIn } from "@/server/domain/template";
import { buildChecks } from "./build-checks";
import { buildExtras } from "./build-extras";
import { buildNode } from "./build-node";
import { applyPublishRules } from "./build-plans";
import { buildTask, type ReportMistake } from "./build-task";
import type { ReadExact } from "./exact-values";
import { checkReferences, inlineMemory, linkEach, linkTask, needsSpark } from "./link-nodes";
import { suggest } from "./suggest";

/** Turns a schema-valid entry into a definition, and reports inconsistencies between its parts. */
export function buildPipeline(
  name: string,
  entry: PipelineEntry,
  project: ProjectDefaults,
  report: ReportMistake,
  readExact: ReadExact,
): PipelineDef {
  const under =
    (...prefix: string[]): ReportMistake =>
    (path, message) =>
      report([...prefix, ...path], message);

  const tasks = Object.entries(entry.tasks).flatMap(
    ([taskName, task]) => buildTask(taskName, task, project, under("tasks", taskName)) ?? [],
  );

  for (const task of tasks) {
    const [own, takesFrames] = [entry.tasks[task.name]?.frames, isPythonCall(task) && !usesSpark(task)];
    if (own && !takesFrames)
      report(["tasks", task.name, "frames"], "Only a python function, or a notebook without Spark, takes frames.");
    if (takesFrames && (own ?? entry.frames) === "polars") task.frames = "polars";
  }

  const writers = new Map<string, string>();
  for (const task of tasks) checkLinks(task, entry, writers, under("tasks", task.name));
  const nodes = Object.entries(entry.nodes).map(([nodeName, { publish, approved, ...node }]) =>
    buildNode(nodeName, node, project, writers.get(nodeName), under("nodes", nodeName), readExact),
  );
  for (const node of nodes) if (project.version === 2 && node.type === "table" && node.path) node.version = 2;
  for (const node of nodes) checkReferences(node, nodes, writers, under("nodes", node.name));
  for (const task of tasks) linkTask(task, nodes, writers, under("tasks", task.name));
  for (const task of tasks.filter(({ each }) => each)) linkEach(task, nodes, under("tasks", task.name));

  for (const task of tasks.filter(({ kind }) => kind === "sql")) checkQuery(task, nodes, under("tasks", task.name));

  const byData = sortTasks(tasks);
  if ("sorted" in byData) for (const task of byData.sorted) inlineMemory(task, nodes, tasks, under("tasks", task.name));
  buildChecks(entry.nodes, nodes, tasks, project, report);
  const order = tasks.some(({ checked }) => checked) ? sortTasks(tasks) : byData;
  for (const task of tasks) {
    const hadSettings = entry.tasks[task.name]?.spark !== undefined;
    if (!needsSpark(task, nodes)) task.spark = undefined;
    if (hadSettings && !task.spark)
      report(["tasks", task.name, "spark"], `The task ${task.name} does not use Spark. Remove its spark settings.`);
  }
  if ("cycle" in order) {
    const cycle = order.cycle.join(" → ");
    report(
      ["tasks", order.cycle[0] ?? ""],
      `These tasks form a cycle: ${cycle}. ${"sorted" in byData ? "A check refers to a table that is computed later. Put the check on that one." : "Remove one of the links between them."}`,
    );
  }
  const { title, description, frequency } = entry;
  const core = {
    name,
    title,
    description,
    nodes,
    tasks: "sorted" in order ? order.sorted : [],
    frequency,
    timezone: project.timezone,
    tags: entry.tags ?? project.tags,
    requirements: project.requirements,
    python: project.python,
    sparkVersion: project.spark?.version,
    approval: entry.approval && {
      by: entry.approval.by?.map((email) => email.toLowerCase()),
      secondPerson: entry.approval.second_person,
    },
    notify: project.notify
      ?.flatMap(({ url, secret = "" }) => variablesIn(`${url} ${secret}`))
      .map((each) => `\${env:${each}}`),
  };
  applyPublishRules({ ...core, tasks }, entry, project, report);
  return { ...core, ...buildExtras(core, entry, project, report, readExact) };
}

function checkLinks(task: TaskDef, entry: PipelineEntry, writers: Map<string, string>, report: ReportMistake): void {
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

function checkQuery(task: TaskDef, nodes: NodeDef[], report: ReportMistake): void {
  const kinds = (names: string[]) => nodes.filter(({ name }) => names.includes(name)).map(dataKind);
  // A Delta table that the query modifies is not part of its result.
  const outputs = kinds(
    task.outputs.filter((name) => !nodes.some((node) => node.name === name && (node.from || node.inPlace))),
  );
  if (outputs.some((kind) => kind !== "value") && outputs.join() !== "table") {
    report(["outputs"], "A query gives one table, or values from its one row. Use a task for each table.");
  }
  if (kinds(inputNodes(task)).includes("file")) report(["inputs"], "A query reads tables and values, but no files.");
}
