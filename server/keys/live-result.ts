import type { Hashes } from "@/server/domain/key-parts";
import type { Result, Transaction, Version } from "@/server/platform/database";
import { editedSince } from "./code";

export type FullResult = Result & { outputs: Version[] };

/** Newest first. */
export function resultsFor(db: Transaction, keys: string[]): Promise<FullResult[]> {
  return db.result.findMany({ where: { key: { in: keys } }, orderBy: { rank: "desc" }, include: { outputs: true } });
}

/** Of one key's results, the newest that is beyond doubt and whose loaded modules are as they are now. */
export async function liveResult(projectDir: string, results: FullResult[]): Promise<FullResult | undefined> {
  for (const result of results) {
    if (!result.doubt && (await editedSince(projectDir, result.loaded as Hashes)).length === 0) return result;
  }
  return undefined;
}
