import type { Transaction } from "@/server/platform/database";

/**
 * The names that a node had before it was renamed in the editor, each with the time until which it had it, the latest first.
 * Runs and versions keep the name of their time, since other pipelines may share them.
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
    // Before that, the name was another node's.
    else if (from === current) return [...found, { name: "", until: at }];
  }
  return found;
}
