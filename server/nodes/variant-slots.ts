import type { Context } from "@/server/context";
import { messageOf } from "@/server/domain/errors";
import { withFieldText } from "@/server/domain/fields";
import { nodeNamed } from "@/server/domain/graph";
import { parseExact } from "@/server/domain/json-text";
import { adjustedName, type NodeDef, rulesName } from "@/server/domain/node-definition";
import type { PipelineDef } from "@/server/domain/pipeline-definition";
import { declaredPipeline, takesRules } from "@/server/domain/rule-steps";
import { defaultOf } from "@/server/domain/values";
import type { Transaction } from "@/server/platform/database";
import { sha256 } from "@/server/platform/hash";
import { storedPipeline } from "@/server/project/stored-pipelines";
import { inspectSource } from "@/server/versions/sources";
import { storedText, valueDraft } from "@/server/versions/value-versions";
import type { VersionDraft } from "@/server/versions/versions";
import type { ScenarioInPipeline } from "./approved-inputs";
import { contributingAncestors, lineOf, type Member, readAncestors } from "./family";
import { renamesIn } from "./former-names";
import { currentNodeNames, type FreezeRecord, freezeOf, frozenOwner } from "./frozen";
import { type Family, frozenInputNotes, inherit, type MergedLayers } from "./inherit";
import { type FrozenNode, frozenLayers, ownLayers, rulesIn } from "./layers";
import { newVersion } from "./put-versions";
import {
  type EffectiveRule,
  emptySlot,
  isFilledByRuns,
  isVariant,
  ownerOf,
  type RowOf,
  rowsByName,
  type Slot,
  type SlotOf,
  type SlotRow,
  type SlotVersion,
  versionIn,
} from "./slots";

/** Applies inheritance, fields and rules to nodes. A scenario that has none of these costs nothing here. */

/** A scenario keeps a node's last composed value under this name, so that each run does not store it again. */
export const composedName = (name: string) => `~composed ${name}`;

export const unstored = (draft: VersionDraft): SlotVersion => ({ ...newVersion(draft, "person"), isUnstored: true });

/** The rules' origins are not in the fingerprint, so scenarios with equal rules share their results. */
export function rulesDraft(table: string, held: EffectiveRule[]): VersionDraft {
  const value = JSON.stringify(held.map(({ rule }) => rule));
  const sources = held.map(({ id, from, numberFrom }) => [id, from, numberFrom ?? null]);
  return { node: rulesName(table), kind: "value", value, fingerprint: sha256(value), schema: { sources } };
}

/** Extends `slotOf` to the nodes that rule steps add, using the slot of their table. */
export function withStepSlots(slotOf: SlotOf): SlotOf {
  return (scenario, node, pipeline) => {
    const table = node.rulesOf ?? node.adjusts;
    if (table === undefined) return slotOf(scenario, node, pipeline);
    const { rules, adjusted } = slotOf(scenario, nodeNamed(pipeline, table), pipeline) ?? {};
    const version = node.adjusts ? adjusted : (rules?.version ?? unstored(rulesDraft(table, [])));
    return version && { ...emptySlot(scenario.id, node.name), version, versionId: version.id };
  };
}

/**
 * Maps current nodes to a frozen scenario's nodes. A node that is new, or has changed between input and output, has no
 * match.
 */
export async function frozenNodesOf(
  db: Transaction,
  { frozen, pipelineId }: Pick<Member, "frozen" | "pipelineId">,
  pipeline: PipelineDef,
) {
  const record = frozen as FreezeRecord;
  const then = await storedPipeline(db, pipelineId);
  const names = currentNodeNames(then, record, await renamesIn(db, [pipeline.name]));
  function formerOf(node: NodeDef): FrozenNode | undefined {
    const former = then.nodes.find(({ name }) => names.get(name) === node.name);
    return former && isFilledByRuns(then, former) === isFilledByRuns(pipeline, node)
      ? { record, node: former }
      : undefined;
  }
  return { then, formerOf };
}

function familyOf({ scenario }: ScenarioInPipeline, members: ReadonlyMap<string, Member>): Family {
  const ancestors = new Map<string, Set<string>>();
  return {
    line: [...lineOf(scenario.parents ?? [], members), scenario.id],
    nameOf: (id) => members.get(id)?.name ?? scenario.name ?? "",
    isAncestor(id, of) {
      if (of === scenario.id || !members.has(id)) return true;
      if (!ancestors.has(of)) ancestors.set(of, new Set(lineOf([of], members)));
      return ancestors.get(of)?.has(id) === true;
    },
  };
}

/** The node's base value with its fields applied. */
async function withFields(
  ctx: Context,
  { projectDir }: ScenarioInPipeline,
  node: NodeDef,
  whole: SlotVersion | undefined,
  found: MergedLayers,
  family: Family,
) {
  const stored = whole ?? (node.default === undefined ? undefined : valueDraft(node, defaultOf(node)));
  const beneath = stored ?? (node.path && projectDir ? (await inspectSource(ctx, projectDir, node)).value : undefined);
  if (!beneath?.value) throw new Error(`${node.name} has no value in which its fields could be set`);
  let text = storedText(beneath);
  for (const { field, text: own, giver } of found.fields) {
    const changed = withFieldText(text, field, own);
    if (changed === undefined)
      throw new Error(
        `${node.name} has no key "${field}" any more, which ${family.nameOf(giver)} sets. Reset that field there`,
      );
    text = changed;
  }
  return valueDraft(node, parseExact(text));
}

async function slotWith(
  ctx: Context,
  placed: ScenarioInPipeline,
  node: NodeDef,
  usual: Slot | undefined,
  found: MergedLayers,
  family: Family,
  rowOf: RowOf,
): Promise<Slot> {
  const { scenario, pipeline } = placed;
  const { id } = scenario;
  const [own, isFilled] = [rowOf(id, node.name), isFilledByRuns(pipeline, node)];
  const relative = (each: string | undefined) =>
    each === undefined || each === id ? undefined : { id: each, name: family.nameOf(each) };
  const inheritedFrom = relative(found.content?.giver);
  const holding = (version: SlotVersion | null): Slot =>
    isFilled
      ? { ...(usual ?? emptySlot(id, node.name)), override: version, overrideId: version?.id ?? null }
      : {
          ...(own ?? emptySlot(id, node.name)),
          ...{ version, versionId: version?.id ?? null, override: null },
          isApart: ownerOf(scenario, pipeline, node) !== id,
        };
  function composed(name: string, draft: VersionDraft): SlotVersion {
    const last = rowOf(id, composedName(name))?.version;
    const isSame =
      last?.fingerprint === draft.fingerprint &&
      JSON.stringify(last.schema ?? null) === JSON.stringify(draft.schema ?? null);
    return isSame ? last : unstored(draft);
  }

  let slot = inheritedFrom ? holding(found.content?.content ?? null) : (usual ?? emptySlot(id, node.name));
  if (found.fields.length > 0) {
    const fields = found.fields.map(({ field, giver }) => ({ key: field, from: relative(giver) }));
    slot = await withFields(ctx, placed, node, versionIn(slot, isFilled), found, family).then(
      (draft) => ({ ...holding(composed(node.name, draft)), approvedIn: slot.approvedIn, fields }),
      (error) => ({ ...holding(null), fields, problem: messageOf(error).replace(/\.$/, "") }),
    );
  }
  const hasRules = found.rules.length > 0 && takesRules(node);
  return {
    ...slot,
    changes: own?.changes,
    inheritedFrom,
    isOwn: (isVariant(scenario) && found.content?.giver === id) || undefined,
    beneath: found.content?.giver === id ? found.beneath?.content : undefined,
    clashes: found.clashes.length > 0 ? found.clashes : undefined,
    ...(hasRules && {
      rules: {
        held: found.rules,
        version: composed(rulesName(node.name), rulesDraft(node.name, found.rules)),
        names: new Map(family.line.map((each) => [each, family.nameOf(each)])),
      },
      adjusted: versionIn(rowOf(id, adjustedName(node.name)), true),
    }),
  };
}

function frozenSlots({ scenario, pipeline }: ScenarioInPipeline, slotOf: SlotOf, rowOf: RowOf): [string, Slot][] {
  const owner = frozenOwner(scenario.id);
  return pipeline.nodes.flatMap((node): [string, Slot][] => {
    const version = rowOf(owner, rulesName(node.name))?.version;
    if (!version) return [];
    const named = (freezeOf(scenario)?.nodes[node.name]?.rules ?? []).flatMap(({ from, numberFrom }) =>
      [from ?? [], numberFrom ?? []].flat(),
    );
    const rules = { held: rulesIn(version), version, names: new Map(named.map(({ id, name }) => [id, name])) };
    const adjusted = rowOf(owner, adjustedName(node.name))?.version ?? undefined;
    return [[node.name, { ...(slotOf(scenario, node, pipeline) ?? emptySlot(owner, node.name)), rules, adjusted }]];
  });
}

/** `rows` are the rows that `slotOf` was built from. */
export async function withVariants(
  ctx: Context,
  db: Transaction,
  all: ScenarioInPipeline[],
  slotOf: SlotOf,
  rows: SlotRow[],
): Promise<SlotOf> {
  const changers = new Set(rows.flatMap(({ owner, changesId }) => (changesId ? owner : [])));
  const special = all.filter(({ scenario }) => scenario.frozen || isVariant(scenario) || changers.has(scenario.id));
  if (special.length === 0) return slotOf;
  const { members, rows: inheritedRows } = await readAncestors(
    db,
    special.map(({ scenario }) => scenario),
  );
  const rowOf = rowsByName([...inheritedRows, ...rows]);
  const frozenNodes = new Map<string, Awaited<ReturnType<typeof frozenNodesOf>>>();

  async function liveSlots(placed: ScenarioInPipeline): Promise<[string, Slot][]> {
    const { scenario, pipeline } = placed;
    const family = familyOf(placed, members);
    const { givers, bypassed } = contributingAncestors(scenario, members);
    for (const giver of givers)
      if (giver.frozen && !frozenNodes.has(giver.id))
        frozenNodes.set(giver.id, await frozenNodesOf(db, giver, pipeline));
    const slots: [string, Slot][] = [];
    for (const node of pipeline.nodes) {
      const layers = givers.flatMap((giver) => {
        const then = frozenNodes.get(giver.id)?.formerOf(node);
        return then ? frozenLayers(rowOf, giver, then, node, pipeline) : ownLayers(rowOf, giver, node, pipeline);
      });
      const own = ownLayers(rowOf, { id: scenario.id, parents: scenario.parents ?? [] }, node, pipeline);
      if (layers.length + own.length === 0) continue;
      const found = inherit(node.name, [...layers, ...own], family);
      if (bypassed.length > 0 && frozenNodes.has(found.content?.giver ?? "")) {
        const live = bypassed.flatMap((each) => ownLayers(rowOf, each, node, pipeline));
        found.clashes.push(...frozenInputNotes(node, found, inherit(node.name, live, family), family));
      }
      slots.push([
        node.name,
        await slotWith(ctx, placed, node, slotOf(scenario, node, pipeline), found, family, rowOf),
      ]);
    }
    return slots;
  }

  const slots = new Map<string, Map<string, Slot>>();
  for (const given of special) {
    const placed = { ...given, pipeline: declaredPipeline(given.pipeline) };
    slots.set(
      placed.scenario.id,
      new Map(placed.scenario.frozen ? frozenSlots(placed, slotOf, rowOf) : await liveSlots(placed)),
    );
  }
  return (scenario, node, pipeline) => slots.get(scenario.id)?.get(node.name) ?? slotOf(scenario, node, pipeline);
}
