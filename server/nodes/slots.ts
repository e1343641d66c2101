import type { NodeView } from "@/server/contracts/node-resources";
import { producers } from "@/server/domain/graph";
import { isInDatabase, type NodeDef } from "@/server/domain/node-definition";
import type { PipelineDef } from "@/server/domain/pipeline-definition";
import type { Rule } from "@/server/domain/rules";
import type { Node, Result, Scenario, Sql, Transaction, Version } from "@/server/platform/database";
import { reviveRow, sql } from "@/server/platform/database";
import { formerCycles, overlappingCycles } from "./former-cycles";
import { frozenOwner } from "./frozen";

/**
 * `isUnstored`: the version was composed from a variant's fields or a table's rules, and is stored only when pinned.
 */
export type SlotVersion = Version & { result?: Result | null; isUnstored?: true };

/**
 * A rule as it applies in one scenario. `from` is the id of the scenario that defines it. `id` is the same in every
 * copy.
 */
export type EffectiveRule = { rule: Rule; id: string; from: string; numberFrom?: string };

/** What a node gets from the scenario's ancestors, and from its own fields and rules. See inherit.ts. */
export type Inheritance = Pick<NodeView, "isOwn" | "inheritedFrom" | "fields" | "clashes"> & {
  /**
   * Present if there are rules. `version` holds their JSON, and `names` the names of the scenarios that they come from.
   */
  rules?: { held: EffectiveRule[]; version: SlotVersion; names: ReadonlyMap<string, string> };
  /** The table that a run last computed by applying the rules. */
  adjusted?: SlotVersion;
  /** What the node would inherit if the scenario had no content of its own. */
  beneath?: Version;
  /** Why the node's value cannot be composed. */
  problem?: string;
};

/**
 * `isApart`: the input is shared, but this scenario has its own value, for example from a sweep. `approvedIn`: the
 * input takes its version from this approved scenario.
 */
export type Slot = Node &
  Inheritance & {
    version: SlotVersion | null;
    override: SlotVersion | null;
    /** The scenario's own rules and fields. */
    changes?: Version | null;
    isApart?: boolean;
    approvedIn?: { id: string; name: string };
  };

/** The fields of a scenario that determine who owns its nodes. */
export type ScenarioRef = Pick<Scenario, "id" | "cycle" | "pipelineName"> & {
  name?: string;
  date?: Date | string;
  frozen?: unknown;
  parents?: string[];
};

export const isVariant = ({ parents }: ScenarioRef) => Boolean(parents?.length);

const globalOwner = (pipelineName: string) => `global/${pipelineName}`;

/** Runs fill outputs, and inputs that are read from a database. Content that a user puts there is an override. */
export function isFilledByRuns(pipeline: PipelineDef, node: NodeDef): boolean {
  return isInDatabase(node) || producers(pipeline.tasks).has(node.name);
}

export function ownerOf(scenario: ScenarioRef, pipeline: PipelineDef, node: NodeDef): string {
  if (!node.scope || node.scope === "scenario" || isFilledByRuns(pipeline, node)) return scenario.id;
  return (node.scope === "cycle" && scenario.cycle) || globalOwner(scenario.pipelineName);
}

export type SlotOf = (scenario: ScenarioRef, node: NodeDef, pipeline: PipelineDef) => Slot | undefined;

const ownersOfOne = ({ id, cycle, pipelineName }: ScenarioRef) => [
  id,
  ...(cycle ? [cycle] : []),
  globalOwner(pipelineName),
];

/**
 * Every owner whose nodes these scenarios may use: themselves, their cycles under any frequency, and their pipelines.
 */
export function ownersOf(scenarios: ScenarioRef[]): string[] {
  const overlapping = [...new Set(scenarios.map(overlappingCycles))].flat().map(({ key }) => key);
  const frozen = scenarios.flatMap(({ id, frozen }) => (frozen ? frozenOwner(id) : []));
  return [...new Set([...scenarios.flatMap(ownersOfOne), ...overlapping, ...frozen])];
}

export type SlotRow = Slot & { result: Result | null };

/** `owners` is an array, or SQL that evaluates to one. */
export const slotsSql = (owners: string[] | Sql) => sql`
  SELECT node.*, (SELECT to_json(version) FROM "Version" version WHERE id = "versionId") AS version,
    (SELECT to_json(version) FROM "Version" version WHERE id = "overrideId") AS override,
    (SELECT to_json(version) FROM "Version" version WHERE id = "changesId") AS changes,
    (SELECT to_json(result) FROM "Version" version JOIN "Result" result ON result.id = "resultId" WHERE version.id = "versionId") AS result
  FROM "Node" node WHERE owner = ANY(${owners}::text[])`;

export async function readSlotRows(db: Transaction, owners: string[]): Promise<SlotRow[]> {
  const [row] = await db.$queryRaw<
    { text: string | null }[]
  >`SELECT json_agg(slot)::text AS text FROM (${slotsSql(owners)}) slot`;
  return JSON.parse(row?.text ?? "[]");
}

/** Ignores a result left from when the input was an output. A user's override from that time still applies. */
export function asInput(slot: Slot | undefined): Slot | undefined {
  if (!slot || (slot.version && slot.version.origin !== "job")) return slot;
  return { ...slot, version: slot.override, versionId: slot.overrideId };
}

/** A node's row, by its owner and its name. */
export type RowOf = (owner: string, name: string) => Slot | undefined;

export function rowsByName(rows: SlotRow[]): RowOf {
  const slots = new Map<string, Slot>();
  for (const { version, override, result, ...node } of rows) {
    slots.set(`${node.owner} ${node.name}`, {
      ...reviveRow(node),
      version: version && { ...reviveRow(version), result: result && reviveRow(result) },
      override: override && reviveRow(override),
    });
  }
  return (owner, name) => slots.get(`${owner} ${name}`);
}

/**
 * If the YAML has changed a node's scope or the frequency, a scenario keeps its old value until one is set under the
 * new scope or frequency.
 */
export function slotsFrom(rows: SlotRow[], rowOf = rowsByName(rows)): SlotOf {
  const inCycles = new Set(rows.flatMap(({ owner, name }) => (owner.startsWith("cycle/") ? name : [])));
  return (scenario, node, pipeline) => {
    if (scenario.frozen) return rowOf(frozenOwner(scenario.id), node.name);
    if (isFilledByRuns(pipeline, node)) return rowOf(scenario.id, node.name);
    const at = (owner: string) => asInput(rowOf(owner, node.name));
    const owner = ownerOf(scenario, pipeline, node);
    const apart = owner === scenario.id ? undefined : at(scenario.id);
    if (apart?.override) return { ...apart, version: apart.override, isApart: true };
    if (at(owner)) return at(owner);
    const cycles = inCycles.has(node.name) ? formerCycles(scenario, pipeline.timezone) : [];
    const owners =
      node.scope === "cycle" ? [...cycles, ...ownersOfOne(scenario)] : [...ownersOfOne(scenario), ...cycles];
    const former = owners.map(at).find((slot) => slot?.versionId);
    return former && { ...former, revision: 0 };
  };
}

/** The node's content. A value left from when an output was an input does not count as a result. */
export function versionIn(slot: Slot | undefined, isFilled: boolean): SlotVersion | undefined {
  if (!isFilled) return slot?.version ?? undefined;
  return slot?.override ?? (slot?.version?.result ? slot.version : undefined);
}

/** Like `versionIn`, but for a table with rules, returns the adjusted table if a run has computed one. */
export const effectiveVersionIn = (slot: Slot | undefined, isFilled: boolean) =>
  slot?.adjusted ?? versionIn(slot, isFilled);

/** The slot of a node for which the scenario has no row. */
export const emptySlot = (owner: string, name: string): Slot => ({
  ...{ owner, name, runSeq: 0, revision: 0, updatedAt: new Date(0) },
  ...{ version: null, versionId: null, override: null, overrideId: null, changesId: null },
});
