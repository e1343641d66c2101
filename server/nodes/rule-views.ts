import type { NodeView } from "@/server/contracts/node-resources";
import type { RuleSummary } from "@/server/contracts/rules";
import { groupBy } from "@/server/domain/group-by";
import { adjustedName, type NodeDef } from "@/server/domain/node-definition";
import type { PipelineDef } from "@/server/domain/pipeline-definition";
import { ruleSentence } from "@/server/domain/rule-words";
import { isCellEdit, numberOf, type Rule } from "@/server/domain/rules";
import { clipped, counted } from "@/server/domain/wording";
import { hashOf } from "@/server/platform/hash";
import type { OwnChanges } from "./own-changes";
import { type EffectiveRule, isFilledByRuns, type Slot } from "./slots";

/** How a table with rules is shown. */

/** If a scenario has more single-cell edits than this, they are shown as one entry. */
const MAX_LISTED_EDITS = 10;

function editsText(edits: Rule[]): string {
  const dropped = edits.filter(({ drop }) => drop).length;
  const parts = [
    edits.length > dropped && `${counted(edits.length - dropped, "cell")} edited`,
    dropped > 0 && `${counted(dropped, "row")} removed`,
  ];
  return parts.filter(Boolean).join(", ");
}

/** `names` are those of the scenario's ancestors, by id. */
export function summariesOf(
  node: NodeDef,
  held: EffectiveRule[],
  scenarioId: string,
  names?: ReadonlyMap<string, string>,
): RuleSummary[] {
  const relative = (id: string | undefined) =>
    id !== undefined && names?.has(id) ? { id, name: names.get(id) as string } : undefined;
  const ancestor = (id: string) => (id === scenarioId ? undefined : relative(id));
  const edits = groupBy(
    held.filter(({ rule }) => isCellEdit(rule, node.primaryKey)),
    ({ from }) => from,
  );
  return held.flatMap((each): RuleSummary[] => {
    const { rule, from, numberFrom } = each;
    const many = isCellEdit(rule, node.primaryKey) ? (edits.get(from) ?? []) : [];
    if (many.length <= MAX_LISTED_EDITS)
      return [
        {
          name: rule.name,
          sentence: ruleSentence(rule),
          number: numberOf(rule),
          from: ancestor(from),
          numberFrom: relative(numberFrom),
        },
      ];
    if (many[0] !== each) return [];
    return [
      {
        name: rule.name,
        sentence: editsText(many.map((edit) => edit.rule)),
        cellEdits: many.length,
        from: ancestor(from),
      },
    ];
  });
}

export function changesInWords(
  node: NodeDef,
  { rules = [], numbers = {}, fields = [] }: OwnChanges,
  slot?: Slot,
): string[] {
  const nameOf = (id: string) => slot?.rules?.held.find((each) => each.id === id)?.rule.name ?? "a rule that is gone";
  return [
    ...fields.map(([key, text]) => `${key} is ${clipped(text, 60)}`),
    ...Object.entries(numbers).map(([id, number]) => `The number of ${nameOf(id)} is ${number}`),
    ...summariesOf(
      node,
      rules.map((each) => ({ ...each, from: "" })),
      "",
    ).map(({ sentence }) => sentence),
  ];
}

/** An input with rules is fingerprinted by its table and its rules, so that a run does not change the fingerprint. */
export const adjustedFingerprint = (table: string, rules: string) => hashOf([table, rules]);

/** Combines the views of a table and of its rule step's nodes into one view. */
export function foldedView(
  pipeline: PipelineDef,
  node: NodeDef,
  views: ReadonlyMap<string, NodeView>,
  slot: Slot,
  scenarioId: string,
): NodeView {
  const [before, after] = [views.get(node.name), views.get(adjustedName(node.name))] as [NodeView, NodeView];
  const { held = [], version, names } = slot.rules ?? {};
  const { state, reason, versionId, fingerprint, rowCount, sizeBytes, madeAt } = after;
  const withRules = { ...before, rules: summariesOf(node, held, scenarioId, names), step: { state, reason } };
  if (isFilledByRuns(pipeline, node))
    return before.state === "empty"
      ? withRules
      : { ...withRules, state, reason, ...(versionId && { versionId, fingerprint, rowCount, sizeBytes, madeAt }) };
  return {
    ...withRules,
    fingerprint: before.fingerprint && adjustedFingerprint(before.fingerprint, version?.fingerprint ?? ""),
    ...(state === "fresh" ? { versionId, rowCount } : { versionId: undefined, rowCount: undefined }),
  };
}
