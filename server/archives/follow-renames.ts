import type { PipelineDef } from "@/server/domain/pipeline-definition";
import type { Transaction } from "@/server/platform/database";

/** Maps each node of an archive to its current name, after the renames made in this installation's editor. */
export async function currentNames(
  db: Transaction,
  pipeline: PipelineDef,
  names: string[],
  exportedAt: Date,
): Promise<Map<string, string>> {
  const renames = await db.rename.findMany({ where: { pipelineName: pipeline.name }, orderBy: { seq: "asc" } });
  const nodes = new Set(pipeline.nodes.map(({ name }) => name));
  const current = new Map(names.map((name) => [name, name]));
  for (const { from, to, at } of renames) {
    const present = [...current.values()];
    if (!present.includes(from)) continue;
    // An earlier rename also applies to an archive from an installation that still had the old name.
    if (at < exportedAt && (nodes.has(from) || present.includes(to))) continue;
    for (const [name, now] of current) {
      if (now === from) current.set(name, to);
      // That node was deleted before the rename took its name.
      else if (now === to) current.delete(name);
    }
  }
  return current;
}
