import type { Context } from "@/server/context";
import type { GivenRule } from "@/server/contracts/rules";
import type { RuleEffect, RulesView } from "@/server/contracts/variant-routes";
import { Refusal } from "@/server/domain/errors";
import { takesRules } from "@/server/domain/rule-steps";
import { type Rule, refuseUndeclared, unmatchedWarning } from "@/server/domain/rules";
import { listed } from "@/server/domain/wording";
import { tryRules } from "@/server/tables/rules/adjust-table";
import { effectOf } from "@/server/tables/rules/rule-effect";
import type { Table } from "@/server/tables/table";
import { type Edit, prepareEdit, storeEdits } from "./edit-node";
import { type NodeRef, type OpenNode, openNode, unadjustedTable } from "./node-files";
import { changesIn, changesPut, ownRules } from "./own-changes";
import type { Put } from "./put-versions";

function requireTable({ open, node }: OpenNode): void {
  const copy = open.pipeline.nodes.find(({ from }) => from === node.name);
  const why = !takesRules(node)
    ? node.type === "table"
      ? "is a memory node, whose rows are never stored"
      : `is of type ${node.type}, and not a table`
    : copy && `is the Delta table that ${copy.name} begins as a copy of`;
  if (why) throw new Refusal("invalid_value", `${node.name} ${why}, so it takes no rules.`);
}

export const ownRulesOf = ({ slot, open, rules }: OpenNode): Rule[] =>
  open.scenario.frozen
    ? (rules ?? []).filter((_, n) => slot?.rules?.held[n]?.from === open.scenario.id)
    : (changesIn(slot?.changes).rules ?? []).map(({ rule }) => rule);

const inheritedOf = ({ slot, open }: OpenNode) =>
  slot?.rules?.held.filter(({ from }) => from !== open.scenario.id) ?? [];

/**
 * Undefined while the node has no table, such as an output that has not been computed. The run then validates the
 * rules.
 */
export const tableIfAny = (ctx: Context, opened: OpenNode): Promise<Table | undefined> =>
  unadjustedTable(ctx, opened).catch((error) =>
    error instanceof Refusal && error.code === "missing_input" ? undefined : Promise.reject(error),
  );

/** What to store to make these the scenario's own rules. Rejects rules that are invalid for the current table. */
export async function rulesPut(
  ctx: Context,
  opened: OpenNode,
  given: GivenRule[],
  isTried = true,
): Promise<Put & { unmatched: string[] }> {
  requireTable(opened);
  const { open, node, slot } = opened;
  const [before, inherited] = [changesIn(slot?.changes), inheritedOf(opened).map(({ rule }) => rule)];
  const rules = ownRules(
    given,
    before.rules,
    inherited.map(({ name }) => name),
  );
  const all = [...inherited, ...rules.map(({ rule }) => rule)];
  const table = isTried && rules.length > 0 ? await tableIfAny(ctx, opened) : undefined;
  if (isTried && !table) refuseUndeclared(node, rules.length > 0 ? all : []);
  const unmatched = table ? await tryRules(node, table, all) : [];
  return { ...changesPut(open.scenario.id, node.name, { ...before, rules }), unmatched };
}

function rulesView(opened: OpenNode): RulesView {
  const { names } = opened.slot?.rules ?? {};
  return {
    rules: ownRulesOf(opened),
    inherited: inheritedOf(opened).map(({ rule, from }) => ({
      ...rule,
      from: { id: from, name: names?.get(from) ?? "" },
    })),
    revision: opened.slot?.revision ?? 0,
  };
}

export async function getRules(ctx: Context, ref: NodeRef): Promise<RulesView> {
  const opened = await openNode(ctx, ref);
  requireTable(opened);
  return rulesView(opened);
}

async function changeRules(
  ctx: Context,
  ref: NodeRef,
  edit: Edit,
  change: (own: Rule[]) => GivenRule[],
  isTried = true,
): Promise<RulesView> {
  const opened = await openNode(ctx, ref);
  let unmatched: string[] = [];
  const prepared = await prepareEdit(ctx, opened, { ...edit, isOnTop: true }, async () => {
    const { unmatched: names, ...put } = await rulesPut(ctx, opened, change(ownRulesOf(opened)), isTried);
    unmatched = names;
    return put;
  });
  await storeEdits(ctx, opened.open, [prepared]);
  return {
    ...(await getRules(ctx, ref)),
    warnings: unmatched.length > 0 ? [unmatchedWarning(opened.node.name, unmatched)] : undefined,
  };
}

function placeOf(own: GivenRule[], table: string, name: string): number {
  const place = own.findIndex((rule) => rule.name === name);
  if (place >= 0) return place;
  const others = own.length > 0 ? `It has ${listed(own.map((rule) => rule.name ?? ""))}.` : "It has none.";
  throw new Refusal("not_found", `The scenario has no rule "${name}" of its own for ${table}. ${others}`);
}

export const setRules = (ctx: Context, ref: NodeRef, { rules, ...edit }: Edit & { rules: GivenRule[] }) =>
  changeRules(ctx, ref, edit, () => rules);

type Addition = { rule: GivenRule; replaces?: string };

export function addRule(ctx: Context, ref: NodeRef, { rule, replaces, ...edit }: Edit & Addition): Promise<RulesView> {
  return changeRules(ctx, ref, edit, (own: GivenRule[]) =>
    replaces === undefined
      ? [...own, rule]
      : own.toSpliced(placeOf(own, ref.node, replaces), 1, { ...rule, name: rule.name ?? replaces }),
  );
}

/** The remaining rules are not validated, so that broken rules can be removed one at a time. */
export const deleteRule = (ctx: Context, { rule, ...ref }: NodeRef & { rule: string }, edit: Edit) =>
  changeRules(ctx, ref, edit, (own) => own.toSpliced(placeOf(own, ref.node, rule), 1), false);

export async function tryRule(ctx: Context, ref: NodeRef, { rule, replaces }: Addition): Promise<RuleEffect> {
  const opened = await openNode(ctx, ref);
  requireTable(opened);
  const own = ownRulesOf(opened);
  const earlier = [
    ...inheritedOf(opened).map((each) => each.rule),
    ...own.slice(0, replaces === undefined ? undefined : placeOf(own, ref.node, replaces)),
  ];
  const named = { ...rule, name: rule.name ?? replaces ?? rule.column ?? "new" };
  return effectOf(opened.node, await unadjustedTable(ctx, opened), earlier, named);
}
