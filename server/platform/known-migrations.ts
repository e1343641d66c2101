import { readdir } from "node:fs/promises";
import { join } from "node:path";

/** In the order in which they are applied. */
export async function knownMigrations(packageDir: string): Promise<string[]> {
  return (await readdir(join(packageDir, "prisma", "migrations"))).filter((name) => /^\d/.test(name)).sort();
}
