import { nodeNamed } from "./graph";
import { dataKind, isInCatalog, isWrittenOutside, type NodeDef } from "./node-definition";
import { isS3, isUri } from "./paths";
import type { PipelineDef } from "./pipeline-definition";
import { placementOf } from "./placement";
import type { TaskDef } from "./task-definition";
import { nodesIn } from "./template";

/** A script accesses a node through `args` or `spark.files`, or else at the node's own `path`, called a fixed path. */

export const sparkFileNodes = ({ spark }: Pick<TaskDef, "spark">) => (spark?.nodeFiles ?? []).flatMap(nodesIn);

/**
 * For a script: the inputs and outputs that `args` does not pass. For a notebook with `fixed_paths`: those that have a
 * path.
 */
export function unpassedNodes(pipeline: PipelineDef, task: TaskDef): { inputs: NodeDef[]; outputs: NodeDef[] } {
  const passed = task.args.flatMap(nodesIn).map((name) => task.inputs[name] ?? name);
  const among = (names: string[]) =>
    task.kind === "submit" || task.fixedPaths
      ? [...new Set(names)]
          .map((name) => nodeNamed(pipeline, name))
          .filter(({ name, path }) => (task.fixedPaths ? path : !passed.includes(name)))
      : [];
  return { inputs: among(Object.values(task.inputs)), outputs: among(task.outputs) };
}

/** Whether the task writes the output's files itself, in the node's own format. */
export const writesOwnFiles = (task: TaskDef, node: NodeDef) =>
  task.kind === "submit" || (task.fixedPaths === true && node.path !== undefined);

/**
 * Why a scenario's own version cannot be placed at this path for the task, if so. Variables must already be expanded.
 */
export function whyNotAtPath(task: TaskDef, path: string): string | undefined {
  if (task.spark && placementOf(task, task.spark).backend !== "local") return "it runs on a cluster";
  if (isS3(path)) return "that path is in S3";
  if (isUri(path)) return "that is not a file";
  return path.startsWith("/") ? "that path is absolute" : undefined;
}

export function ignoredOverride(task: TaskDef, { name, path }: NodeDef, why: string): string {
  return `${task.file} reads ${name} at ${path}, and cannot be given another there, since ${why}. Pass \${${name}} in its args.`;
}

/** Why a user cannot override the node, if a script would not receive the override. */
export function overrideProblem(pipeline: PipelineDef, node: NodeDef): string | undefined {
  for (const task of node.path ? pipeline.tasks : []) {
    const isFixed = unpassedNodes(pipeline, task).inputs.includes(node) && !sparkFileNodes(task).includes(node.name);
    const why = isFixed && whyNotAtPath(task, node.path ?? "");
    if (why) return ignoredOverride(task, node, why);
  }
  return undefined;
}

/** A script writes a Delta table directly at its path, and the table stays there. */
export const isCollectedAtPath = (node: NodeDef) =>
  node.path !== undefined && !(node.format === "delta" && isWrittenOutside(node));

/** For `rookery check`: a message for each node that a script cannot access. */
export function unreachableNodes(pipeline: PipelineDef, task: TaskDef): string[] {
  const { inputs, outputs } = unpassedNodes(pipeline, task);
  const bound = [...inputs, ...outputs].flatMap((node) => node.bound ?? []);
  const isElsewhere = (node: NodeDef) => whyNotAtPath(task, node.path ?? "");
  const advice = ({ name }: NodeDef, more: string) => `Pass \${${name}} in args${more}.`;
  return [
    ...inputs
      .filter(({ name, format }) => !sparkFileNodes(task).includes(name) && !bound.includes(name) && format !== "hive")
      .flatMap((node) => {
        if (!node.path)
          return `${task.file} cannot read its input ${node.name}. ${advice(node, ", or give it the path that the script reads")}`;
        if (node.format === "iceberg")
          return `${task.file} is not given ${node.name}, which has no files. ${advice(node, "")}`;
        const why = isElsewhere(node);
        return why
          ? `${task.file} gets only the file at ${node.path}, never a scenario's own ${node.name}, since ${why}. ${advice(node, "")}`
          : [];
      }),
    ...outputs
      .filter((node) => node.format !== "hive" && (!node.path || whyNotAtPath(task, isS3(node.path) ? node.path : "")))
      .map((node) => {
        const more =
          node.path || (dataKind(node) === "table" && isInCatalog(node))
            ? ""
            : ", or give it the path that the script writes";
        return `${task.file} cannot write its output ${node.name}. ${advice(node, more)}`;
      }),
  ];
}
