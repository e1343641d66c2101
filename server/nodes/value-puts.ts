import type { Context } from "@/server/context";
import { Refusal } from "@/server/domain/errors";
import { fieldText, splitField } from "@/server/domain/fields";
import { overrideProblem } from "@/server/domain/fixed-paths";
import { type GivenValue, plainValue, stringifyExact } from "@/server/domain/json-text";
import type { NodeDef } from "@/server/domain/node-definition";
import { numberOf, type Rule, refuseUndeclared, withNumber } from "@/server/domain/rules";
import { inputNamed } from "@/server/project/suggest";
import { valueDraft } from "@/server/versions/value-versions";
import type { ScenarioInPipeline } from "./approved-inputs";
import { originalValues, presentValues, wholeValues } from "./field-values";
import { changesIn, changesPut } from "./own-changes";
import { type Put, type StorablePut, storablePut } from "./put-versions";
import { emptySlot, isFilledByRuns, isVariant, ownerOf, type Slot, type SlotOf, type SlotVersion } from "./slots";
import { rulesDraft, unstored, withStepSlots } from "./variant-slots";

/** Converts the values that a user gives, by node or by field, into puts. */

/** A put, and the node's slot once it is stored. */
type PutWithSlot = { put: StorablePut; slot: Slot };

/** A variant stores only the field, so that the other fields keep following its parents or the file. */
function storesFields({ scenario, pipeline }: ScenarioInPipeline, node: NodeDef, slot: Slot): boolean {
  const isShared = ownerOf(scenario, pipeline, node) !== scenario.id && !slot.isApart;
  return isVariant(scenario) && !slot.isOwn && !isShared && !isFilledByRuns(pipeline, node);
}

/** The number of one of the scenario's own rules is changed in that rule. */
function numbersSetting(
  { scenario: { id } }: ScenarioInPipeline,
  node: NodeDef,
  slot: Slot,
  keys: string[],
  whole: Rule[],
): [Put, Slot] {
  refuseUndeclared(node, whole);
  const { held = [], names = new Map() } = slot.rules ?? {};
  const own = changesIn(slot.changes);
  const ownIds = new Set(own.rules?.map((each) => each.id));
  const set = new Map(
    held.flatMap(({ id, rule }, n) => (keys.includes(rule.name) ? [[id, numberOf(whole[n] as Rule) as number]] : [])),
  );
  const rules = own.rules?.map((each) =>
    set.has(each.id) ? { ...each, rule: withNumber(each.rule, set.get(each.id) as number) } : each,
  );
  const numbers = { ...own.numbers, ...Object.fromEntries([...set].filter(([each]) => !ownIds.has(each))) };
  const after = held.map((each, n) => ({
    ...each,
    rule: whole[n] as Rule,
    numberFrom: set.has(each.id) && !ownIds.has(each.id) ? id : each.numberFrom,
  }));
  const version = unstored(rulesDraft(node.name, after));
  return [changesPut(id, node.name, { rules, numbers }), { ...slot, rules: { held: after, version, names } }];
}

function fieldsSetting(
  { scenario: { id } }: ScenarioInPipeline,
  node: NodeDef,
  slot: Slot,
  keys: string[],
  whole: GivenValue,
): [Put, Slot] {
  const text = stringifyExact(whole);
  const isReplaced = (key: string) => keys.some((each) => `${key}.`.startsWith(`${each}.`));
  const kept = changesIn(slot.changes).fields?.filter(([key]) => !isReplaced(key)) ?? [];
  const fields = [...kept, ...keys.map((key): [string, string] => [key, fieldText(text, key) as string])];
  const shown = [...(slot.fields ?? []).filter(({ key }) => !isReplaced(key)), ...keys.map((key) => ({ key }))];
  return [
    changesPut(id, node.name, { fields }),
    { ...slot, version: unstored(valueDraft(node, whole)), fields: shown },
  ];
}

/**
 * `revisions` holds the revision that each node must still have. Returns the puts, and the slots as they will be
 * afterwards.
 */
export async function valuePuts(
  ctx: Context,
  placed: ScenarioInPipeline,
  slotOf: SlotOf,
  given: Record<string, GivenValue>,
  revisions: Record<string, number> = {},
): Promise<{ puts: StorablePut[]; slotOf: SlotOf }> {
  const { scenario, pipeline } = placed;
  const values = await wholeValues(
    pipeline,
    given,
    presentValues(ctx, placed, scenario, slotOf),
    originalValues(ctx, placed, scenario),
  );
  const stray = Object.keys(revisions).find((name) => !Object.hasOwn(values, name));
  if (stray) throw new Refusal("invalid_request", `revisions: ${stray} is not among the values.`);

  const settings = Object.entries(values).map(([name, value]): PutWithSlot => {
    const node = inputNamed(pipeline, name);
    const slot = slotOf(scenario, node, pipeline) ?? emptySlot(scenario.id, name);
    const isWhole = Object.hasOwn(given, name);
    const keys = Object.keys(given)
      .map(splitField)
      .flatMap(([own, key]) => (own === name && key !== undefined ? key : []));
    const content = isWhole || node.type !== "table" ? valueDraft(node, value) : undefined;
    const ignored = overrideProblem(pipeline, node);
    if (ignored) throw new Refusal("invalid_value", ignored);
    // A field was applied to the value as it was read, so that value must not have changed since.
    const revision = Object.hasOwn(revisions, name) ? revisions[name] : isWhole ? undefined : slot.revision;
    if (!content || (!isWhole && storesFields(placed, node, slot))) {
      const [put, after] = content
        ? fieldsSetting(placed, node, slot, keys, value)
        : numbersSetting(placed, node, slot, keys, plainValue(value) as Rule[]);
      return { put: storablePut({ ...put, revision: slot.owner === scenario.id ? revision : undefined }), slot: after };
    }
    const owner = slot.isApart ? scenario.id : ownerOf(scenario, pipeline, node);
    const isOverride = slot.isApart === true || isFilledByRuns(pipeline, node);
    const put = storablePut({ owner, node: name, isOverride, content, revision });
    const version = put.version as SlotVersion;
    const inherited = { inheritedFrom: undefined, fields: undefined, clashes: undefined, problem: undefined };
    return {
      put,
      slot: {
        ...slot,
        ...inherited,
        version,
        override: isOverride ? version : null,
        isOwn: isVariant(scenario) || undefined,
      },
    };
  });
  const slots = new Map(settings.map(({ put, slot }) => [put.node, slot]));
  return {
    puts: settings.map(({ put }) => put),
    slotOf:
      slots.size === 0
        ? slotOf
        : withStepSlots((holder, node, definition) => slots.get(node.name) ?? slotOf(holder, node, definition)),
  };
}
