import { isInDatabase, type NodeDef, type PipelineDef } from "@/server/domain/definition";
import { producers } from "@/server/domain/graph";
import type { Node, Result, Scenario, Statements, Version } from "@/server/platform/database";
import { revived } from "@/server/platform/database";
import { formerCycles, overlappingCycles } from "./former-cycles";

export type HeldVersion = Version & { result?: Result | null };
/** `isApart`: the input is shared, but this scenario has a value of its own, as a sweep gives it. */
export type Slot = Node & { version: HeldVersion | null; override: Version | null; isApart?: boolean };

/** A scenario, as far as it decides who owns its nodes. */
export type Holder = Pick<Scenario, "id" | "cycle" | "pipelineName"> & { date?: Date | string };

const everyone = (pipelineName: string) => `global/${pipelineName}`;

/** Runs fill an output, and also an input that is read from a database. What a person puts there is an override. */
export function isFilledByRuns(pipeline: PipelineDef, node: NodeDef): boolean {
  return isInDatabase(node) || producers(pipeline.tasks).has(node.name);
}

export function ownerOf(scenario: Holder, pipeline: PipelineDef, node: NodeDef): string {
  if (!node.scope || node.scope === "scenario" || isFilledByRuns(pipeline, node)) return scenario.id;
  return (node.scope === "cycle" && scenario.cycle) || everyone(scenario.pipelineName);
}

export type SlotOf = (scenario: Holder, node: NodeDef, pipeline: PipelineDef) => Slot | undefined;

/**
 * The node rows of these scenarios, their cycles and their pipelines. Where the YAML has changed a node's scope or
 * the frequency, and nothing was set under the new one yet, a scenario keeps the value that it had.
 */
export async function loadSlots(db: Statements, scenarios: Holder[]): Promise<SlotOf> {
  const ownersOf = ({ id, cycle, pipelineName }: Holder) => [id, ...(cycle ? [cycle] : []), everyone(pipelineName)];
  const overlapping = [...new Set(scenarios.map(overlappingCycles))].flat().map(({ key }) => key);
  const rows = await db.$queryRaw<(Slot & { result: Result | null })[]>`
    SELECT node.*, (SELECT to_json(version) FROM "Version" version WHERE id = "versionId") AS version,
      (SELECT to_json(version) FROM "Version" version WHERE id = "overrideId") AS override,
      (SELECT to_json(result) FROM "Version" version JOIN "Result" result ON result.id = "resultId" WHERE version.id = "versionId") AS result
    FROM "Node" node WHERE owner = ANY(${[...new Set([...scenarios.flatMap(ownersOf), ...overlapping])]}::text[])`;
  const slots = new Map<string, Slot>();
  for (const { version, override, result, ...node } of rows) {
    slots.set(`${node.owner} ${node.name}`, {
      ...node,
      version: version && { ...revived(version), result: result && revived(result) },
      override: override && revived(override),
    });
  }
  const inCycles = new Set(rows.flatMap(({ owner, name }) => (owner.startsWith("cycle/") ? name : [])));
  return (scenario, node, pipeline) => {
    const at = (owner: string) => slots.get(`${owner} ${node.name}`);
    const owner = ownerOf(scenario, pipeline, node);
    const apart = owner === scenario.id ? undefined : at(scenario.id);
    if (apart?.override) return { ...apart, version: apart.override, isApart: true };
    if (at(owner) || isFilledByRuns(pipeline, node)) return at(owner);
    const cycles = inCycles.has(node.name) ? formerCycles(scenario, pipeline.timezone) : [];
    const owners = node.scope === "cycle" ? [...cycles, ...ownersOf(scenario)] : [...ownersOf(scenario), ...cycles];
    const former = owners.map(at).find((slot) => slot?.versionId);
    return former && { ...former, revision: 0 };
  };
}

/** What the node holds. A value left from when an output was an input is no answer. */
export function versionIn(slot: Slot | undefined, isFilled: boolean): HeldVersion | undefined {
  if (!isFilled) return slot?.version ?? undefined;
  return slot?.override ?? (slot?.version?.result ? slot.version : undefined);
}

/** Points a scenario's outputs at a result's versions, unless a newer run has already given its answer. */
export async function pointAtOutputs(
  db: Statements,
  owner: string,
  runSeq: number,
  versions: Pick<Version, "id" | "node">[],
): Promise<void> {
  // Two tasks may have read one database, and a statement may set a row only once.
  const outputs = [...new Map(versions.map((version) => [version.node, version])).values()];
  if (outputs.length === 0) return;
  await db.$executeRaw`
    INSERT INTO "Node" (owner, name, "versionId", "runSeq")
    SELECT ${owner}, name, id, ${runSeq}
    FROM unnest(${outputs.map(({ node }) => node)}::text[], ${outputs.map(({ id }) => id)}::text[]) AS output (name, id)
    ON CONFLICT (owner, name) DO UPDATE
    SET "versionId" = excluded."versionId", "runSeq" = excluded."runSeq", "updatedAt" = now()
    WHERE "Node"."runSeq" <= excluded."runSeq"`;
}
