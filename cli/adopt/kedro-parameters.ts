import { resolve } from "node:path";
import { isDeepStrictEqual } from "node:util";
import { projectFile } from "@/server/contracts/project-file";
import type { NodeType } from "@/server/domain/node-definition";
import { asKedroParameter } from "@/server/project/build-node";
import { typedToJson } from "@/server/project/typed-json";
import { kedroParameter } from "@/server/versions/kedro/parameters";
import { parsePythonYaml } from "@/server/versions/kedro/python-yaml";
import type { YamlTree } from "./ask-framework";
import { nodesIn } from "./trees";

/** Parses to a typed tree, in which 1.0 differs from 1. */
const parseTyped = (json: string) => parsePythonYaml(json, true);

/**
 * Removes the default that Kedro gave each parameter, so that the node follows the configuration files. Returns the
 * parameters for which Rookery's own loader gives a different value.
 */
export function settleParameters(dir: string, project: YamlTree): string[] {
  const loader = projectFile.shape.kedro.parse(
    Object.fromEntries((project.get("kedro") as YamlTree | undefined) ?? []),
  );
  const unresolved = new Set<string>();
  for (const node of nodesIn(project).filter((each) => each.has("kedro"))) {
    const name = String(node.get("kedro"));
    const { path, ...source } = asKedroParameter(name, loader);
    try {
      const ours = kedroParameter(
        { path: resolve(dir, path), stamp: "" },
        { name, type: node.get("type") as NodeType, ...source },
      );
      // Kedro's order of keys from several files is arbitrary.
      if (!isDeepStrictEqual(parseTyped(ours), parseTyped(typedToJson(node.get("default"), name))))
        unresolved.add(name);
    } catch {
      unresolved.add(name);
    }
    node.delete("default");
  }
  return [...unresolved];
}
