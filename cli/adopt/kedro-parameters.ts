import { resolve } from "node:path";
import { isDeepStrictEqual } from "node:util";
import { projectFile } from "@/server/contracts/project-file";
import type { NodeType } from "@/server/domain/definition";
import { asKedroParameter } from "@/server/project/build-node";
import { typedToJson } from "@/server/project/typed-json";
import { kedroParameter } from "@/server/versions/kedro/parameters";
import { parsePythonYaml } from "@/server/versions/kedro/python-yaml";
import type { Tree } from "./ask-framework";
import { nodesIn } from "./trees";

/** As a tree, in which 1.0 is not 1. */
const exactly = (json: string) => parsePythonYaml(json, true);

/**
 * Each parameter comes with the value that Kedro gave it, and this takes that away again, so that the node follows the
 * files. Returns the parameters for which Rookery's own reading of the files gives anything else.
 */
export function settleParameters(dir: string, project: Tree): string[] {
  const loader = projectFile.shape.kedro.parse(Object.fromEntries((project.get("kedro") as Tree | undefined) ?? []));
  const unresolved = new Set<string>();
  for (const node of nodesIn(project).filter((each) => each.has("kedro"))) {
    const name = String(node.get("kedro"));
    const { path, ...source } = asKedroParameter(name, loader);
    try {
      const ours = kedroParameter(
        { path: resolve(dir, path), stamp: "" },
        { name, type: node.get("type") as NodeType, ...source },
      );
      // The order of keys that come from several files is chance in Kedro.
      if (!isDeepStrictEqual(exactly(ours), exactly(typedToJson(node.get("default"), name)))) unresolved.add(name);
    } catch {
      unresolved.add(name);
    }
    node.delete("default");
  }
  return [...unresolved];
}
