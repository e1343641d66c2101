import type { Context } from "@/server/context";
import type { TaskDef } from "@/server/domain/task-definition";
import { jsonb, type PartitionResult, reviveRow, type Transaction } from "@/server/platform/database";
import { lostParts, type Part } from "@/server/store/parts";
import type { TableSchema } from "@/server/tables/table";
import type { ReadAudit } from "./read-set";
import type { PipelineScope } from "./recipe";
import { auditRow } from "./results";
import { Validator } from "./validator";

/** The result cache for tasks with `each`, by partition key. */

/** One partition's share of one output. It is Parquet, and includes the partition column. */
export type Piece = {
  parts: Part[];
  schema: TableSchema;
  rowCount: number;
  /** The columns that contain only nulls, whose types are therefore meaningless. */
  blank: string[];
  /** Whether the partition column still has the partition's value in every row. */
  keepsValue: boolean;
};

export type StoredPartition = Omit<PartitionResult, "outputs"> & { outputs: Piece[] };

/** Each result of a batch counts as having read everything that the batch read. A newer result replaces an older one. */
export async function storePartitions(
  tx: Transaction,
  made: Pick<StoredPartition, "computationId" | "createdAt">,
  computed: Pick<StoredPartition, "key" | "outputs" | "notes">[],
  audit: ReadAudit,
): Promise<void> {
  if (computed.length === 0) return;
  const { columns, insertReads } = auditRow(audit);
  const rows = computed.map((each) => ({ ...each, ...made, ...columns }));
  await tx.$executeRaw`
    WITH read AS (${insertReads})
    INSERT INTO "PartitionResult" SELECT * FROM jsonb_populate_recordset(NULL::"PartitionResult", ${jsonb(rows)}::jsonb) ORDER BY key
    ON CONFLICT (key) DO UPDATE SET (outputs, loaded, "readsId", unseen, recorder, "uncacheableReason", notes, "computationId", "createdAt") =
      (excluded.outputs, excluded.loaded, excluded."readsId", excluded.unseen, excluded.recorder, excluded."uncacheableReason", excluded.notes,
        excluded."computationId", excluded."createdAt")`;
}

export async function storedPartitions({ db }: Context, keys: string[]): Promise<Map<string, StoredPartition>> {
  const [row] = await db.$queryRaw<{ text: string }[]>`
    SELECT coalesce(json_agg(result), '[]')::text AS text FROM "PartitionResult" result WHERE key = ANY(${keys}::text[])`;
  return new Map((JSON.parse(row?.text ?? "[]") as StoredPartition[]).map((each) => [each.key, reviveRow(each)]));
}

/**
 * The results for these keys that are still valid on this worker. With `madeBy`, only that computation's results count.
 */
export async function validPartitionResults(
  ctx: Context,
  scope: PipelineScope & { task: TaskDef },
  keys: string[],
  madeBy?: string,
): Promise<Map<string, StoredPartition>> {
  const stored = await storedPartitions(ctx, keys);
  const validator = new Validator(ctx, "run");
  const partsOf = ({ outputs }: StoredPartition) => outputs.flatMap(({ parts }) => parts);
  const lost = await lostParts(ctx.store, [...stored.values()].flatMap(partsOf));
  for (const [key, result] of stored) {
    const isWanted = result.computationId === (madeBy ?? result.computationId);
    const hasFiles = !partsOf(result).some(({ hash }) => lost.has(hash));
    if (!isWanted || !hasFiles || (await validator.judge(scope, scope.task, { ...result, outputs: [] })).reason)
      stored.delete(key);
  }
  return stored;
}
