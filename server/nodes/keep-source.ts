import type { Context } from "@/server/context";
import { Refusal } from "@/server/domain/errors";
import type { Transaction, Version } from "@/server/platform/database";
import { pinSource } from "@/server/versions/sources";
import type { OpenNode } from "./node-files";

/**
 * The file at a table's path enters the history when a user replaces it, so that the two can be compared before any
 * run.
 */

export async function sourceToKeep(
  ctx: Context,
  { open: { projectDir }, node, isFilled, version }: OpenNode,
): Promise<Version | undefined> {
  if (version || isFilled || node.type !== "table" || !node.path || !projectDir) return undefined;
  // An upload may replace a file that is missing or unreadable.
  return pinSource(ctx, projectDir, node).catch((error) =>
    error instanceof Refusal ? undefined : Promise.reject(error),
  );
}

export async function recordSource(
  tx: Transaction,
  author: string,
  owner: string,
  { id, node }: Version,
): Promise<void> {
  await tx.$executeRaw`INSERT INTO "Edit" (owner, node, "versionId", action, author)
    SELECT ${owner}, ${node}, ${id}, 'read', ${author}
    WHERE NOT EXISTS (SELECT FROM "Edit" WHERE owner = ${owner} AND node = ${node} AND "versionId" = ${id})`;
}
