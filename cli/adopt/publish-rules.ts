import type { YamlTree } from "./ask-framework";
import { mapsIn, outputsOf, treesIn } from "./trees";

/** A new adoption gets `publish: defaults`, so that a what-if does not overwrite the project's own files. */

/** Whether the task itself writes the node to a shared location, which no publish rule can prevent. */
function isWrittenByTask(node: YamlTree): boolean {
  const [format, write] = [node.get("format"), node.get("write")];
  const appends = write instanceof Map && write.get("mode") === "append";
  return format === "jdbc" || format === "hive" || (node.has("path") && (format === "delta" || appends));
}

/**
 * Adds publish rules to the framework's description. `present` is the file from an earlier adoption. The rules belong
 * to Rookery and not to the framework, so that file's choices are kept, including having no rule.
 */
export function addPublishRules(project: YamlTree, present: YamlTree | undefined): void {
  const keep = (from: YamlTree | undefined, to: YamlTree) =>
    from?.has("publish") && to.set("publish", from.get("publish"));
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
