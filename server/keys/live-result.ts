import type { Hashes } from "@/server/domain/key-parts";
import type { Result, Statements, Version } from "@/server/platform/database";
import { revived, type Sql, sql } from "@/server/platform/database";
import { editedSince } from "./code";

export type FullResult = Result & { outputs: Version[] };

/** By key, the newest first. */
export type Results = Map<string, FullResult[]>;

async function resultsAmong(db: Statements, keys: Sql): Promise<Results> {
  const rows = await db.$queryRaw<FullResult[]>`
    SELECT *, (SELECT coalesce(json_agg(version), '[]') FROM "Version" version WHERE "resultId" = result.id) AS outputs
    FROM "Result" result WHERE key = ANY(${keys}) ORDER BY rank DESC`;
  const found: Results = new Map();
  for (const result of rows) {
    result.outputs.forEach(revived);
    found.get(result.key)?.push(result) ?? found.set(result.key, [result]);
  }
  return found;
}

export const resultsFor = (db: Statements, keys: string[]) => resultsAmong(db, sql`${keys}::text[]`);

/** For the keys that a scenario's outputs were made under, which its next run is likely to ask for again. */
export function resultsHeldBy(db: Statements, scenarioId: string): Promise<Results> {
  return resultsAmong(
    db,
    sql`ARRAY(SELECT (SELECT key FROM "Version" version JOIN "Result" held ON held.id = "resultId" WHERE version.id = "versionId")
      FROM "Node" WHERE owner = ${scenarioId})`,
  );
}

/** Of one key's results, the newest that is beyond doubt and whose loaded modules are as they are now. */
export async function liveResult(projectDir: string, results: FullResult[]): Promise<FullResult | undefined> {
  for (const result of results) {
    if (!result.doubt && (await editedSince(projectDir, result.loaded as Hashes)).length === 0) return result;
  }
  return undefined;
}
