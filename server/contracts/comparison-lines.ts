import { fieldOf, sharedFields } from "@/server/domain/figures";
import { splitNodes } from "@/server/domain/graph";
import type { NodeDef } from "@/server/domain/node-definition";
import type { PipelineDef } from "@/server/domain/pipeline-definition";
import { changeAt } from "@/server/domain/variance";
import type { NodeView } from "./node-resources";
import type { Comparison } from "./reports";
import { viewOf } from "./scenario-views";

type Line = Comparison["outputs"][number];

function lineOf(node: NodeDef, views: NodeView[], field?: string): Line {
  const contentOf = (view?: NodeView) =>
    field === undefined ? view?.fingerprint : JSON.stringify(fieldOf(view?.value, field));
  const base = fieldOf(views[0]?.value, field);
  const cells = views.map((view) => {
    const value = fieldOf(view.value, field);
    const cell = { state: view.state, reason: view.reason, value, differs: contentOf(view) !== contentOf(views[0]) };
    if (typeof value !== "number" || typeof base !== "number") return cell;
    const { change, relative } = changeAt([base, value], 1);
    return { ...cell, change, relative };
  });
  return { node: node.name, field, differs: cells.some(({ differs }) => differs), cells };
}

/** A line for each node or field, with each scenario's change against the first. */
export function comparisonLines(
  pipeline: PipelineDef,
  scenarios: { nodes: NodeView[] }[],
): Pick<Comparison, "inputs" | "outputs"> {
  const linesOf = (node: NodeDef) => {
    const views = scenarios.map((scenario) => viewOf(scenario, node.name));
    const fields = sharedFields(views.map(({ value }) => value));
    return fields.length > 0 ? fields.map((field) => lineOf(node, views, field)) : [lineOf(node, views)];
  };
  const { inputs, outputs } = splitNodes(pipeline);
  return {
    inputs: inputs.flatMap(linesOf),
    outputs: outputs.filter(({ format }) => format !== "memory").flatMap(linesOf),
  };
}
