import type { Context } from "@/server/context";
import type { TaskDef } from "@/server/domain/definition";
import { validity } from "@/server/domain/staleness";
import { jsonb, type PartitionResult, revived } from "@/server/platform/database";
import { sha256 } from "@/server/platform/hash";
import { lostParts, type Part } from "@/server/store/parts";
import type { TableSchema } from "@/server/tables/table";
import { resultProblem } from "./live-result";
import { ReadChecks, type ReadsVerdict } from "./read-checks";
import type { Audit } from "./read-set";
import type { PipelineScope } from "./recipe";

/** The cache of tasks with `each`, by the key of one partition. */

/** What a partition gave for one output. It is Parquet, and has the partitions' column. */
export type Piece = {
  parts: Part[];
  schema: TableSchema;
  rowCount: number;
  /** The columns that hold nothing but nulls, whose type therefore says nothing. */
  blank: string[];
  /** In all of its rows that column still has the partition's own value. */
  keepsValue: boolean;
};

export type StoredPartition = Omit<PartitionResult, "outputs"> & { outputs: Piece[] };

/** Each of a batch counts as having read all that any did. A newer result replaces an older. */
export async function storePartitions(
  { db, now }: Context,
  computationId: string,
  computed: Pick<StoredPartition, "key" | "outputs" | "notes">[],
  { reads: set, ...audit }: Audit,
): Promise<void> {
  if (computed.length === 0) return;
  const reads = set ? JSON.stringify(set) : null;
  const common = { ...audit, computationId, readsId: reads && sha256(reads), createdAt: now() };
  const rows = computed.map((each) => ({ ...each, ...common }));
  await db.$executeRaw`
    WITH read AS (
      INSERT INTO "ReadSet" SELECT ${common.readsId}, ${reads} WHERE ${reads !== null} ON CONFLICT (id) DO UPDATE SET id = excluded.id WHERE false
    )
    INSERT INTO "PartitionResult" SELECT * FROM jsonb_populate_recordset(NULL::"PartitionResult", ${jsonb(rows)}::jsonb) ORDER BY key
    ON CONFLICT (key) DO UPDATE SET (outputs, loaded, "readsId", unseen, "uncacheableReason", notes, "computationId", "createdAt") =
      (excluded.outputs, excluded.loaded, excluded."readsId", excluded.unseen, excluded."uncacheableReason", excluded.notes,
        excluded."computationId", excluded."createdAt")`;
}

export async function storedPartitions({ db }: Context, keys: string[]): Promise<Map<string, StoredPartition>> {
  const [row] = await db.$queryRaw<{ text: string }[]>`
    SELECT coalesce(json_agg(result), '[]')::text AS text FROM "PartitionResult" result WHERE key = ANY(${keys}::text[])`;
  return new Map((JSON.parse(row?.text ?? "[]") as StoredPartition[]).map((each) => [each.key, revived(each)]));
}

/** Those results of these keys that still stand, as this worker sees it. With `madeBy`, only that computation's own count. */
export async function livePartitions(
  ctx: Context,
  { pipeline, projectDir, task }: PipelineScope & { task: TaskDef },
  keys: string[],
  madeBy?: string,
): Promise<Map<string, StoredPartition>> {
  const stored = await storedPartitions(ctx, keys);
  const [checks, life] = [new ReadChecks(ctx, true), validity(pipeline, task)];
  const partsOf = ({ outputs }: StoredPartition) => outputs.flatMap(({ parts }) => parts);
  const lost = await lostParts(ctx.store, [...stored.values()].flatMap(partsOf));
  const verdicts = new Map<string, ReadsVerdict>();
  for (const [key, result] of stored) {
    const read = JSON.stringify([result.loaded, result.readsId, result.uncacheableReason]);
    if (!verdicts.has(read)) verdicts.set(read, await resultProblem(checks, projectDir, result, task));
    const isFresh = life ? ctx.now().getTime() - result.createdAt.getTime() <= life.ms : !result.unseen;
    const isWanted = result.computationId === (madeBy ?? result.computationId);
    const isWhole = !partsOf(result).some(({ hash }) => lost.has(hash));
    if (!isFresh || !isWanted || !isWhole || verdicts.get(read)?.change) stored.delete(key);
  }
  return stored;
}
