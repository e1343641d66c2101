import { producers } from "@/server/domain/graph";
import type { NodeDef } from "@/server/domain/node-definition";
import type { PipelineDef } from "@/server/domain/pipeline-definition";
import { inputNodes, isPythonCall, type TaskDef, usesPython } from "@/server/domain/task-definition";
import { listed } from "@/server/domain/wording";

/** For a pipeline without `version: 2`: how adding it would change what the tasks receive. */
export function versionChanges({ nodes, tasks }: PipelineDef): string[] {
  const written = producers(tasks);
  const isFunction = (task?: TaskDef) => task !== undefined && isPythonCall(task);
  const isReadBy = ({ name }: NodeDef, fits: (task: TaskDef) => boolean) =>
    tasks.some((task) => fits(task) && inputNodes(task).includes(name));
  const changes: [(node: NodeDef) => boolean, string][] = [
    [
      (node) =>
        node.type === "table" &&
        isReadBy(node, ({ kind }) => kind === "python") &&
        (isFunction(written.get(node.name)) || node.format === "parquet"),
      "would reach Python with the index, column labels and categories that pandas gave them",
    ],
    [
      (node) => node.type === "number" && isReadBy(node, (task) => task.kind !== "submit" && usesPython(task)),
      "would always be a float, also with a whole value",
    ],
    [
      (node) => node.type === "json" && (isFunction(written.get(node.name)) || isReadBy(node, usesPython)),
      "would keep large integers, and refuse arrays and keys that are not text",
    ],
    [
      (node) =>
        Boolean(node.path) &&
        !written.has(node.name) &&
        ["csv", "json", "excel"].includes(node.format ?? "") &&
        isReadBy(node, ({ kind }) => kind !== "submit"),
      "would be read as an upload is, where the file can be read in two ways",
    ],
  ];
  return changes.flatMap(([applies, change]) => {
    const names = nodes.filter(applies).map(({ name }) => name);
    return names.length > 0 ? `With version: 2, ${listed(names)} ${change}.` : [];
  });
}
