import type { Context } from "@/server/context";
import { Refusal } from "@/server/domain/errors";
import { copiedOutputs, nodeNamed, producers } from "@/server/domain/graph";
import type { Hashes } from "@/server/domain/key-parts";
import { isInDatabase, type NodeDef } from "@/server/domain/node-definition";
import type { PipelineDef } from "@/server/domain/pipeline-definition";
import { neededNodes, type TaskDef } from "@/server/domain/task-definition";
import { defaultOf } from "@/server/domain/values";
import { listed } from "@/server/domain/wording";
import { whyNotApproved } from "@/server/nodes/approved-inputs";
import { loadSlots } from "@/server/nodes/load-slots";
import { draftFrom, putVersions, type StorablePut, storablePut } from "@/server/nodes/put-versions";
import type { SlotVersion } from "@/server/nodes/slots";
import { isFilledByRuns, isVariant, ownerOf, type ScenarioRef, type SlotOf, versionIn } from "@/server/nodes/slots";
import { composedName } from "@/server/nodes/variant-slots";
import type { Transaction, Version } from "@/server/platform/database";
import { valueDraft } from "@/server/versions/value-versions";
import { nodeMismatch } from "@/server/versions/versions";

/**
 * The version of every node that the tasks read and that is not supplied by one of them, a path or a database. An input
 * that has only its default has no version yet. Throws if an input has no value, or a value that is no longer valid.
 */
export function inputVersionsToPin(
  slotOf: SlotOf,
  scenario: ScenarioRef,
  pipeline: PipelineDef,
  tasks: TaskDef[],
): Map<NodeDef, SlotVersion | undefined> {
  const written = producers(pipeline.tasks);
  const supplied = producers(tasks);
  const held = new Map<NodeDef, SlotVersion | undefined>();
  const empty: string[] = [];
  const inPaths = tasks.flatMap((task) => copiedOutputs(pipeline, task)).flatMap(({ bound = [] }) => bound);
  for (const name of new Set([...tasks.flatMap(neededNodes), ...inPaths])) {
    const node = nodeNamed(pipeline, name);
    const slot = slotOf(scenario, node, pipeline);
    if ((supplied.has(name) || (isInDatabase(node) && !written.has(name))) && !slot?.override) continue;
    if (slot?.problem) throw new Refusal("invalid_value", `${slot.problem}.`);
    const version = versionIn(slot, isFilledByRuns(pipeline, node));
    const problem = version && nodeMismatch(node, version);
    if (problem) throw new Refusal("invalid_value", `${problem}. Change it, then run again.`);
    if (version || node.default !== undefined) held.set(node, version);
    else if (node.approved && node.path === undefined)
      throw new Refusal(
        "missing_input",
        `${whyNotApproved({ scenario, pipeline }, node)}. Approve one, or give ${name} a value.`,
      );
    else if (node.path === undefined || written.has(name)) empty.push(name);
  }
  if (empty.length === 0) return held;
  const makers = [...new Set(empty.flatMap((name) => written.get(name)?.name ?? []))];
  const advice =
    makers.length > 0 ? `Run ${listed(makers)} too.` : `Set ${empty.length > 1 ? "them" : "it"}, then run again.`;
  throw new Refusal("missing_input", `${listed(empty)} ${empty.length > 1 ? "have" : "has"} no value. ${advice}`);
}

/**
 * Each scenario's inputs as version ids, and those versions. The run stores a default as the node's value, so that
 * editing the default later has no effect. The caller stores `defaults`, which also includes the values composed from
 * fields and rules.
 */
export function pinsOf(
  slotOf: SlotOf,
  scenarios: ScenarioRef[],
  { pipeline, tasks }: { pipeline: PipelineDef; tasks: TaskDef[] },
) {
  const defaults = new Map<string, StorablePut>();
  function defaultFor(scenario: ScenarioRef, node: NodeDef): Version {
    const owner = ownerOf(scenario, pipeline, node);
    const put =
      defaults.get(`${owner} ${node.name}`) ??
      storablePut({
        owner,
        // An input that waits for an approval, or inherits from a parent, must not keep the default that is used
        // meanwhile.
        node: node.approved || (owner === scenario.id && isVariant(scenario)) ? `~${node.name}` : node.name,
        isOverride: false,
        isDefault: true,
        content: valueDraft(node, defaultOf(node)),
      });
    defaults.set(`${owner} ${node.name}`, put);
    return put.version as Version;
  }
  function stored({ id: owner }: ScenarioRef, { name }: NodeDef, version: SlotVersion): Version {
    if (!version.isUnstored) return version;
    const put = storablePut({ owner, node: composedName(name), isOverride: false, content: draftFrom(version) });
    defaults.set(`${owner} ${name}`, put);
    return put.version as Version;
  }
  const held = scenarios.map((scenario) =>
    [...inputVersionsToPin(slotOf, scenario, pipeline, tasks)].map(
      ([node, version]) => [node.name, version ? stored(scenario, node, version) : defaultFor(scenario, node)] as const,
    ),
  );
  const pins: Hashes[] = held.map((inputs) => Object.fromEntries(inputs.map(([name, { id }]) => [name, id])));
  return { pins, versions: held.flat().map(([, version]) => version), defaults: [...defaults.values()] };
}

/** Like `pinsOf`, within the transaction that created these scenarios. Also stores the defaults. */
export async function pinInputs(
  ctx: Context,
  tx: Transaction,
  submission: { pipeline: PipelineDef; projectDir: string; tasks: TaskDef[] },
  scenarios: ScenarioRef[],
): Promise<Hashes[]> {
  const placed = scenarios.map((scenario) => ({ ...submission, scenario }));
  const { pins, defaults } = pinsOf(await loadSlots(ctx, placed, tx), scenarios, submission);
  await putVersions(tx, ctx.actor, defaults);
  return pins;
}
