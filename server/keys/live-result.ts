import type { TaskDef } from "@/server/domain/definition";
import { groupBy } from "@/server/domain/group-by";
import { edited, type Hashes } from "@/server/domain/key-parts";
import type { Result, Transaction, Version } from "@/server/platform/database";
import { rawSql, revived, type Sql, sql } from "@/server/platform/database";
import { editedSince } from "./code";
import type { ReadChecks, ReadsVerdict } from "./read-checks";

export type FullResult = Result & { outputs: Version[] };

/** By key, the newest first. */
export type Results = Map<string, FullResult[]>;

/** However long a key's history is, only so many of its results are considered. */
const NEWEST = 50;

/** A JSON array of the keys' results, the newest first. One that read the same as a newer one is left out. */
export const resultsSql = (keys: Sql) => sql`(
  SELECT coalesce(json_agg(found ORDER BY found.rank DESC), '[]') FROM unnest(${keys}) wanted (key), LATERAL (
    SELECT DISTINCT ON ("readsId", loaded, "uncacheableReason" IS NULL) * FROM (
      SELECT * FROM "Result" WHERE key = wanted.key ORDER BY rank DESC LIMIT ${rawSql(String(NEWEST))}) newest
    ORDER BY "readsId", loaded, "uncacheableReason" IS NULL, rank DESC) result,
  LATERAL (SELECT result.*, ARRAY(SELECT to_json(version) FROM "Version" version WHERE "resultId" = result.id) AS outputs) found)`;

export function byKey(rows: FullResult[]): Results {
  for (const result of rows) revived(result).outputs.forEach(revived);
  return groupBy(rows, ({ key }) => key);
}

export async function resultsFor(db: Transaction, keys: string[]): Promise<Results> {
  if (keys.length === 0) return new Map();
  const [row] = await db.$queryRaw<
    { text: string }[]
  >`SELECT ${resultsSql(sql`${[...new Set(keys)]}::text[]`)}::text AS text`;
  return byKey(JSON.parse(row?.text ?? "[]"));
}

/** Why a result no longer stands, beyond what its key shows. */
export async function resultProblem(
  checks: ReadChecks,
  projectDir: string,
  result: Pick<Result, "uncacheableReason" | "loaded" | "readsId">,
  { worker }: Pick<TaskDef, "worker">,
): Promise<ReadsVerdict> {
  if (result.uncacheableReason) return { change: result.uncacheableReason };
  const files = await editedSince(projectDir, result.loaded as Hashes);
  return files.length > 0 ? { change: edited(files) } : checks.check(projectDir, result.readsId, worker);
}

/**
 * Of one key's results, the newest that still stands. With `needsWorker`, that is only as far as can be told from here,
 * and the worker that would run the task has the last word.
 */
export async function liveResult(
  checks: ReadChecks,
  projectDir: string,
  results: FullResult[],
  task: TaskDef,
): Promise<{ result?: FullResult; needsWorker: boolean }> {
  let needsWorker = false;
  for (const result of results) {
    const verdict = await resultProblem(checks, projectDir, result, task);
    needsWorker ||= verdict.needsWorker === true;
    if (!verdict.change) return { result, needsWorker };
  }
  return { needsWorker };
}
