import type { Transaction } from "@/server/platform/database";

export type RenameRow = { seq: number; pipelineName: string; from: string; to: string; at: Date };

/** The renames that the editor has made in these pipelines, oldest first. */
export async function renamesIn(db: Transaction, pipelineNames: string[]): Promise<RenameRow[]> {
  if (pipelineNames.length === 0) return [];
  return db.rename.findMany({ where: { pipelineName: { in: pipelineNames } }, orderBy: { seq: "asc" } });
}

/** A node's name after these renames. Undefined if it was deleted, and another node then took its name. */
export function laterName(renames: RenameRow[], first: string): string | undefined {
  let name = first;
  for (const { from, to } of renames) {
    if (from === name) name = to;
    else if (to === name) return undefined;
  }
  return name;
}

/**
 * A node's former names, latest first, each with the time when the editor renamed it. Runs and versions keep the name
 * that they were created with, because other pipelines may share them.
 */
export async function formerNames(
  db: Transaction,
  pipelineName: string,
  name: string,
): Promise<{ name: string; until: Date }[]> {
  const found: { name: string; until: Date }[] = [];
  for (const { from, to, at } of await db.rename.findMany({ where: { pipelineName }, orderBy: { seq: "desc" } })) {
    const current = found.at(-1)?.name ?? name;
    if (to === current) found.push({ name: from, until: at });
    // Before this rename, the name belonged to another node.
    else if (from === current) return [...found, { name: "", until: at }];
  }
  return found;
}
