import type { Tree } from "./ask-framework";
import { mapsIn, outputsOf, treesIn } from "./trees";

/** A new adoption gets `publish: defaults`, so that a what-if leaves the project's own files alone. */

/** Its task writes it where others see it, so no rule can hold that back. */
function isWrittenByTask(node: Tree): boolean {
  const [format, write] = [node.get("format"), node.get("write")];
  const appends = write instanceof Map && write.get("mode") === "append";
  return format === "jdbc" || format === "hive" || (node.has("path") && (format === "delta" || appends));
}

/**
 * Adds the rules to what the framework gave. `present` is the file of an earlier adoption. The rules are Rookery's and not
 * the framework's, so that file's own choices stand, also where it has none.
 */
export function addPublishRules(project: Tree, present: Tree | undefined): void {
  const keep = (from: Tree | undefined, to: Tree) => from?.has("publish") && to.set("publish", from.get("publish"));
  if (present) keep(present, project);
  else project.set("publish", "defaults");
  for (const [name, pipeline] of mapsIn(project, "pipelines")) {
    const before = new Map(mapsIn(present, "pipelines")).get(name);
    keep(before, pipeline);
    const isHeldBack = (pipeline.get("publish") ?? project.get("publish") ?? "always") !== "always";
    for (const [nodeName, node] of mapsIn(pipeline, "nodes")) {
      keep(new Map(mapsIn(before, "nodes")).get(nodeName), node);
      if (isHeldBack && isWrittenByTask(node) && treesIn(pipeline, "tasks").flatMap(outputsOf).includes(nodeName))
        node.set("publish", "always");
    }
  }
}
