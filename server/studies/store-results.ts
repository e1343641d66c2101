import { randomUUID } from "node:crypto";
import type { Context } from "@/server/context";
import type { KeyParts } from "@/server/domain/key-parts";
import type { ReadAudit } from "@/server/keys/read-set";
import { auditRow, type FullResult } from "@/server/keys/results";
import { newVersion } from "@/server/nodes/put-versions";
import { jsonb } from "@/server/platform/database";
import type { VersionDraft } from "@/server/versions/versions";

export type ComputedResult = { key: string; parts: KeyParts; outputs: VersionDraft[]; notes: string[]; tookMs: number };

/**
 * Stores a batch's results in the cache that scenarios use, in one statement. Each counts as having read everything
 * that the batch read. They belong to no computation, and take their ranks from the sequence that numbers computations.
 */
export async function storeResults(
  { db, now }: Context,
  computed: ComputedResult[],
  audit: ReadAudit,
): Promise<FullResult[]> {
  const { columns, insertReads } = auditRow(audit);
  const common = { ...columns, readAt: null, createdAt: now(), rank: 0, computationId: null };
  const results = computed.map(({ key, parts, outputs, notes, tookMs }) => {
    const id = randomUUID();
    const versions = outputs.map((draft) => ({ ...newVersion(draft, "job"), resultId: id }));
    return { ...common, id, key, parts, notes, tookMs, outputs: versions };
  });
  if (results.length === 0) return [];
  await db.$executeRaw`
    WITH read AS (${insertReads}), stored AS (
      INSERT INTO "Result" (id, key, rank, parts, loaded, "readsId", unseen, recorder, "uncacheableReason", notes, "tookMs", "createdAt")
      SELECT id, key, nextval('"Computation_seq_seq"'), parts, loaded, "readsId", unseen, recorder, "uncacheableReason", notes, "tookMs", "createdAt"
      FROM jsonb_populate_recordset(NULL::"Result", ${jsonb(results.map(({ outputs, ...row }) => row))}::jsonb)
    )
    INSERT INTO "Version" SELECT * FROM jsonb_populate_recordset(NULL::"Version", ${jsonb(results.flatMap(({ outputs }) => outputs))}::jsonb)`;
  return results;
}
