import { basename, isAbsolute } from "node:path";
import type { Corrections } from "@/server/contracts/table-options";
import { dataKind, type Json, type NodeDef, storedFormat, type TableFormat } from "@/server/domain/definition";
import { Refusal } from "@/server/domain/errors";
import { valueProblem } from "@/server/domain/values";
import type { Prisma, Version } from "@/server/platform/database";
import { hashOf, sha256 } from "@/server/platform/hash";
import { fingerprintOf, SMALL_BYTES } from "@/server/store/fingerprint";
import { type Listing, list } from "@/server/store/listing";
import { flush, type Store } from "@/server/store/store";
import type { TableSchema } from "@/server/tables/table";

export const MAX_VALUE_BYTES = 16 * 2 ** 20;

/** What a table's version records, beside its files. */
export type VersionSchema = TableSchema & {
  /** The format of the version's own files. */
  of: TableFormat;
  /** Whether the rest of this schema describes those very files, and under which of the node's settings. */
  readsAs?: string;
  /** The Parquet that a function wrote, where the node's own format would lose types or values. */
  twin?: { path: string; sizeBytes: number };
  /** For a person's file: what they said about it, and what intake found. */
  given?: { read?: Corrections; notes: string[] };
  /** A hash of what the files alone do not say. */
  typed?: string;
};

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
  // The same CSV text, or the same folder's name, can stand for a number or a string.
  const typed = (schema as VersionSchema | null)?.typed;
  if (typed) return hashOf([fingerprint, typed]);
  return kind === "file" ? hashOf([fingerprint, basename(path ?? "")]) : fingerprint;
}

/** The version's files, if they are still exactly what was fingerprinted. */
export async function intactListing(store: Store, version: Version): Promise<Listing | undefined> {
  if (version.path === null || version.kind === "value") return undefined;
  const twin = (version.schema as VersionSchema | null)?.twin;
  if (twin && (await list(store.absolute(twin.path)))?.sizeBytes !== twin.sizeBytes) return undefined;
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
  const format = (version.schema as VersionSchema | null)?.of;
  return format && format !== storedFormat(node)
    ? `${node.name} holds ${format}, but its format is now ${node.format}`
    : undefined;
}
