import { nodeSummary } from "@/components/values/format";
import type { ScenarioSummary } from "@/server/contracts/scenario-resources";
import { labelOf } from "@/server/domain/display";
import { fieldValue } from "@/server/domain/fields";
import { groupBy } from "@/server/domain/group-by";
import type { PipelineDef } from "@/server/domain/pipeline-definition";
import { clipped } from "@/server/domain/wording";

/**
 * Each scenario followed by its variants, oldest first. A variant with several parents goes under the first listed one.
 */
export function asTree(scenarios: ScenarioSummary[]): { scenario: ScenarioSummary; depth: number }[] {
  const ids = new Set(scenarios.map(({ id }) => id));
  // An approved plan is listed at the top of its cycle, regardless of its parents.
  const beneath = groupBy(
    scenarios,
    ({ parents, approved }) => (approved ? undefined : parents.find((id) => ids.has(id))) ?? "",
  );
  const branch = (scenario: ScenarioSummary, depth: number): ReturnType<typeof asTree> => [
    { scenario, depth },
    ...(beneath.get(scenario.id) ?? [])
      .toSorted((a, b) => a.createdAt.localeCompare(b.createdAt))
      .flatMap((child) => branch(child, depth + 1)),
  ];
  return (beneath.get("") ?? []).flatMap((root) => branch(root, 0));
}

/** What the scenario itself changes, each in a few words. */
export function changesOf({ id, nodes }: ScenarioSummary, pipeline: PipelineDef): string[] {
  return nodes.flatMap((view) => {
    const node = pipeline.nodes.find(({ name }) => name === view.name);
    if (!node) return [];
    const { isOwn, value, fileName, fields = [], rules = [] } = view;
    return [
      ...(isOwn ? [`${labelOf(node)}: ${fileName ?? nodeSummary(node, view)}`] : []),
      ...fields.flatMap(({ key, from }) =>
        from ? [] : `${key}: ${clipped(JSON.stringify(fieldValue(value, key)) ?? "set", 40)}`,
      ),
      ...rules.flatMap(({ sentence, from, numberFrom }) => (!from || numberFrom?.id === id ? sentence : [])),
    ];
  });
}
