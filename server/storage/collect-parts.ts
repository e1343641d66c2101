import type { Transaction } from "@/server/platform/database";
import { entriesListed } from "@/server/store/manifests";
import type { Store } from "@/server/store/store";
import { listedPartitionsSql } from "./collect-rows";

type PartCleanUp = {
  before: Date;
  /** The ids of the rows that this clean-up removes. */
  unused: { versions: string[]; computations: string[] };
  kept: Set<string>;
  released: Set<string>;
  dryRun: boolean;
};

/** The paths of the manifests whose versions stay, and of those whose versions this clean-up removes. */
export type ManifestPaths = { staying: string[]; removed: string[] };

/** A running task with `each` may be about to refer to any part again, however old. */
export async function isPartitionedTaskRunning(tx: Transaction): Promise<boolean> {
  const running = await tx.$queryRaw<unknown[]>`
    SELECT id FROM "Computation" WHERE status = 'running' AND "order" ? 'each' LIMIT 1`;
  return running.length > 0;
}

/**
 * Adds the parts of partition results to `kept` or `released`. A result is kept as long as an attempt that computed or
 * reused it, and is otherwise removed here. Returns the manifests, which `classifyListedParts` reads after the transaction.
 */
export async function classifyParts(tx: Transaction, sorting: PartCleanUp): Promise<ManifestPaths> {
  const { before, unused, kept, released, dryRun } = sorting;
  if (await isPartitionedTaskRunning(tx)) {
    kept.add("parts");
    return { staying: [], removed: [] };
  }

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
  const pathsOf = (isGone: boolean) => versions.flatMap(({ id, path }) => (gone.has(id) === isGone ? path : []));
  return { staying: pathsOf(false), removed: pathsOf(true) };
}

/** Adds the parts that the manifests list to `kept` or to `released`. */
export async function classifyListedParts(
  store: Store,
  { staying, removed }: ManifestPaths,
  { kept, released }: Pick<PartCleanUp, "kept" | "released">,
): Promise<void> {
  for (const entry of await entriesListed(store, staying)) kept.add(entry);
  for (const entry of await entriesListed(store, removed)) released.add(entry);
  // Two versions can share a manifest, and so a view.
  const ids = removed.map((path) => path.split("/")[1]).filter((id) => !kept.has(`manifests/${id}`));
  for (const id of ids) released.add(`views/${id}`);
}
