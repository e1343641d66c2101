import type { ScenarioSummary } from "@/server/contracts/scenario-resources";
import { viewOf } from "@/server/contracts/scenario-views";
import { displayOf, labelOf } from "@/server/domain/display";
import { finalOutputs, splitNodes } from "@/server/domain/graph";
import type { PipelineDef } from "@/server/domain/pipeline-definition";
import { isNumeric } from "@/server/domain/study";

/** The outputs that a study can measure, with titles, final outputs first. Their keys are known only after a run. */
export function numbersOf(pipeline: PipelineDef, scenario: ScenarioSummary): [output: string, title: string][] {
  return [...new Set([...finalOutputs(pipeline), ...splitNodes(pipeline).outputs])].flatMap(
    (node): [string, string][] => {
      const { value } = viewOf(scenario, node.name);
      if (isNumeric(node) || (node.type === "object" && typeof value === "number")) return [[node.name, labelOf(node)]];
      const members = typeof value === "object" && value && !Array.isArray(value) ? Object.entries(value) : [];
      const keys = [
        ...members.flatMap(([key, each]) => (typeof each === "number" ? key : [])),
        ...(node.type === "json" ? Object.keys(node.fields ?? {}) : []),
      ];
      return [...new Set(keys)].map((key) => [
        `${node.name}.${key}`,
        `${labelOf(node)}: ${displayOf(node, key).title}`,
      ]);
    },
  );
}
