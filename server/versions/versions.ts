import { basename, isAbsolute } from "node:path";
import { dataKind, type Json, type NodeDef } from "@/server/domain/definition";
import { Refusal } from "@/server/domain/errors";
import { valueProblem } from "@/server/domain/values";
import type { Prisma, Version } from "@/server/platform/database";
import { hashOf, sha256 } from "@/server/platform/hash";
import { fingerprintOf, SMALL_BYTES } from "@/server/store/fingerprint";
import { type Listing, list } from "@/server/store/listing";
import { copyListed, flush, type Store } from "@/server/store/store";
import { describeTable } from "@/server/tables/describe";
import { withDuckDb } from "@/server/tables/duckdb";
import { relation, type Table, type TableSchema } from "@/server/tables/table";
import { writeTable } from "@/server/tables/write-table";

export const MAX_VALUE_BYTES = 16 * 2 ** 20;

/** A version that is not yet in Postgres. */
export type Draft = Omit<Prisma.VersionCreateManyInput, "origin">;

export function valueDraft(node: NodeDef, value: unknown): Draft {
  const problem = valueProblem(node, value);
  if (problem) throw new Refusal("invalid_value", problem);
  const text = JSON.stringify(value);
  return { node: node.name, kind: "value", value: text, fingerprint: sha256(text) };
}

export function filesKind(node: NodeDef): "table" | "file" {
  return node.type === "table" ? "table" : "file";
}

/** For files in the store. */
export async function filesDraft(store: Store, node: NodeDef, listing: Listing): Promise<Draft> {
  const kind = filesKind(node);
  const [fingerprint] = await Promise.all([fingerprintOf(listing, kind), flush(listing)]);
  const { stamp, sizeBytes } = listing;
  return { node: node.name, kind, fingerprint, path: store.relative(listing.path), stamp, sizeBytes };
}

/** As filesDraft, and a table must be readable. */
export async function describedDraft(store: Store, node: NodeDef, listing: Listing): Promise<Draft> {
  const table = node.type === "table" ? await describeTable(listing, node) : undefined;
  return { ...(await filesDraft(store, node, listing)), schema: table?.schema, rowCount: table?.rowCount };
}

/** Writes a Parquet table at `path` in the node's own format. It keeps its types, even where that format has none. */
export async function convertedDraft(store: Store, node: NodeDef, parquet: Listing, path: string): Promise<Draft> {
  const { format = "parquet", read = {} } = node;
  const table = await describeTable(parquet, { ...node, format: "parquet", read: undefined });
  const schema: TableSchema = { format, read, columns: table.schema.columns, typed: true };
  if (schema.columns.length === 0) await copyListed(parquet, path);
  else await withDuckDb((connection) => writeTable(connection, `FROM ${relation(table)}`, { path, format, read }));
  const draft = await filesDraft(store, node, (await list(path)) as Listing);
  return { ...draft, schema, rowCount: table.rowCount };
}

export function storedValue(version: Pick<Version, "value">): Json {
  return JSON.parse(version.value ?? "null");
}

/** What a version adds to the key of a task that reads it. A task may act on a file's name, so that counts too. */
export function tokenOf({
  kind,
  fingerprint,
  path,
  schema,
}: Pick<Version, "kind" | "fingerprint" | "path"> & Partial<Version>): string {
  // The same CSV text can stand for a number or a string.
  if ((schema as TableSchema | null)?.typed) return hashOf([fingerprint, (schema as TableSchema).columns]);
  return kind === "file" ? hashOf([fingerprint, basename(path ?? "")]) : fingerprint;
}

/** The version's files, if they are still exactly what was fingerprinted. */
export async function intactListing(store: Store, version: Version): Promise<Listing | undefined> {
  if (version.path === null || version.kind === "value") return undefined;
  const listing = await list(store.absolute(version.path));
  if (!listing || listing.stamp === version.stamp) return listing;
  // A data folder that was copied has new stamps. Large files in it are taken on their size.
  if (isAbsolute(version.path) || listing.sizeBytes !== Number(version.sizeBytes)) return undefined;
  if (listing.sizeBytes > SMALL_BYTES) return listing;
  return (await fingerprintOf(listing, version.kind)) === version.fingerprint ? listing : undefined;
}

export async function isIntact(store: Store, version: Version): Promise<boolean> {
  return version.kind === "value" || (await intactListing(store, version)) !== undefined;
}

/** Why a version no longer suits its node, as after an edit of the YAML. */
export function misfit(node: NodeDef, version: Version): string | undefined {
  if (version.kind !== dataKind(node)) return `${node.name} holds a ${version.kind}, but its type is now ${node.type}`;
  if (version.kind === "value") return valueProblem(node, storedValue(version))?.replace(/\.$/, "");
  const format = (version.schema as TableSchema | null)?.format;
  return format && format !== node.format
    ? `${node.name} holds ${format}, but its format is now ${node.format}`
    : undefined;
}

/** An output reads as it was written. A person's file follows the node's options of today. */
export async function tableOf(node: NodeDef, listing: Listing, version?: Version): Promise<Table> {
  const schema = version?.schema as TableSchema | null | undefined;
  const asDeclared = () =>
    hashOf({ ...schema?.read, escape: 0 }) === hashOf({ ...node.read, escape: 0 }) && !node.read?.escape;
  if (schema && (version?.origin === "job" || asDeclared()))
    return { listing, schema, rowCount: Number(version?.rowCount) };
  return describeTable(listing, node);
}
