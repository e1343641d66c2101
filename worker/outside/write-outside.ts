import { randomUUID } from "node:crypto";
import { mkdir, rename, rm } from "node:fs/promises";
import { dirname, join } from "node:path";
import { messageOf, Refusal } from "@/server/domain/errors";
import { isInDatabase, isWrittenOutside, type NodeDef, storedFormat } from "@/server/domain/node-definition";
import { sha256 } from "@/server/platform/hash";
import { withVariables } from "@/server/project/variables";
import { copyListed, flush } from "@/server/store/copy-files";
import { SMALL_BYTES } from "@/server/store/fingerprint";
import { type Listing, list } from "@/server/store/listing";
import { describeParquet, describeTable } from "@/server/tables/describe";
import { withDurationsAsText } from "@/server/tables/durations";
import { writeIceberg } from "@/server/tables/iceberg";
import { parquetFiles } from "@/server/tables/parquet-twin";
import type { TableServices } from "@/server/tables/python-tool";
import { dataFiles, type Table, type TableSchema } from "@/server/tables/table";
import { fileEnding } from "@/server/tables/write-table";
import { describedDraft, tableOf, withTwin } from "@/server/versions/table-versions";
import type { VersionDraft } from "@/server/versions/versions";
import { addNote } from "@/worker/task/task-notes";
import { untilAborted } from "@/worker/task/task-process";
import { type Output, TaskFailure, type TaskWork, type Transfer } from "@/worker/task/work";
import { boundValue, savedTables, sparkOptions } from "./databases";
import { sharedOutputPaths } from "./fixed-nodes";
import { outputPath } from "./output-path";
import { withPathLock } from "./path-lock";

/** Writes outside the store: to a database, a Delta or Iceberg table, or a folder that is appended to. */

/**
 * Locks the task's external Delta and database tables while `act` runs. Later tasks therefore get each table as this
 * task left it, and never with another scenario's changes.
 */
export function withOutsideLocks<T>(work: TaskWork, act: () => Promise<T>): Promise<T> {
  const targets = work.outputs.flatMap(({ node }) => {
    if (!isWrittenOutside(node)) return [];
    if (node.format === "iceberg") return withVariables(work, `${node.catalog?.uri} ${node.write?.table}`);
    const { url, dbtable } = withVariables(work, node.write ?? {});
    return isInDatabase(node) ? `${url} ${dbtable}` : outputPath(work, node, (name) => boundValue(work, name));
  });
  let hasBegun = false;
  const begin = () => {
    hasBegun = true;
    work.signal.throwIfAborted();
    return act();
  };
  const onWait = () => work.report({ waitingFor: "Waiting for another task that writes the same table" });
  // Always lock in the same order, so that two tasks cannot deadlock.
  const locked = [...new Set([...targets, ...sharedOutputPaths(work)])]
    .sort()
    .reduce((inner, target) => () => withPathLock(work.settings, target, inner, onWait), begin);
  const done = locked();
  return untilAborted(work.signal, done, async () => (hasBegun ? done.catch(() => {}) : void done.catch(() => {})));
}

/** Adds the files to the folder under unique names. Existing files are not touched. */
async function appendFiles(node: NodeDef, listing: Listing, folder: string): Promise<void> {
  if ((await list(folder))?.isFolder === false)
    throw new Refusal("conflict", `${node.name} is appended to ${node.path}, which must be a folder, but is a file.`);
  const id = randomUUID();
  const draft = await copyListed({ ...listing, files: dataFiles(listing) }, join(folder, `.rookery-${id}`));
  await flush(draft);
  for (const [n, file] of draft.files.entries()) {
    const target = join(
      folder,
      dirname(file.name),
      `part-${String(n).padStart(5, "0")}-${id}.${fileEnding(storedFormat(node), node.write)}`,
    );
    await mkdir(dirname(target), { recursive: true });
    await rename(file.path, target);
  }
  await rm(draft.path, { recursive: true, force: true });
}

/** A version for the current state of a Delta table. An external table is copied into the store unless it is large. */
async function deltaDraft(tables: TableServices, work: TaskWork, node: NodeDef, path: string): Promise<VersionDraft> {
  const listing = await list(path);
  if (!listing) throw new Refusal("missing_input", `there is no Delta table for ${node.name}.`);
  if (!node.path) return describedDraft(tables, node, listing);
  if (listing.sizeBytes <= SMALL_BYTES)
    return describedDraft(tables, node, await copyListed(listing, join(work.outputsDir, `${node.name}.delta`)));
  const { rowCount } = await describeTable(tables, listing, node);
  return {
    node: node.name,
    kind: "table",
    fingerprint: sha256(randomUUID()),
    path,
    stamp: listing.stamp,
    sizeBytes: listing.sizeBytes,
    rowCount,
  };
}

/**
 * If the Delta table now holds exactly the returned DataFrame, later tasks read that frame, with its index and types.
 */
async function withReturned(
  tables: TableServices,
  work: TaskWork,
  node: NodeDef,
  draft: VersionDraft,
  returned: Table,
): Promise<VersionDraft> {
  if (!returned.schema.pandas) return draft;
  const { columns } = (draft.schema ?? {}) as Partial<TableSchema>;
  if (node.read || draft.rowCount !== returned.rowCount || columns?.length !== returned.schema.columns.length) {
    addNote(work.scratchDir, `Later tasks get ${node.name} as its Delta table has it, not as the DataFrame was.`);
    return draft;
  }
  const kept = await copyListed(returned.listing, join(work.outputsDir, `${node.name}.parquet`));
  return withTwin(tables, node, (await list(tables.store.absolute(draft.path ?? ""))) as Listing, kept);
}

async function commitToIceberg(tables: TableServices, work: TaskWork, node: NodeDef, table: Table): Promise<void> {
  // Iceberg has no duration type.
  const { files, columns } = await parquetFiles(tables.store, withDurationsAsText(table), "pandas");
  work.signal.throwIfAborted();
  await writeIceberg(tables, work.projectDir, node, { files, columns }).catch((error) => {
    const message = `${node.name} could not be written to ${node.write?.table}: ${messageOf(error)}.`;
    throw new TaskFailure({ code: "task_failed", message });
  });
}

/**
 * Moves an output from where the task wrote it to its destination. `draft` is its version, except for a Delta table.
 */
export async function writeOutside(
  tables: TableServices,
  work: TaskWork,
  transfer: Transfer,
  { node, path, final }: Output,
  draft?: VersionDraft,
): Promise<VersionDraft> {
  const write = async (table: Table, target?: string) => {
    const storable = node.format === "hive" ? table : withDurationsAsText(table);
    const { listing, ...parquet } = await parquetFiles(tables.store, storable, "spark");
    return transfer(work, "write_table", {
      node: node.name,
      format: node.format,
      target,
      options: sparkOptions(work, node, node.write),
      ...parquet,
      ...(parquet.partitions && { base: listing.base }),
    });
  };
  if (!draft && !final) return deltaDraft(tables, work, node, path);
  if (!draft) {
    const returned = await describeParquet(tables, (await list(path)) as Listing, node.name);
    await write(returned, final);
    return withReturned(tables, work, node, await deltaDraft(tables, work, node, final as string), returned);
  }
  if (!isWrittenOutside(node) || savedTables(work).includes(node)) return draft;
  const listing = (await list(tables.store.absolute(draft.path ?? ""))) as Listing;
  if (node.format === "iceberg") await commitToIceberg(tables, work, node, await tableOf(tables, node, listing));
  else if (isInDatabase(node)) await write(await tableOf(tables, node, listing));
  else
    await appendFiles(
      node,
      listing,
      outputPath(work, node, (name) => boundValue(work, name)),
    );
  return draft;
}
