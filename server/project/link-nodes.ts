import { sparkFileNodes } from "@/server/domain/fixed-paths";
import { dataKind, isInDatabase, isWrittenOutside, type NodeDef } from "@/server/domain/node-definition";
import { inputNodes, isPythonCall, type TaskDef, usesSpark } from "@/server/domain/task-definition";
import type { ReportMistake } from "./build-task";
import { suggest } from "./suggest";

/** Derives a task's properties from the nodes that it reads and writes. */

const among = (nodes: NodeDef[], names: string[]) =>
  names.flatMap((name) => nodes.find((node) => node.name === name) ?? []);
const isInDriver = (task: TaskDef) => usesSpark(task) && task.kind !== "submit";

export function checkReferences(
  node: NodeDef,
  nodes: NodeDef[],
  writers: Map<string, string>,
  report: ReportMistake,
): void {
  const check = (name: string, key: string, what: string, fits: (other: NodeDef) => boolean) => {
    const known = nodes.filter((other) => other !== node && fits(other)).map((other) => other.name);
    if (!known.includes(name)) report([key], `"${name}" is not ${what}. ${suggest(name, known)}`.trim());
  };
  if (node.from) check(node.from, "from", "another Delta table of this pipeline", ({ format }) => format === "delta");
  for (const name of node.bound ?? []) {
    if (node.path)
      check(
        name,
        "path",
        "an input that holds a value",
        (other) => dataKind(other) === "value" && !writers.has(other.name),
      );
    else check(name, "read", "a node that holds a value", (other) => dataKind(other) === "value");
  }
}

export function linkTask(task: TaskDef, nodes: NodeDef[], writers: Map<string, string>, report: ReportMistake): void {
  const inputs = among(nodes, inputNodes(task));
  const outputs = among(nodes, task.outputs);
  const live = inputs.filter((node) => isInDatabase(node) && !writers.has(node.name));
  const outside = outputs.filter(isWrittenOutside);
  const fileNodes = usesSpark(task) ? sparkFileNodes(task) : [];
  for (const name of fileNodes.filter((each) => among(nodes, [each]).length === 0 || task.outputs.includes(each)))
    report(
      ["spark"],
      `spark.files names "${name}", which is not an input of this pipeline. ${suggest(
        name,
        nodes.map((node) => node.name),
      )}`,
    );
  for (const [key, name] of Object.entries(task.random ?? {}))
    if (among(nodes, [name])[0]?.type !== "object")
      report(["random", key], `"${name}" is not a node of the type object.`);
  const unlisted = [
    ...among(nodes, task.random?.from ? [task.random.from] : []).map(({ name }) => name),
    ...among(nodes, fileNodes).map(({ name }) => name),
    ...outputs.flatMap(({ from }) => from ?? []),
    ...[...live, ...outside].flatMap(({ bound = [] }) => bound),
  ];
  if (unlisted.length > 0) task.unlisted = [...new Set(unlisted)];
  if (live.some((node) => !node.validity)) task.readsLive = true;
  if (outside.length > 0 || task.kedro?.save || (task.taipy?.write && !task.cache)) task.writesOutside = true;

  const refuse = (key: string, node: NodeDef | undefined, why: string) => node && report([key], `${node.name} ${why}.`);
  const isLazy = ({ format }: NodeDef) => format === "memory";
  const changed = outputs.find(({ from, inPlace }) => from || inPlace);
  if (!isInDriver(task)) {
    refuse("inputs", inputs.find(isLazy), "is a memory node, which only a pyspark function or Spark SQL can read");
    refuse("outputs", outputs.find(isLazy), "is a memory node, which only a pyspark function or Spark SQL can write");
  }
  if (!isPythonCall(task)) {
    const isObject = ({ type }: NodeDef) => type === "object";
    refuse(
      "inputs",
      inputs.find(isObject),
      "is a Python object, which only a python or pyspark function, or a notebook, can read",
    );
    refuse(
      "outputs",
      outputs.find(isObject),
      "is a Python object, which only a python or pyspark function, or a notebook, can create",
    );
    refuse(
      "outputs",
      outputs.find(({ dataset }) => dataset),
      "is saved by a Kedro dataset, which takes a Python object",
    );
  }
  if (!usesSpark(task)) {
    refuse("outputs", changed, "is changed as a DeltaTable, which only a task on Spark can do");
    refuse(
      "outputs",
      outputs.find(({ type }) => type === "model"),
      "is a Spark ML model, which only a task on Spark can create",
    );
  }
  if (task.kind === "notebook")
    refuse("outputs", outputs.find(isLazy), "is a memory node, and a notebook is not run again inside its readers");
  if (outputs.some(isLazy))
    refuse(
      "outputs",
      changed,
      "would be changed again wherever this task's memory node is built. Give it a task of its own",
    );
  refuse(
    "inputs",
    outputs.find((node) => node.name in task.inputs && (node.from || node.inPlace)),
    "is the name under which the task gets its Delta table. Give the input another",
  );
}

/** For a task with `each`, whose outputs are the unions of its partitions' outputs. */
export function linkEach(task: TaskDef, nodes: NodeDef[], report: ReportMistake): void {
  const refuse = (why: string) => report(["each"], why);
  if (!["python", "pyspark", "sql"].includes(task.kind) || task.kedro || task.taipy)
    refuse("Only a python or pyspark function, or a sql task, can run on each partition.");
  const tables = among(nodes, Object.values(task.inputs)).filter(({ type }) => type === "table");
  for (const node of tables) node.feedsEach = true;
  if (tables.length === 0) refuse(`${task.name} reads no table, so it has no partitions.`);
  if (task.outputs.length === 0) refuse(`${task.name} has no output. With each, it must give a table.`);
  for (const { name, type, format, from, inPlace } of among(nodes, task.outputs)) {
    if (type !== "table")
      refuse(
        `${name} is not a table, so its partitions cannot be combined. Return a table, and compute ${name} from that in another task.`,
      );
    else if (format === "memory" || from || inPlace)
      refuse(
        `${name} is ${format === "memory" ? "never stored" : "changed as a DeltaTable"}, so it cannot be assembled from partitions.`,
      );
  }
}

/**
 * A memory input is built inside the task, which therefore needs all its producer's inputs. Call this in task order.
 */
export function inlineMemory(task: TaskDef, nodes: NodeDef[], tasks: TaskDef[], report: ReportMistake): void {
  for (const { name } of among(nodes, inputNodes(task)).filter(({ format }) => format === "memory")) {
    const producer = tasks.find(({ outputs }) => outputs.includes(name));
    if (!producer) continue;
    task.unlisted = [...new Set([...(task.unlisted ?? []), ...inputNodes(producer)])];
    if (producer.readsLive) task.readsLive = true;
    if (!producer.cache) task.cache = false;
    if (JSON.stringify([producer.spark, producer.env]) !== JSON.stringify([task.spark, task.env])) {
      report(
        ["inputs"],
        `${name} is built inside ${task.name}, so ${producer.name} and ${task.name} need the same spark settings and env.`,
      );
    }
  }
}

/** Rookery itself uses Spark to read a database, and to write a database or a Delta table. */
export function needsSpark(task: TaskDef, nodes: NodeDef[]): boolean {
  const writes = among(nodes, task.outputs).some((node) => isInDatabase(node) || node.format === "delta");
  return usesSpark(task) || writes || among(nodes, inputNodes(task)).some((node) => isInDatabase(node) && node.read);
}
