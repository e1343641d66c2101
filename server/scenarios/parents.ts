import type { Context } from "@/server/context";
import { Refusal } from "@/server/domain/errors";
import type { PipelineDef } from "@/server/domain/pipeline-definition";
import { MAX_ANCESTORS } from "@/server/domain/rules";
import { defaultOf } from "@/server/domain/values";
import { listed } from "@/server/domain/wording";
import { lineOf, type Member, withAncestors, withDescendants } from "@/server/nodes/family";
import { inherit } from "@/server/nodes/inherit";
import { isImplicitDefault, ownContent, ownLayers } from "@/server/nodes/layers";
import { loadSlots } from "@/server/nodes/load-slots";
import { findScenario, type OpenScenario } from "@/server/nodes/open-scenario";
import { changesPut } from "@/server/nodes/own-changes";
import { type Put, putVersions, storablePut } from "@/server/nodes/put-versions";
import { isFilledByRuns, ownerOf, type RowOf, readSlotRows, rowsByName, versionIn } from "@/server/nodes/slots";
import type { Scenario, Transaction } from "@/server/platform/database";
import { valueDraft } from "@/server/versions/value-versions";

/** Manages the parents of variants. Callers of these functions must hold the lock of the pipeline's cycles. */

/** Rejects parents that the scenario cannot have. The scenario need not be stored yet. */
export async function checkParents(
  tx: Transaction,
  scenario: Pick<Scenario, "id" | "name" | "pipelineName">,
  parents: string[],
): Promise<void> {
  if (new Set(parents).size < parents.length)
    throw new Refusal("invalid_request", "parents: Name each parent only once.");
  for (const id of parents) {
    const { name, pipelineName } = await findScenario(tx, id);
    if (pipelineName !== scenario.pipelineName)
      throw new Refusal(
        "invalid_request",
        `${name} is a scenario of ${pipelineName}, so one of ${scenario.pipelineName} cannot follow it.`,
      );
  }
  const descendants = await withDescendants(tx, [scenario.id]);
  const looping = descendants.find(({ id }) => parents.includes(id));
  if (looping) {
    const why = looping.id === scenario.id ? "itself" : `${looping.name}, which follows it`;
    throw new Refusal("conflict", `${scenario.name} cannot follow ${why}. That would be a cycle of parents.`);
  }
  const members = new Map<string, Pick<Member, "name" | "parents">>(
    await withAncestors(tx, [...parents, ...descendants.map(({ id }) => id)]),
  );
  members.set(scenario.id, { name: scenario.name, parents });
  for (const { name, parents: own } of [scenario, ...descendants].map(({ id }) => members.get(id) as Member))
    if (lineOf(own, members).length > MAX_ANCESTORS)
      throw new Refusal(
        "too_large",
        `${name} would have more than ${MAX_ANCESTORS} ancestors, which is the limit. Make it a variant of an earlier one.`,
      );
}

/**
 * A scenario that gets its first parents drops its stored defaults, which would otherwise override the parents' values.
 */
export async function setParents(
  ctx: Context,
  tx: Transaction,
  scenario: Scenario,
  pipeline: PipelineDef,
  parents: string[],
): Promise<void> {
  await checkParents(tx, scenario, parents);
  const rowOf = rowsByName(await readSlotRows(tx, [scenario.id]));
  const defaults = pipeline.nodes.filter((node) => {
    const own = parents.length > 0 && ownContent(rowOf, scenario.id, node, pipeline);
    return own && ownerOf(scenario, pipeline, node) === scenario.id && isImplicitDefault(scenario, node, own);
  });
  const reset = { owner: scenario.id, isOverride: false, action: "reset" as const, comment: "It follows its parents" };
  await putVersions(
    tx,
    ctx.actor,
    defaults.map(({ name }) => storablePut({ ...reset, node: name })),
  );
  await tx.scenario.update({ where: { id: scenario.id }, data: { parents } });
}

/**
 * The puts that give `heir` the own values and rules of `givers`, applied in order before its own. `parents` are the
 * parents that it keeps.
 */
export function takeoverPuts(
  rowOf: RowOf,
  pipeline: PipelineDef,
  givers: Member[],
  heir: Scenario,
  parents: string[],
): Put[] {
  const family = { line: [...givers, heir].map(({ id }) => id), nameOf: () => "", isAncestor: () => true };
  const comment = `Taken over from ${listed(givers.map(({ name }) => name))}`;
  return pipeline.nodes.flatMap((node): Put[] => {
    const given = givers
      .flatMap((giver) => ownLayers(rowOf, giver, node, pipeline))
      .filter(({ isDefault }) => !isDefault || parents.length === 0);
    if (given.length === 0) return [];
    const layers = [...given, ...ownLayers(rowOf, heir, node, pipeline)];
    const { content, fields, rules } = inherit(node.name, layers, family);
    if (content?.giver === heir.id) return [];
    const numbers = layers.flatMap((layer) =>
      "number" in layer && !rules.some(({ id }) => id === layer.id) ? [[layer.id, layer.number]] : [],
    );
    const changes = changesPut(heir.id, node.name, {
      rules: rules.map(({ id, rule }) => ({ id, rule })),
      numbers: Object.fromEntries(numbers),
      fields: fields.map(({ field, text }) => [field, text]),
    });
    const isOverride = isFilledByRuns(pipeline, node) || ownerOf(heir, pipeline, node) !== heir.id;
    const whole = content ? [{ owner: heir.id, node: node.name, isOverride, content: content.content.id }] : [];
    return [...whole, ...(changes.content ? [changes] : [])].map((put) => ({ ...put, comment }));
  });
}

/** By scenario and node: the state that determines what the scenario runs with, as far as it comes from its family. */
async function inputsOf(
  ctx: Context,
  tx: Transaction,
  { pipeline, projectDir }: Omit<OpenScenario, "scenario">,
  scenarios: Scenario[],
) {
  const placed = scenarios.map((scenario) => ({ scenario: { ...scenario, frozen: null }, pipeline, projectDir }));
  const slotOf = await loadSlots(ctx, placed, tx);
  return placed.map(({ scenario }) =>
    pipeline.nodes.map((node) => {
      const slot = slotOf(scenario, node, pipeline);
      const usual = node.default === undefined ? undefined : valueDraft(node, defaultOf(node));
      const content = versionIn(slot, isFilledByRuns(pipeline, node)) ?? usual;
      return JSON.stringify([content?.fingerprint, slot?.rules?.held.map(({ rule: { name, ...rule } }) => rule)]);
    }),
  );
}

/**
 * Before a scenario is deleted, its variants take over its values, rules and parents. Throws if any input would still
 * change.
 */
export async function transferToVariants(
  ctx: Context,
  tx: Transaction,
  open: Omit<OpenScenario, "scenario">,
  leaving: Scenario,
  isAgreed: boolean,
): Promise<void> {
  const descendants = (await withDescendants(tx, [leaving.id])).filter(({ id }) => id !== leaving.id);
  const children = descendants.filter(({ parents }) => parents.includes(leaving.id));
  if (children.length === 0) return;
  if (!isAgreed)
    throw new Refusal(
      "conflict",
      `${listed(children.map(({ name }) => name))} ${children.length > 1 ? "follow" : "follows"} ${leaving.name}. Delete ${children.length > 1 ? "them" : "it"} first, or give variants=keep to copy its values and rules to its variants.`,
    );
  await tx.$executeRaw`SELECT engine_lock_scenarios(${descendants.map(({ id }) => id)}::text[])`;
  const before = await inputsOf(ctx, tx, open, descendants);
  const rowOf = rowsByName(
    await readSlotRows(
      tx,
      [leaving, ...children].map(({ id }) => id),
    ),
  );
  for (const child of children) {
    const parents = [...new Set(child.parents.flatMap((id) => (id === leaving.id ? leaving.parents : id)))];
    await putVersions(tx, ctx.actor, takeoverPuts(rowOf, open.pipeline, [leaving], child, parents).map(storablePut));
    await tx.scenario.update({ where: { id: child.id }, data: { parents } });
    child.parents = parents;
  }
  for (const [n, inputs] of (await inputsOf(ctx, tx, open, descendants)).entries()) {
    const changed = open.pipeline.nodes.filter((_, at) => inputs[at] !== before[n]?.[at]).map(({ name }) => name);
    if (changed.length > 0)
      throw new Refusal(
        "conflict",
        `Deleting ${leaving.name} would change ${listed(changed)} in ${descendants[n]?.name}, which has several parents. Set ${changed.length > 1 ? "those" : "that"} there, or delete it first.`,
      );
  }
}
