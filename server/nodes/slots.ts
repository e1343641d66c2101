import { isInDatabase, type NodeDef, type PipelineDef } from "@/server/domain/definition";
import type { Node, Result, Transaction, Version } from "@/server/platform/database";

export type HeldVersion = Version & { result?: Result | null };
export type Slot = Node & { version: HeldVersion | null; override: Version | null };

/** Node rows by owner and name. */
export async function loadSlots(
  db: Transaction,
  owners: string[],
): Promise<(owner: string, name: string) => Slot | undefined> {
  const rows = await db.node.findMany({
    where: { owner: { in: owners } },
    include: { version: { include: { result: true } }, override: true },
  });
  const slots = new Map(rows.map((row) => [`${row.owner}/${row.name}`, row]));
  return (owner, name) => slots.get(`${owner}/${name}`);
}

/** Runs fill an output, and also an input that is read from a database. What a person puts there is an override. */
export function isFilledByRuns(pipeline: PipelineDef, node: NodeDef): boolean {
  return isInDatabase(node) || pipeline.tasks.some(({ outputs }) => outputs.includes(node.name));
}

/** What the node holds. A value left from when an output was an input is no answer. */
export function versionIn(slot: Slot | undefined, isFilled: boolean): HeldVersion | undefined {
  if (!isFilled) return slot?.version ?? undefined;
  return slot?.override ?? (slot?.version?.result ? slot.version : undefined);
}

/** Points a scenario's outputs at a result's versions, unless a newer run has already given its answer. */
export async function pointAtOutputs(
  db: Transaction,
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
