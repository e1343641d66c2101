import { randomUUID } from "node:crypto";
import type { Context } from "@/server/context";
import type { KeyParts } from "@/server/domain/key-parts";
import type { FullResult } from "@/server/keys/live-result";
import type { Audit } from "@/server/keys/read-set";
import { newVersion } from "@/server/nodes/put-versions";
import { jsonb } from "@/server/platform/database";
import { sha256 } from "@/server/platform/hash";
import type { Draft } from "@/server/versions/versions";

export type Computed = { key: string; parts: KeyParts; outputs: Draft[]; notes: string[]; tookMs: number };

/** Puts a batch's results into the cache that scenarios use, in one statement. Each counts as having read all that any did. */
export async function storeResults({ db, now }: Context, computed: Computed[], audit: Audit): Promise<FullResult[]> {
  const { loaded, unseen = null, uncacheableReason = null } = audit;
  const reads = audit.reads && JSON.stringify(audit.reads);
  const common = {
    loaded,
    unseen,
    uncacheableReason,
    readsId: reads ? sha256(reads) : null,
    readAt: null,
    createdAt: now(),
  };
  const results = computed.map(({ key, parts, outputs, notes, tookMs }) => {
    const id = randomUUID();
    const versions = outputs.map((draft) => ({ ...newVersion(draft, "job"), resultId: id }));
    return { ...common, id, key, parts, notes, tookMs, rank: 0, computationId: id, outputs: versions };
  });
  if (results.length === 0) return [];
  await db.$executeRaw`
    WITH given AS (SELECT * FROM jsonb_populate_recordset(NULL::"Result", ${jsonb(results.map(({ outputs, ...row }) => row))}::jsonb)),
    read AS (
      INSERT INTO "ReadSet" SELECT ${common.readsId}, ${reads ?? null} WHERE ${Boolean(reads)} ON CONFLICT (id) DO UPDATE SET id = excluded.id WHERE false
    ), work AS (
      INSERT INTO "Computation" (id, key, status, "order", background) SELECT id, key, 'completed', '{}', true FROM given RETURNING id, seq
    ), stored AS (
      INSERT INTO "Result" (id, key, rank, parts, loaded, "readsId", unseen, "uncacheableReason", notes, "tookMs", "computationId", "createdAt")
      SELECT id, key, seq, parts, loaded, "readsId", unseen, "uncacheableReason", notes, "tookMs", id, "createdAt" FROM given JOIN work USING (id)
    )
    INSERT INTO "Version" SELECT * FROM jsonb_populate_recordset(NULL::"Version", ${jsonb(results.flatMap(({ outputs }) => outputs))}::jsonb)`;
  return results;
}
