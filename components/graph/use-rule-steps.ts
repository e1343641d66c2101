import { useMemo } from "react";
import type { NodeView } from "@/server/contracts/node-resources";
import { adjustedName } from "@/server/domain/node-definition";
import type { PipelineDef } from "@/server/domain/pipeline-definition";
import { tableOfStep, withRuleSteps } from "@/server/domain/rule-steps";
import { nodeId } from "./structure";

/** The pipeline and its nodes as they are drawn: a table with rules is followed by its step and the adjusted table. */
export function useRuleSteps(declared: PipelineDef, views: NodeView[]) {
  const stepped = withRuleSteps(
    declared,
    views.flatMap(({ name, step }) => (step ? name : [])),
  );
  const definition = useMemo(
    () => ({
      ...stepped,
      nodes: stepped.nodes.filter(({ rulesOf }) => !rulesOf),
      tasks: stepped.tasks.map((task) =>
        task.kind === "rules" ? { ...task, inputs: { table: task.inputs.table as string } } : task,
      ),
    }),
    [stepped],
  );
  const nodes = useMemo(
    () =>
      views.flatMap((view) =>
        view.step ? [view, { ...view, reason: undefined, ...view.step, name: adjustedName(view.name) }] : view,
      ),
    [views],
  );
  return { definition, nodes };
}

/** Maps the box of a rule step or an adjusted table to the declared table's box. Other ids are unchanged. */
export function declaredId(id: string): string {
  const table = tableOfStep(id.replace(/^\w+\./, ""));
  return table === undefined ? id : nodeId(table);
}
