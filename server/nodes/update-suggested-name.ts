import { splitField } from "@/server/domain/fields";
import { type GivenValue, parseExact } from "@/server/domain/json-text";
import { dataKind } from "@/server/domain/node-definition";
import { nameAfterEdit, searchTextOf } from "@/server/domain/scenario-name";
import type { Transaction, Version } from "@/server/platform/database";
import { versionsById } from "@/server/versions/known-versions";
import { storedText } from "@/server/versions/value-versions";
import type { OpenScenario } from "./open-scenario";
import type { StorablePut } from "./put-versions";
import type { SlotOf } from "./slots";
import { isVariant } from "./slots";
import { INLINE_VALUE_BYTES } from "./version-content";

const valueIn = (version?: Version | null) =>
  version?.value && version.value.length <= INLINE_VALUE_BYTES ? parseExact(storedText(version)) : undefined;

/**
 * Renames a scenario that has its suggested name, so that the name still describes its inputs once `puts` are stored.
 * `slotOf` is the state before the puts. Returns whether the name changed.
 */
export async function updateSuggestedName(
  db: Transaction,
  { scenario, pipeline }: OpenScenario,
  slotOf: SlotOf,
  puts: StorablePut[],
): Promise<boolean> {
  const { id, sweepId } = scenario;
  if (isVariant(scenario) && !sweepId) return false;
  const before: Record<string, GivenValue | undefined> = {};
  for (const node of pipeline.nodes.filter((each) => dataKind(each) === "value")) {
    const slot = slotOf(scenario, node, pipeline);
    if (slot?.owner === id) before[node.name] = valueIn(slot.version);
  }
  const after = { ...before };
  for (const put of puts.filter(({ owner, isChanges }) => owner === id && !isChanges))
    after[put.node] = valueIn(put.version ?? (put.id ? (await versionsById(db, [put.id])).get(put.id) : undefined));
  // A sweep's scenarios are named after the swept inputs alone.
  const swept = sweepId ? (await db.sweep.findUnique({ where: { id: sweepId } }))?.inputs : undefined;
  const varied = new Set(swept?.flatMap((input) => pipeline.nodes.filter(({ name }) => name === splitField(input)[0])));
  const name = nameAfterEdit(
    swept ? { ...pipeline, nodes: [...varied], tasks: [] } : pipeline,
    scenario.name,
    before,
    after,
  );
  if (name === scenario.name) return false;
  const data = { name, searchText: searchTextOf({ ...scenario, name }) };
  return (await db.scenario.updateMany({ where: { id, name: scenario.name }, data })).count > 0;
}
