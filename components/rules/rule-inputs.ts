import type { NodeView } from "@/server/contracts/node-resources";
import type { RuleSummary } from "@/server/contracts/rules";
import type { NodeDef } from "@/server/domain/node-definition";

/** A rule's number as a form input, named `table.rule`. */
export const ruleInput = (table: string, { name }: RuleSummary): NodeDef => ({
  name: `${table}.${name}`,
  type: "number",
});

/** The numbers of a scenario's rules, which sweeps and studies can vary like any field. */
export const ruleInputs = (views: NodeView[] = []) =>
  views.flatMap(({ name, rules = [] }) =>
    rules.flatMap((rule) => (rule.number === undefined ? [] : { node: ruleInput(name, rule), value: rule.number })),
  );
