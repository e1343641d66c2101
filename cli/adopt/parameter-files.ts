import { readFileSync } from "node:fs";
import { resolve } from "node:path";
import type { NodeDef } from "@/server/domain/definition";
import { typedToJson } from "@/server/project/typed-json";
import { exactPart } from "@/server/versions/value-files";
import type { Tree } from "./ask-framework";

export const treesIn = (parent: Tree | undefined, key: string) => {
  const map = parent?.get(key);
  return map instanceof Map ? [...map.values()].filter((each): each is Tree => each instanceof Map) : [];
};

export const nodesIn = (project?: Tree) => treesIn(project, "pipelines").flatMap((each) => treesIn(each, "nodes"));

function readsAs(dir: string, node: Tree, value: unknown): boolean {
  try {
    const text = readFileSync(resolve(dir, String(node.get("path"))), "utf8");
    const definition = { name: "", type: "json", key: node.get("key") } as NodeDef;
    return exactPart(text, "YAML", definition, []) === typedToJson(value, "");
  } catch {
    return false;
  }
}

/**
 * A parameter comes with both its value and its place in a file. It keeps the file, so that an edit there is seen, unless
 * Rookery would read something else there than Kedro does: YAML 1.2 takes `no` for text.
 */
export function settleParameterFiles(dir: string, project: Tree): void {
  for (const node of nodesIn(project).filter((each) => each.has("path") && each.has("default")))
    for (const key of readsAs(dir, node, node.get("default")) ? ["default"] : ["path", "key"]) node.delete(key);
}
