import { randomUUID } from "node:crypto";
import type { Statements } from "@/server/platform/database";
import { jsonb } from "@/server/platform/database";
import type { Draft } from "@/server/versions/versions";

/** What a person gives a node: a new version, the id of one that exists, or nothing. */
export type Put = {
  owner: string;
  node: string;
  isOverride: boolean;
  content?: Draft | string;
  action?: "restore" | "reset";
  comment?: string;
};

/** Stores the versions, points the nodes at them and records who did it, in one statement. Returns their ids. */
export async function putVersions(tx: Statements, author: string, puts: Put[]): Promise<(string | undefined)[]> {
  if (puts.length === 0) return [];
  const ids = puts.map(({ content }) => (typeof content === "object" ? randomUUID() : content));
  const drafts = puts.flatMap(({ content }, n) =>
    typeof content === "object" ? { ...content, id: ids[n], origin: "person", createdAt: new Date() } : [],
  );
  const edits = puts.map(({ owner, node, isOverride, action, comment }, n) => ({
    owner,
    node,
    isOverride,
    comment,
    id: ids[n],
    action: action ?? (isOverride ? "override" : "set"),
  }));
  await tx.$executeRaw`
    WITH versions AS (INSERT INTO "Version" SELECT * FROM jsonb_populate_recordset(NULL::"Version", ${jsonb(drafts)}::jsonb)),
    put AS (SELECT * FROM jsonb_to_recordset(${jsonb(edits)}::jsonb) AS put (owner text, node text, "isOverride" boolean, comment text, id text, action text)),
    edits AS (INSERT INTO "Edit" (owner, node, "versionId", action, author, comment) SELECT owner, node, id, action, ${author}, comment FROM put),
    overrides AS (
      INSERT INTO "Node" (owner, name, "overrideId", revision) SELECT owner, node, id, 1 FROM put WHERE "isOverride"
      ON CONFLICT (owner, name) DO UPDATE SET "overrideId" = excluded."overrideId", revision = "Node".revision + 1, "updatedAt" = now()
    )
    INSERT INTO "Node" (owner, name, "versionId", revision) SELECT owner, node, id, 1 FROM put WHERE NOT "isOverride"
    ON CONFLICT (owner, name) DO UPDATE SET "versionId" = excluded."versionId", revision = "Node".revision + 1, "updatedAt" = now()`;
  return ids;
}
