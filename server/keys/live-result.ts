import type { Hashes } from "@/server/domain/key-parts";
import type { Result, Transaction, Version } from "@/server/platform/database";
import { editedSince } from "./code";

export type FullResult = Result & { outputs: Version[] };

/** Newest first. */
export async function resultsFor(db: Transaction, keys: string[]): Promise<FullResult[]> {
  // One statement, where an `include` would be two.
  const rows = await db.$queryRaw<(Result & { outputs: (Version & { createdAt: string })[] })[]>`
    SELECT *, (SELECT coalesce(json_agg(version), '[]') FROM "Version" version WHERE "resultId" = result.id) AS outputs
    FROM "Result" result WHERE key = ANY(${keys}::text[]) ORDER BY rank DESC`;
  const whole = (count: bigint | null) => (count === null ? null : BigInt(count));
  return rows.map((result) => ({
    ...result,
    outputs: result.outputs.map((each) => ({
      ...each,
      createdAt: new Date(each.createdAt),
      sizeBytes: whole(each.sizeBytes),
      rowCount: whole(each.rowCount),
    })),
  }));
}

/** Of one key's results, the newest that is beyond doubt and whose loaded modules are as they are now. */
export async function liveResult(projectDir: string, results: FullResult[]): Promise<FullResult | undefined> {
  for (const result of results) {
    if (!result.doubt && (await editedSince(projectDir, result.loaded as Hashes)).length === 0) return result;
  }
  return undefined;
}
