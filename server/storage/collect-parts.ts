import type { Transaction } from "@/server/platform/database";
import { entriesListed } from "@/server/store/manifests";
import type { Store } from "@/server/store/store";
import { listedPartitionsSql } from "./collect-rows";

type Sorting = {
  before: Date;
  /** The ids of the rows that this clean-up removes. */
  unused: { versions: string[]; computations: string[] };
  kept: Set<string>;
  released: Set<string>;
  dryRun: boolean;
};

/**
 * Adds each part to `kept` or to `released`. It is kept while a manifest or a partition's result lists it, and such a
 * result while an attempt that made it or reused it is. Results that are not are removed here.
 */
export async function sortParts(store: Store, tx: Transaction, sorting: Sorting): Promise<void> {
  const { before, unused, kept, released, dryRun } = sorting;
  // A task with `each` may be about to list any part again, however old.
  const busy = await tx.$queryRaw<unknown[]>`
    SELECT id FROM "Computation" WHERE status = 'running' AND "order" ? 'each' LIMIT 1`;
  if (busy.length > 0) return void kept.add("parts");

  const results = await tx.$queryRaw<{ key: string; hashes: string[]; isUnused: boolean }[]>`
    WITH ${listedPartitionsSql(unused.computations)}, used AS (
      SELECT unnest(keys) AS key FROM listed JOIN "PartitionList" USING (id)
      UNION SELECT key FROM "Partition" JOIN "Attempt" attempt ON attempt.id = "attemptId"
        WHERE attempt."computationId" NOT IN (SELECT unnest(${unused.computations}::text[])))
    SELECT key, jsonb_path_query_array(outputs, '$[*].parts[*].hash') AS hashes, "createdAt" < ${before} AND used.key IS NULL AS "isUnused"
    FROM "PartitionResult" LEFT JOIN used USING (key)`;
  for (const { hashes, isUnused } of results)
    for (const hash of hashes) (isUnused ? released : kept).add(`parts/${hash}`);
  const keys = results.flatMap(({ key, isUnused }) => (isUnused ? key : []));
  if (!dryRun) await tx.$executeRaw`DELETE FROM "PartitionResult" WHERE key IN (SELECT unnest(${keys}::text[]))`;

  const versions = await tx.$queryRaw<
    { id: string; path: string }[]
  >`SELECT id, path FROM "Version" WHERE path LIKE 'manifests/%'`;
  const gone = new Set(unused.versions);
  for (const { id, path } of versions) {
    for (const entry of await entriesListed(store, [path])) (gone.has(id) ? released : kept).add(entry);
    if (gone.has(id)) released.add(`views/${path.split("/")[1]}`);
  }
}
