import { isCollectedAtPath, unpassedNodes, whyNotAtPath } from "@/server/domain/fixed-paths";
import type { NodeDef } from "@/server/domain/node-definition";
import { isS3 } from "@/server/domain/paths";
import { withVariables } from "@/server/project/variables";
import { clusterOf } from "@/worker/clusters/clusters";
import type { TaskWork } from "@/worker/task/work";
import { boundValue } from "./databases";
import { outputPath } from "./output-path";

/** A node whose path is hard-coded in a script. `why` explains why the script's project view cannot contain it. */
export type FixedPathNode = { node: NodeDef; path: string; why?: string };

export function fixedPathNodes(work: TaskWork, nodes: NodeDef[]): FixedPathNode[] {
  const task = { ...work.task, spark: work.task.spark && clusterOf(work).spark };
  return nodes
    .filter(({ path, kedro, bound = [] }) => path && !kedro && bound.every((name) => work.inputs.has(name)))
    .map((node) => ({
      node,
      path: outputPath(work, node, (name) => boundValue(work, name)),
      why: whyNotAtPath(task, withVariables(work, node.path ?? "")),
    }));
}

/** The output paths that the script writes in every scenario, so that runs must not use them concurrently. */
export function sharedOutputPaths(work: TaskWork): string[] {
  const outputs = unpassedNodes(work.pipeline, work.task).outputs.filter(isCollectedAtPath);
  return outputs.length === 0
    ? []
    : fixedPathNodes(work, outputs).flatMap(({ path, why }) => (why && !isS3(path) ? path : []));
}
