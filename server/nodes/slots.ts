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

/** What a task that reads the node would get. A value left from when an output was an input is no answer. */
export function versionIn(slot: Slot | undefined, isOutput: boolean): HeldVersion | undefined {
  if (!isOutput) return slot?.version ?? undefined;
  return slot?.override ?? (slot?.version?.result ? slot.version : undefined);
}

/** Points a scenario's outputs at a result's versions, unless a newer run has already given its answer. */
export async function pointAtOutputs(
  db: Transaction,
  owner: string,
  runSeq: number,
  outputs: Pick<Version, "id" | "node">[],
): Promise<void> {
  if (outputs.length === 0) return;
  await db.$executeRaw`
    INSERT INTO "Node" (owner, name, "versionId", "runSeq")
    SELECT ${owner}, name, id, ${runSeq}
    FROM unnest(${outputs.map(({ node }) => node)}::text[], ${outputs.map(({ id }) => id)}::text[]) AS output (name, id)
    ON CONFLICT (owner, name) DO UPDATE
    SET "versionId" = excluded."versionId", "runSeq" = excluded."runSeq", "updatedAt" = now()
    WHERE "Node"."runSeq" <= excluded."runSeq"`;
}
