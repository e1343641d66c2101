import { existsSync, readFileSync } from "node:fs";
import { parse } from "yaml";
import { TYPED_YAML } from "@/server/project/typed-json";
import type { YamlTree } from "./ask-framework";

/** The maps under a key of a project, pipeline or other tree, each with its name. */
export function mapsIn(tree: unknown, key: string): [string, YamlTree][] {
  const found = tree instanceof Map ? tree.get(key) : undefined;
  return found instanceof Map ? [...found].filter(([, each]) => each instanceof Map) : [];
}

export const treesIn = (tree: unknown, key: string) => mapsIn(tree, key).map(([, each]) => each);

export const nodesIn = (project?: YamlTree) => treesIn(project, "pipelines").flatMap((each) => treesIn(each, "nodes"));

export const outputsOf = (task: YamlTree) =>
  [...((task.get("outputs") ?? []) as string[] | YamlTree).values()] as string[];

/** Converts plain objects to a tree, omitting undefined members. */
export function treeOf(value: object): YamlTree {
  const members = Object.entries(value).filter(([, each]) => each !== undefined);
  return new Map(members.map(([key, each]) => [key, each?.constructor === Object ? treeOf(each) : each]));
}

/** Undefined if there is no such file. A file that is not valid YAML gives an empty tree. */
export function readTree(path: string): YamlTree | undefined {
  if (!existsSync(path)) return undefined;
  try {
    const tree = parse(readFileSync(path, "utf8"), { ...TYPED_YAML.parse, ...TYPED_YAML.toJS });
    return tree instanceof Map ? tree : new Map();
  } catch {
    return new Map();
  }
}
