import type { PipelineEntry, ProjectDefaults } from "@/server/contracts/project-file";
import { unpassedNodes, whyNotAtPath } from "@/server/domain/fixed-paths";
import { producers } from "@/server/domain/graph";
import {
  isInCatalog,
  isInDatabase,
  isWrittenOutside,
  type NodeDef,
  storedFormat,
} from "@/server/domain/node-definition";
import type { PipelineDef } from "@/server/domain/pipeline-definition";
import type { TaskDef } from "@/server/domain/task-definition";
import type { ReportMistake } from "./build-task";
import { suggest } from "./suggest";

/** The keys that tie a pipeline to approvals: `publish` on outputs, and `approved` on inputs. */

/** Why the task itself writes the output to a visible location, so that no publish rule could withhold it. */
function whyWrittenByTask(pipeline: PipelineDef, task: TaskDef, node: NodeDef): string | undefined {
  if (isInCatalog(node)) return node.format === "iceberg" ? "is an Iceberg table" : "is a table in a database";
  if (isWrittenOutside(node)) return node.format === "delta" ? "is a Delta table at a path" : "is appended to";
  const isFixed = node.path !== undefined && unpassedNodes(pipeline, task).outputs.includes(node);
  const why = isFixed && whyNotAtPath(task, node.path?.replace(/^\$\{env:/, "/") ?? "");
  return why ? `is at a path that ${task.file} is not passed, and ${why}` : undefined;
}

/** Gives each output with a path its publish rule: its own, or else its pipeline's, or else its project's. */
export function applyPublishRules(
  pipeline: PipelineDef,
  entry: PipelineEntry,
  project: ProjectDefaults,
  report: ReportMistake,
): void {
  for (const node of pipeline.nodes) {
    const own = entry.nodes[node.name]?.publish;
    const task = producers(pipeline.tasks).get(node.name);
    if (!task || (node.path === undefined && !isInCatalog(node))) {
      const advice = task ? `Give ${node.name} a path` : `${node.name} is an input, so remove it`;
      if (own)
        report(["nodes", node.name, "publish"], `publish says which scenarios write an output's path. ${advice}.`);
      continue;
    }
    const rule = own ?? entry.publish ?? project.publish ?? "always";
    if (rule === "always") continue;
    node.publish = rule;
    const why = whyWrittenByTask(pipeline, task, node);
    if (why)
      report(
        ["nodes", node.name, "publish"],
        `${node.name} ${why}, so every run of ${task.name} writes it, and publish: ${rule} cannot prevent that. Give the node publish: always, or make it a file that is replaced whole.`,
      );
  }
}

/** Copies the settings for reading the source node's files. */
function takeReadingFrom(source: NodeDef, node: NodeDef): void {
  if (node.type !== "table") node.dataset ??= source.dataset;
  else node.format = storedFormat(source);
  if (node.type !== "table" || isInCatalog(source)) return;
  node.read ??= source.read;
  node.write ??= source.write;
  node.version ??= source.version;
}

/** Links the inputs with `approved` to the nodes that they name. `pipelines` are all of the project's. */
export function linkApprovedInputs(
  pipeline: PipelineDef,
  entry: PipelineEntry,
  pipelines: PipelineDef[],
  report: ReportMistake,
): void {
  for (const node of pipeline.nodes) {
    const given = entry.nodes[node.name]?.approved;
    if (!given) continue;
    const refuse = (key: string, message: string) => report(["nodes", node.name, "approved", key], message.trim());
    const { pipeline: name = pipeline.name, cycle } = given;
    const other = pipelines.find((each) => each.name === name);
    const source = other?.nodes.find((each) => each.name === given.node);
    const namesOf = (items: { name: string }[]) => items.map((each) => each.name);
    if (producers(pipeline.tasks).has(node.name) || isInDatabase(node))
      refuse(
        "node",
        `${node.name} is filled by runs, so it cannot come from an approved scenario. Declare another node for that.`,
      );
    else if (!other) refuse("pipeline", `This project has no pipeline "${name}". ${suggest(name, namesOf(pipelines))}`);
    else if (!source)
      refuse("node", `The pipeline ${name} has no node "${given.node}". ${suggest(given.node, namesOf(other.nodes))}`);
    else if (source.format === "memory") refuse("node", `${source.name} is a memory node, which is never stored.`);
    else if (source.type !== node.type && `${source.type} ${node.type}` !== "integer number")
      refuse(
        "node",
        `${source.name} has the type ${source.type}, and ${node.name} has ${node.type}. Give them the same type.`,
      );
    else if (node.type === "table" && node.path && storedFormat(node) !== storedFormat(source))
      refuse(
        "node",
        `${source.name} is stored as ${storedFormat(source)}, so the file at ${node.path} needs that format too.`,
      );
    else if (cycle && !other.frequency)
      refuse("cycle", `The pipeline ${name} has no cycles. Give it a frequency, or remove cycle.`);
    else {
      node.approved = { node: source.name, pipeline: name, cycle, frequency: other.frequency };
      if (!node.path) takeReadingFrom(source, node);
    }
  }
}
