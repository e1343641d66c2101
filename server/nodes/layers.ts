import { fieldText } from "@/server/domain/fields";
import { producers } from "@/server/domain/graph";
import { isInDatabase, type NodeDef, rulesName } from "@/server/domain/node-definition";
import type { PipelineDef } from "@/server/domain/pipeline-definition";
import { numberOf, type Rule } from "@/server/domain/rules";
import { defaultOf } from "@/server/domain/values";
import type { Version } from "@/server/platform/database";
import { storedText, valueDraft } from "@/server/versions/value-versions";
import type { Member } from "./family";
import { type FreezeRecord, frozenOwner } from "./frozen";
import { changesIn } from "./own-changes";
import { asInput, type EffectiveRule, isFilledByRuns, type RowOf, type SlotVersion } from "./slots";

/** What each scenario of a family contributes to one node. inherit.ts merges the contributions. */

/**
 * `origin` is the id of the scenario that made the change, and `giver` is the id of the one that passes it down. They
 * differ if the giver is frozen.
 */
export type Layer = { origin?: string; giver: string; isDefault?: boolean } & (
  | { content: SlotVersion }
  | { field: string; text: string }
  | { id: string; rule: Rule }
  | { id: string; number: number }
);

/** A frozen scenario's node, with the name and definition that it had at the freeze. */
export type FrozenNode = { record: FreezeRecord; node: NodeDef };

/** The whole content that the scenario itself has set for the node. */
export function ownContent(rowOf: RowOf, id: string, node: NodeDef, pipeline: PipelineDef): SlotVersion | undefined {
  const row = rowOf(id, node.name);
  const isOverride = isFilledByRuns(pipeline, node) || (node.scope ?? "scenario") !== "scenario";
  return (isOverride ? row?.override : asInput(row)?.version) ?? undefined;
}

/** A scenario without parents stores every default as its own value, although nobody has set it. */
export const isImplicitDefault = ({ parents = [] }: Partial<Member>, node: NodeDef, { fingerprint }: Version) =>
  parents.length === 0 && node.default !== undefined && valueDraft(node, defaultOf(node)).fingerprint === fingerprint;

export function ownLayers(
  rowOf: RowOf,
  member: Pick<Member, "id"> & Partial<Member>,
  node: NodeDef,
  pipeline: PipelineDef,
): Layer[] {
  const row = rowOf(member.id, node.name);
  if (!row) return [];
  const content = ownContent(rowOf, member.id, node, pipeline);
  const { rules = [], numbers = {}, fields = [] } = changesIn(row.changes);
  const by = { origin: member.id, giver: member.id };
  return [
    ...(content ? [{ ...by, content, isDefault: isImplicitDefault(member, node, content) }] : []),
    ...(node.type === "json" ? fields.map(([field, text]) => ({ ...by, field, text })) : []),
    ...(node.type === "table" ? Object.entries(numbers).map(([id, number]) => ({ ...by, id, number })) : []),
    ...(node.type === "table" ? rules.map((each) => ({ ...by, ...each })) : []),
  ];
}

/** The rules in a version created by inherit.ts. A version created by a study does not record where they came from. */
export function rulesIn(version: Version | null | undefined): EffectiveRule[] {
  const { sources = [] } = (version?.schema ?? {}) as { sources?: [string, string, string | null][] };
  return (JSON.parse(version?.value ?? "[]") as Rule[]).map((rule, n) => {
    const [id = rule.name, from = "", numberFrom] = sources[n] ?? [];
    return { rule, id, from, numberFrom: numberFrom ?? undefined };
  });
}

/**
 * Everything that the node held when the member was frozen, with each part attributed to the scenario that it came
 * from.
 */
export function frozenLayers(
  rowOf: RowOf,
  member: Member,
  then: FrozenNode,
  node: NodeDef,
  pipeline: PipelineDef,
): Layer[] {
  const giver = member.id;
  const row = rowOf(frozenOwner(giver), then.node.name);
  const facts = then.record.nodes[then.node.name];
  // A query with parameters must run again when they change.
  const isComputed = producers(pipeline.tasks).has(node.name) || (isInDatabase(node) && node.bound !== undefined);
  const content = row?.override ?? (isComputed ? undefined : row?.version);
  const own = ownContent(rowOf, giver, node, pipeline);
  const origin = own && !isImplicitDefault(member, node, own) ? giver : facts?.inheritedFrom?.id;
  const fields = (facts?.fields ?? []).flatMap(({ key, from }) => {
    const text = content?.value ? fieldText(storedText(content), key) : undefined;
    return text === undefined ? [] : { giver, origin: from?.id ?? giver, field: key, text };
  });
  const rules = rulesIn(rowOf(frozenOwner(giver), rulesName(then.node.name))?.version).flatMap(
    ({ rule, id, from, numberFrom }): Layer[] => [
      { giver, origin: from, id, rule },
      ...(numberFrom ? [{ giver, origin: numberFrom, id, number: numberOf(rule) as number }] : []),
    ],
  );
  return [...(content ? [{ giver, origin, content }] : []), ...fields, ...rules];
}
