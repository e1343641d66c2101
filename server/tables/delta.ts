import { readFile, writeFile } from "node:fs/promises";
import { join } from "node:path";
import type { DeltaHistory } from "@/server/contracts/table-resources";
import type { NodeDef } from "@/server/domain/node-definition";
import { hashOf } from "@/server/platform/hash";
import type { Listing } from "@/server/store/listing";
import { pythonTool, type TableServices } from "./python-tool";

export type DeltaState = DeltaHistory & {
  id: string;
  files: string[] | null;
  partitionColumns: string[];
  isContained: boolean;
  /** The folder names disagree with the log about the partitions. */
  foldersMislead: boolean;
};

/** Increase this when the output of python/delta_tables.py changes, because that output is cached. */
const STATE_CACHE_VERSION = 3;

/** The table's state at the node's version. The result is cached for each state of the log. */
export async function deltaState(tables: TableServices, listing: Listing, node: NodeDef): Promise<DeltaState> {
  const request = { path: listing.path, version: node.read?.versionAsOf };
  const log = listing.files
    .filter(({ name }) => name.startsWith("_delta_log/"))
    .map(({ name, stamp }) => [name, stamp]);
  const known = await tables.store.derived(`${hashOf([request, log, STATE_CACHE_VERSION])}.json`, async (path) =>
    writeFile(path, JSON.stringify(await pythonTool(tables, "delta.state", request))),
  );
  return JSON.parse(await readFile(known.path, "utf8"));
}

/**
 * The table's live files, plus an empty file with its columns. If those cannot be read directly, one file with all its
 * rows.
 */
export async function deltaParts(
  tables: TableServices,
  listing: Listing,
  node: NodeDef,
): Promise<{ rows: Listing; shape: Listing }> {
  const { id, version, files } = await deltaState(tables, listing, node);
  const live = new Set(files);
  const found = listing.files.filter(({ name }) => live.has(join(listing.path, name)));
  const isPlain = files !== null && found.length === files.length;
  const request = { path: listing.path, version, with_rows: !isPlain };
  const shape = await tables.store.derived(
    `${hashOf([id, request, listing.stamp, STATE_CACHE_VERSION])}.parquet`,
    (target) => pythonTool(tables, "delta.to_parquet", { ...request, target }),
  );
  return { rows: isPlain ? { ...listing, files: found } : shape, shape };
}
