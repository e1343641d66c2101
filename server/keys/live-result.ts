import type { TaskDef } from "@/server/domain/definition";
import { edited, type Hashes } from "@/server/domain/key-parts";
import type { Result, Statements, Version } from "@/server/platform/database";
import { revived, type Sql, sql } from "@/server/platform/database";
import { editedSince } from "./code";
import type { ReadChecks, ReadsVerdict } from "./read-checks";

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

/** Why a result no longer stands, beyond what its key shows. */
export async function resultProblem(
  checks: ReadChecks,
  projectDir: string,
  result: Result,
  { worker }: Pick<TaskDef, "worker">,
): Promise<ReadsVerdict> {
  if (result.doubt) return { change: result.doubt };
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
