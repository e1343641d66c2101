import type { Context } from "@/server/context";
import { Refusal } from "@/server/domain/errors";
import { clipped } from "@/server/domain/wording";
import { suggest } from "@/server/project/suggest";
import { recordMissingHomes } from "./pipeline-homes";

/** A limit is a list of project names. Undefined means every project, and an empty list means none. */

type HasProjectLimit = { onlyProjects: string[] };

/** A stored limit is never empty, so the database uses the empty list for "no limit". */
export const limitOf = ({ onlyProjects }: HasProjectLimit) => (onlyProjects.length > 0 ? onlyProjects : undefined);

/** A token sees only what both its own limit and its owner's allow. */
export function tokenLimit(token: HasProjectLimit & { owner: HasProjectLimit | null }): string[] | undefined {
  const [own, owners] = [limitOf(token), token.owner ? limitOf(token.owner) : undefined];
  return own && owners ? own.filter((name) => owners.includes(name)) : (own ?? owners);
}

/**
 * Checks a requested limit against the projects that the caller can see, and returns it as it is stored. Names that are
 * in the `current` limit may stay even if their project is not served now.
 */
export async function storableLimit(ctx: Context, only: string[] | null = null, current: string[] = []) {
  if (only === null) return [];
  const known = (await ctx.workspace.projects()).map(({ name }) => name);
  for (const name of only.filter((each) => !current.includes(each))) {
    const count = known.filter((each) => each === name).length;
    if (count === 0)
      throw new Refusal("invalid_value", `There is no project "${clipped(name, 200)}". ${suggest(name, known)}`.trim());
    if (count > 1)
      throw new Refusal("conflict", `${count} projects are named "${name}". Give each its own name in rookery.yaml.`);
  }
  // A limited caller sees too few projects to record them, and setting its own limit has already recorded them.
  if (!ctx.visible) await recordMissingHomes(ctx);
  return [...new Set(only)].sort();
}
