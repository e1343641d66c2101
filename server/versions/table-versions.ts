import { rename } from "node:fs/promises";
import type { Corrections } from "@/server/contracts/table-options";
import { messageOf, Refusal } from "@/server/domain/errors";
import { type NodeDef, storedFormat } from "@/server/domain/node-definition";
import { declaredNode } from "@/server/domain/rule-steps";
import type { Version } from "@/server/platform/database";
import { hashOf } from "@/server/platform/hash";
import { copyListed } from "@/server/store/copy-files";
import { type Listing, list } from "@/server/store/listing";
import { describeParquet, describeTable } from "@/server/tables/describe";
import { hasDurations } from "@/server/tables/durations";
import { type Edition, editionAtPath, LATEST_EDITION } from "@/server/tables/intake/edition";
import { ingestTable } from "@/server/tables/intake/ingest";
import { isWorkbook } from "@/server/tables/intake/open-text";
import { pythonTool, type TableServices } from "@/server/tables/python-tool";
import { type Table, withColumns } from "@/server/tables/table";
import { fileEnding, writeForeignParquet, writeTable } from "@/server/tables/write-table";
import { adjustmentOf, inOwnFormat } from "./adjusted-versions";
import { figureDraft } from "./figure-versions";
import { objectDraft } from "./object-versions";
import { readModel } from "./read-model";
import { filesDraft, type VersionDraft, type VersionSchema } from "./versions";

export const settingsOf = ({ read, columns }: NodeDef) => hashOf({ read, columns });

/** For files in the store, which must be readable as the node's type. */
export async function describedDraft(tables: TableServices, node: NodeDef, listing: Listing): Promise<VersionDraft> {
  if (node.type === "object") return objectDraft(tables, node, listing);
  if (node.type === "figure") return figureDraft(tables.store, node, listing);
  if (node.type === "model") await readModel(node, listing);
  const table = node.type === "table" ? await describeTable(tables, listing, node) : undefined;
  const draft = await filesDraft(tables.store, node, listing);
  if (!table) return draft;
  const of = storedFormat(node);
  const isOwn = table.listing.path === listing.path && of !== "delta";
  const schema: VersionSchema = { ...table.schema, of, readsAs: isOwn ? settingsOf(node) : undefined };
  return { ...draft, schema, rowCount: node.format === "memory" ? null : table.rowCount };
}

function corrected(node: NodeDef, read?: Corrections): NodeDef {
  if (read?.format) return { ...node, format: read.format, read: undefined };
  return read ? { ...node, read: { ...node.read, ...read } } : node;
}

/** The same bytes with different corrections are a different table. */
export const correctionsHash = (read: Corrections = {}) => (Object.keys(read).length > 0 ? hashOf(read) : undefined);

export function ingestWithCorrections(
  tables: TableServices,
  node: NodeDef,
  listing: Listing,
  read?: Corrections,
  edition?: Edition,
): Promise<Table> {
  return ingestTable(tables, listing, corrected(node, correctionsHash(read) ? read : undefined), edition);
}

/** The edition stored with a user's file, or else the one for the node's path. */
export const editionOf = (node: NodeDef, given: VersionSchema["given"]) =>
  given ? (given.edition ?? 1) : editionAtPath(node);

/** For a user's file in the store. The version is the original file, because its cleaned copy can be recreated. */
export async function userFileDraft(
  tables: TableServices,
  node: NodeDef,
  listing: Listing,
  read?: Corrections,
  edition: Edition = LATEST_EDITION,
): Promise<VersionDraft> {
  if (node.type !== "table") return describedDraft(tables, node, listing);
  const { schema, rowCount, intake } = await ingestWithCorrections(tables, node, listing, read, edition);
  const given = { read, notes: intake?.notes ?? [], edition };
  const typed = intake?.isBettered ? hashOf([read, edition]) : correctionsHash(read);
  return {
    ...(await filesDraft(tables.store, node, listing)),
    rowCount,
    schema: { ...schema, of: storedFormat(node), given, typed } satisfies VersionSchema,
  };
}

/** For a node with `write.pandas`. Later tasks get what pandas reads back, as they would if they exchanged files. */
async function pandasDraft(
  tables: TableServices,
  node: NodeDef,
  parquet: Listing,
  path: string,
): Promise<VersionDraft> {
  const [kind, twin] = [node.format, `${path}.parquet`];
  try {
    await pythonTool(tables, "pandas.write", { source: parquet.path, target: path, kind, options: node.write?.pandas });
    await pythonTool(tables, "pandas.read", { sources: [path], target: twin, kind, options: node.read?.pandas ?? {} });
  } catch (error) {
    throw new Refusal("unreadable_data", `pandas cannot write ${node.name} and read it back: ${messageOf(error)}.`);
  }
  return withTwin(tables, node, (await list(path)) as Listing, (await list(twin)) as Listing);
}

/** Writes a function's Parquet at `path` in the node's own format and layout. The version keeps the exact types. */
export async function convertedDraft(
  tables: TableServices,
  node: NodeDef,
  parquet: Listing,
  path: string,
): Promise<VersionDraft> {
  const { store } = tables;
  const of = storedFormat(node);
  if (node.write?.pandas) return pandasDraft(tables, node, parquet, path);
  const table = await describeParquet(tables, parquet, node.name);
  const { columns } = table.schema;
  const { sep, header, nullValue, quote, escape: escapeSign } = node.read ?? {};
  // A script that reads the files expects the dialect given under `read`.
  const options = { sep, header, nullValue, quote, escape: escapeSign, ...node.write };
  await (columns.length === 0 ? copyListed(parquet, path) : writeTable(tables, table, path, of, options)).catch(
    (error) => {
      throw new Refusal(
        "unreadable_data",
        `${node.name} cannot be written as ${of}: ${messageOf(error).split("\n")[0]}.`,
      );
    },
  );
  const listing = (await list(path)) as Listing;
  // Only the file that pandas wrote preserves the index, the row order and the exact types.
  if (of !== "parquet" || table.schema.pandas) {
    await rename(parquet.path, `${path}.parquet`);
    return withTwin(tables, node, listing, (await list(`${path}.parquet`)) as Listing);
  }
  const { schema } = withColumns(await describeParquet(tables, listing, node.name), columns);
  const readsAs = settingsOf({ ...node, read: undefined, columns: undefined });
  return {
    ...(await filesDraft(store, node, listing)),
    rowCount: table.rowCount,
    schema: { ...schema, of, readsAs, typed: hashOf(columns) } satisfies VersionSchema,
  };
}

/** For files in the store whose rows are read from the Parquet that they were converted from (their twin). */
export async function withTwin(
  tables: TableServices,
  node: NodeDef,
  listing: Listing,
  parquet: Listing,
): Promise<VersionDraft> {
  const { schema, rowCount } = await describeParquet(tables, parquet, node.name);
  const [draft, kept] = await Promise.all([
    filesDraft(tables.store, node, listing),
    filesDraft(tables.store, node, parquet),
  ]);
  const twin = { path: kept.path as string, sizeBytes: parquet.sizeBytes };
  return {
    ...draft,
    rowCount,
    schema: { ...schema, of: storedFormat(node), twin, typed: kept.fingerprint } satisfies VersionSchema,
  };
}

/** The table in a version's or a source's files, read with the node's current settings. */
export async function tableOf(
  tables: TableServices,
  holder: NodeDef,
  listing: Listing,
  version?: Pick<Version, "schema" | "rowCount">,
): Promise<Table> {
  // A step without rules passes on the original files, which only the declared node's format and options can read.
  const node = declaredNode(holder);
  const { of, readsAs, twin, typed, given, adjustment, editedFrom, ...schema } = (version?.schema ??
    {}) as VersionSchema;
  if (given || !version?.schema)
    return ingestWithCorrections(tables, node, listing, given?.read, editionOf(node, given));
  const rowCount = Number(version?.rowCount ?? 0);
  if (adjustment) return { listing, schema, rowCount };
  if (twin) {
    const kept = (await tables.store.fetchPath(twin.path, twin.sizeBytes)) as Listing;
    if (!node.read?.schema && !node.columns) return { listing: kept, schema, rowCount };
    return describeTable(tables, kept, { ...node, format: "parquet", read: { schema: node.read?.schema } });
  }
  return readsAs === settingsOf(node) ? { listing, schema, rowCount } : describeTable(tables, listing, node);
}

/**
 * The files for a script, which reads them itself and may expect their original dialect. It gets a cleaned copy only if
 * the node declares its columns, or if the file is known not to match the node's definition.
 */
export async function filesForScript(
  tables: TableServices,
  node: NodeDef,
  listing: Listing,
  version: Pick<Version, "schema" | "rowCount">,
): Promise<Listing> {
  const { given } = (version.schema ?? {}) as Partial<VersionSchema>;
  if (node.type !== "table") return listing;
  if (adjustmentOf(version)) return inOwnFormat(tables, node, await tableOf(tables, node, listing, version));
  if (version.schema && !given) {
    if (storedFormat(node) !== "parquet" || listing.isFolder) return listing;
    const table = await tableOf(tables, node, listing, version);
    // The script would see durations in DuckDB's encoding as integers or bytes.
    if (!hasDurations(table) || (table.schema.pandas && table.listing.path === listing.path)) return listing;
    const name = `${hashOf([table.listing.path, table.listing.stamp, "foreign"])}.parquet`;
    return tables.store.derived(name, (path) => writeForeignParquet(tables, table, path));
  }
  const isCorrected = correctionsHash(given?.read) !== undefined;
  const isDisguised = node.format === "csv" && !listing.isFolder && (await isWorkbook(listing.path));
  if (!node.columns && !isCorrected && !isDisguised) return listing;
  const table = await tableOf(tables, node, listing, version);
  if (!table.intake?.isChanged && !isCorrected) return listing;
  const { sep, header, nullValue, quote, escape: escapeSign, dateFormat, timestampFormat, sheet } = node.read ?? {};
  const dialect = { sep, header, nullValue, quote, escape: escapeSign, dateFormat, timestampFormat, sheet };
  const format = storedFormat(node);
  const name = `${hashOf([table.listing.path, table.listing.stamp, table.schema, dialect])}.${fileEnding(format)}`;
  return tables.store.derived(name, (path) => writeTable(tables, table, path, format, dialect));
}
