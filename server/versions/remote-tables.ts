import { mkdir, rm, writeFile } from "node:fs/promises";
import { basename, dirname, join } from "node:path";
import { buffer } from "node:stream/consumers";
import { Refusal } from "@/server/domain/errors";
import { type NodeDef, storedFormat } from "@/server/domain/node-definition";
import { formatBytes } from "@/server/domain/wording";
import type { Version } from "@/server/platform/database";
import { hashOf } from "@/server/platform/hash";
import { type Listing, list } from "@/server/store/listing";
import { S3 } from "@/server/store/s3";
import { describeTable } from "@/server/tables/describe";
import type { TableServices } from "@/server/tables/python-tool";
import { describeRemote, fetchRows } from "@/server/tables/remote-parquet";
import { dataFiles, type Table, withColumns } from "@/server/tables/table";
import { adjustmentOf } from "./adjusted-versions";
import { editionOf, ingestWithCorrections, settingsOf } from "./table-versions";
import type { VersionDraft, VersionSchema } from "./versions";

/** A table in S3 up to this size is always downloaded. A larger one is read remotely where possible. */
const FETCHED_BYTES = 16 * 2 ** 20;
const FIRST_HEAD_BYTES = 2 ** 20;

type VersionMetadata = Pick<Version, "schema" | "rowCount">;
type Page = { offset: number; limit: number };

export const staysRemote = (listing: Listing) => listing.s3 !== undefined && listing.sizeBytes > FETCHED_BYTES;

/** The table as Parquet in S3, if it can be used in place without cleaning or conversion. */
export async function remoteParquet(
  tables: TableServices,
  node: NodeDef,
  listing: Listing,
  version?: VersionMetadata,
): Promise<Table | undefined> {
  if (!staysRemote(listing) || node.columns || node.read?.schema) return undefined;
  const {
    of = storedFormat(node),
    readsAs,
    twin,
    typed,
    given,
    ...schema
  } = (version?.schema ?? {}) as Partial<VersionSchema>;
  const kept = twin && (await tables.store.bucket?.listPublished(tables.store.absolute(twin.path)));
  const rowCount = Number(version?.rowCount);
  if (kept) return { listing: kept, schema: schema as VersionSchema, rowCount };
  if (of !== "parquet") return undefined;
  if (readsAs === settingsOf(node) || schema.adjustment) return { listing, schema: schema as VersionSchema, rowCount };
  // If the file is not Parquet at all, leave it to intake to report the error.
  const table = await describeRemote(tables, listing, node.name).catch((error) =>
    error instanceof Refusal && error.code === "unreadable_data" ? undefined : Promise.reject(error),
  );
  return table?.schema.needsCopy ? undefined : table;
}

/** For Parquet that Spark wrote into the bucket, at the location that corresponds to `path` in the store's folder. */
export async function remoteDraft(
  tables: TableServices,
  node: NodeDef,
  remote: Listing,
  path: string,
): Promise<VersionDraft> {
  const { schema, rowCount } = await describeRemote(tables, remote, node.name);
  return {
    node: node.name,
    kind: "table",
    fingerprint: hashOf([remote.path, remote.stamp]),
    path: tables.store.relative(path),
    sizeBytes: remote.sizeBytes,
    rowCount,
    schema: {
      ...schema,
      of: "parquet",
      readsAs: schema.needsCopy ? undefined : settingsOf(node),
    } satisfies VersionSchema,
  };
}

/** Downloads the first complete lines of a text table, up to this many bytes. */
function headOf({ store }: TableServices, remote: Listing, bytes: number): Promise<Listing> {
  const name = remote.isFolder ? "head" : basename(remote.path);
  const fetch = async (folder: string) => {
    let left = bytes;
    for (const file of dataFiles(remote)) {
      if (left <= 0) break;
      const part = await buffer(
        await new S3(remote.s3 ?? {}).read(file, { start: 0, end: Math.min(left, file.sizeBytes) - 1 }),
      );
      const target = join(folder, name, file.name);
      await mkdir(dirname(target), { recursive: true });
      await writeFile(target, left < file.sizeBytes ? part.subarray(0, part.lastIndexOf("\n") + 1) : part);
      left -= file.sizeBytes;
    }
  };
  return store
    .derived(`${hashOf([remote.path, remote.stamp, bytes])}.head`, fetch)
    .then(({ path }) => list(join(path, name)) as Promise<Listing>);
}

/**
 * Undefined if the start of the file is not enough: it is compressed, it is one JSON array, or the page is too far in.
 */
async function headTable(
  tables: TableServices,
  node: NodeDef,
  remote: Listing,
  page: Page,
  version?: VersionMetadata,
): Promise<Table | undefined> {
  const known = version?.schema as VersionSchema | null | undefined;
  if (remote.files.some(({ name, path }) => /\.(gz|zst|bz2|zip|xlsx)$/i.test(name || path))) return undefined;
  for (let bytes = FIRST_HEAD_BYTES; bytes < remote.sizeBytes / 2 && bytes <= 4 * FETCHED_BYTES; bytes *= 4) {
    const head = await headOf(tables, remote, bytes);
    const reading =
      known && !known.given
        ? describeTable(tables, head, node)
        : ingestWithCorrections(tables, node, head, known?.given?.read, editionOf(node, known?.given));
    const table = await reading.catch(() => undefined);
    // Intake may mistake the last rows for a footer, and drop them.
    if (!table || table.rowCount <= page.offset + page.limit + 20) continue;
    if (known) {
      const isSame = JSON.stringify(table.schema.columns) === JSON.stringify(known.columns);
      return isSame ? { ...withColumns(table, known.columns), rowCount: Number(version?.rowCount) } : undefined;
    }
    const note = `Only the first ${formatBytes(bytes)} of ${formatBytes(remote.sizeBytes)} were fetched. The types and the count of rows are those of that part.`;
    return { ...table, intake: { isChanged: false, notes: [note, ...(table.intake?.notes ?? [])] } };
  }
  return undefined;
}

/**
 * Calls `use` with a table that contains the page, and the page's offset in it. Undefined if the whole table is needed.
 */
export async function withRemotePage<T>(
  tables: TableServices,
  { node, version }: { node: NodeDef; version?: VersionMetadata },
  listing: Listing,
  page: Page,
  use: (table: Table, offset: number) => Promise<T>,
): Promise<T | undefined> {
  if (!staysRemote(listing)) return undefined;
  const parquet = await remoteParquet(tables, node, listing, version);
  if (!parquet) {
    const head =
      ["csv", "json"].includes(storedFormat(node)) &&
      !adjustmentOf(version) &&
      (await headTable(tables, node, listing, page, version));
    return head ? use(head, page.offset) : undefined;
  }
  const folder = await tables.store.draftPath();
  try {
    const rows = await fetchRows(tables, parquet.listing, page, folder);
    const { columns } = parquet.schema;
    const part =
      rows.files.length > 0
        ? withColumns(await describeTable(tables, rows, { ...node, format: "parquet", read: undefined }), columns)
        : { ...parquet, listing: rows };
    return await use({ ...part, rowCount: parquet.rowCount }, 0);
  } finally {
    await rm(folder, { recursive: true, force: true });
  }
}
