import { groupBy } from "@/server/domain/group-by";
import type { Result, Transaction, Version } from "@/server/platform/database";
import { rawSql, reviveRow, type Sql, sql } from "@/server/platform/database";
import { sha256 } from "@/server/platform/hash";
import type { ReadAudit } from "./read-set";

export type FullResult = Result & { outputs: Version[] };

/** By key, newest first. */
export type Results = Map<string, FullResult[]>;

/** Only this many of a key's newest results are considered. */
const NEWEST = 50;

/** A JSON array of the keys' results, newest first. A result with the same reads as a newer one is omitted. */
export const resultsSql = (keys: Sql) => sql`(
  SELECT coalesce(json_agg(found ORDER BY found.rank DESC), '[]') FROM unnest(${keys}) wanted (key), LATERAL (
    SELECT DISTINCT ON ("readsId", loaded, "uncacheableReason" IS NULL) * FROM (
      SELECT * FROM "Result" WHERE key = wanted.key ORDER BY rank DESC LIMIT ${rawSql(String(NEWEST))}) newest
    ORDER BY "readsId", loaded, "uncacheableReason" IS NULL, rank DESC) result,
  LATERAL (SELECT result.*, ARRAY(SELECT to_json(version) FROM "Version" version WHERE "resultId" = result.id) AS outputs) found)`;

export function byKey(rows: FullResult[]): Results {
  for (const result of rows) reviveRow(result).outputs.forEach(reviveRow);
  return groupBy(rows, ({ key }) => key);
}

export async function resultsFor(db: Transaction, keys: string[]): Promise<Results> {
  if (keys.length === 0) return new Map();
  const [row] = await db.$queryRaw<
    { text: string }[]
  >`SELECT ${resultsSql(sql`${[...new Set(keys)]}::text[]`)}::text AS text`;
  return byKey(JSON.parse(row?.text ?? "[]"));
}

/** The columns that an audit fills in a result's row, and the statement that stores its read set. */
export function auditRow({ loaded, reads, unseen, uncacheableReason, recorder }: ReadAudit) {
  const body = reads ? JSON.stringify(reads) : null;
  const readsId = body && sha256(body);
  return {
    columns: {
      loaded,
      readsId,
      unseen: unseen ?? null,
      uncacheableReason: uncacheableReason ?? null,
      recorder: recorder ?? null,
    },
    // The update changes nothing. It locks the existing row, so that a clean-up that found it unused cannot delete it.
    insertReads: sql`INSERT INTO "ReadSet" SELECT ${readsId}, ${body} WHERE ${body !== null}
      ON CONFLICT (id) DO UPDATE SET id = excluded.id WHERE false`,
  };
}
