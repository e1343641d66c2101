import { jsonb, type Node, type Transaction } from "@/server/platform/database";

/** Points scenarios' nodes at another's versions. No bytes are copied. */

export type Pointer = Pick<Node, "name" | "versionId" | "overrideId" | "changesId">;

export const pointersOf = (tx: Transaction, id: string): Promise<Pointer[]> =>
  tx.node.findMany({
    where: { owner: id },
    select: { name: true, versionId: true, overrideId: true, changesId: true },
  });

/** A scenario's existing rules and fields are kept. */
export function shareNodes(tx: Transaction, pointers: Pointer[], to: string[]): Promise<number> {
  return tx.$executeRaw`INSERT INTO "Node" (owner, name, "versionId", "overrideId", "changesId")
    SELECT target, name, "versionId", "overrideId", "changesId"
    FROM jsonb_populate_recordset(NULL::"Node", ${jsonb(pointers)}::jsonb), unnest(${to}::text[]) AS target
    ON CONFLICT (owner, name) DO UPDATE SET "versionId" = excluded."versionId", "overrideId" = excluded."overrideId",
      "changesId" = coalesce("Node"."changesId", excluded."changesId")`;
}

/** Shares only the versions that runs have computed. */
export function shareResults(tx: Transaction, from: string, to: string[]): Promise<number> {
  return tx.$executeRaw`INSERT INTO "Node" (owner, name, "versionId")
    SELECT target, name, "versionId" FROM "Node" JOIN "Version" version ON version.id = "versionId", unnest(${to}::text[]) AS target
    WHERE owner = ${from} AND origin = 'job'
    ON CONFLICT (owner, name) DO UPDATE SET "versionId" = coalesce("Node"."versionId", excluded."versionId")`;
}
