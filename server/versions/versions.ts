import { basename, isAbsolute, sep } from "node:path";
import type { Corrections } from "@/server/contracts/table-options";
import {
  dataKind,
  type FigureFormat,
  type NodeDef,
  type S3Access,
  storedFormat,
  type TableFormat,
} from "@/server/domain/node-definition";
import { isS3 } from "@/server/domain/paths";
import { valueProblem } from "@/server/domain/values";
import type { Prisma, Version } from "@/server/platform/database";
import { hashOf } from "@/server/platform/hash";
import { type ProjectScope, withVariables } from "@/server/project/variables";
import { fingerprintOf, SMALL_BYTES } from "@/server/store/fingerprint";
import { type Listing, list } from "@/server/store/listing";
import { hasAllParts, isManifest, viewOf } from "@/server/store/manifests";
import { S3 } from "@/server/store/s3";
import type { Store } from "@/server/store/store";
import type { Edition } from "@/server/tables/intake/edition";
import type { TableSchema } from "@/server/tables/table";
import { storedValue, type ValueSchema } from "./value-versions";

/** The metadata of a table's version. */
export type VersionSchema = TableSchema & {
  /** The format of the version's own files. */
  of: TableFormat;
  /** Present if the rest of this schema describes the version's own files. It is a hash of the node's read settings. */
  readsAs?: string;
  /** The Parquet that a function wrote, kept when the node's own format would lose types or values. */
  twin?: { path: string; sizeBytes: number };
  /** For a user's file: their corrections, and the notes from intake. */
  given?: { read?: Corrections; notes: string[]; edition?: Edition };
  /** A hash of the type information that the files alone do not contain. */
  typed?: string;
  /** For the result of rules: the version that they were applied to, and the names of the rules that matched no row. */
  adjustment?: { fromId?: string; unmatched: string[] };
  /** For a table that was edited as a whole: the fingerprint of the file or parent's table that it was based on. */
  editedFrom?: string;
};

/** The metadata of an object's or a figure's version. */
export type FileSchema = ValueSchema & {
  object?: { type: string; repr: string; sizeBytes: number };
  figure?: FigureFormat;
};

/** A version that is not yet in Postgres. */
export type VersionDraft = Omit<Prisma.VersionCreateManyInput, "origin">;

export function filesKind(node: NodeDef): "table" | "file" {
  return node.type === "table" ? "table" : "file";
}

/** For files in the store, or in the folder of a batch of trials. */
export async function filesDraft(store: Store, node: NodeDef, listing: Listing): Promise<VersionDraft> {
  const kind = filesKind(node);
  const { path, stamp, sizeBytes } = listing;
  // The path is unique to this computation, so it can identify the content.
  if (path.startsWith(store.batchesDir + sep))
    return { node: node.name, kind, fingerprint: hashOf([path, stamp]), path, stamp, sizeBytes };
  const [fingerprint] = await Promise.all([fingerprintOf(listing, kind), store.persist(listing)]);
  return { node: node.name, kind, fingerprint, path: store.relative(listing.path), stamp, sizeBytes };
}

/**
 * A version's contribution to the key of a task that reads it. A task may depend on a file's name, so that is included.
 */
export function tokenOf({
  kind,
  fingerprint,
  path,
  schema,
}: Pick<Version, "kind" | "fingerprint" | "path"> & { schema?: unknown }): string {
  // The same CSV text, or the same folder name, can represent a number or a string.
  const { typed, given } = (schema ?? {}) as Partial<VersionSchema>;
  // The current edition may read the same bytes as a different table.
  if (given && (given.edition ?? 1) === 1) return hashOf([fingerprint, typed, "edition 1"]);
  if (typed) return hashOf([fingerprint, typed]);
  return kind === "file" ? hashOf([fingerprint, basename(path ?? "")]) : fingerprint;
}

/** How to access a source in S3. The credentials stay in the project's variables. */
export type SourceAccess = ProjectScope & { s3?: S3Access };

export async function listInS3(uri: string, { s3 = {}, ...scope }: SourceAccess): Promise<Listing | undefined> {
  return new S3(withVariables(scope, s3)).list(uri);
}

/** Whether the store has no copy of the version's files, because they are too large or in S3. */
export const isPointer = ({ path }: Pick<Version, "path">) => path !== null && (isAbsolute(path) || isS3(path));

/** The version's files, locally or in S3, if they are unchanged since they were fingerprinted. */
export async function locateVersion(store: Store, version: Version): Promise<Listing | undefined> {
  if (version.path === null || version.kind === "value") return undefined;
  if (isManifest(version.path)) return viewOf(store, version.path);
  if (isS3(version.path)) {
    const remote = await listInS3(version.path, version.access as SourceAccess).catch(() => undefined);
    return remote?.stamp === version.stamp ? remote : undefined;
  }
  const twin = (version.schema as VersionSchema | null)?.twin;
  if (twin && !(await store.find(twin.path, twin.sizeBytes))) return undefined;
  // Objects in the bucket never change, and each machine's copy has its own stamps.
  if (store.bucket && !isAbsolute(version.path)) return store.find(version.path, Number(version.sizeBytes));
  const listing = await list(store.absolute(version.path));
  if (!listing || listing.stamp === version.stamp) return listing;
  // Copying a data folder changes its stamps. Large files in it are then compared by size only.
  if (isAbsolute(version.path) || listing.sizeBytes !== Number(version.sizeBytes)) return undefined;
  if (listing.sizeBytes > SMALL_BYTES) return listing;
  return (await fingerprintOf(listing, version.kind)) === version.fingerprint ? listing : undefined;
}

/** The listing of an intact version, after fetching its files to this machine. */
export async function intactListing(store: Store, version: Version): Promise<Listing | undefined> {
  const found = await locateVersion(store, version);
  return found && store.fetch(found);
}

export async function isIntact(store: Store, version: Version): Promise<boolean> {
  if (version.path && isManifest(version.path)) return hasAllParts(store, version.path);
  return version.kind === "value" || (await locateVersion(store, version)) !== undefined;
}

/**
 * A placeholder for a trial's table or object that was not stored. It has the same token, and holds the measured
 * values.
 */
export const isDropped = ({ schema }: { schema?: unknown }) =>
  (schema as { isDropped?: true } | null)?.isDropped === true;

/** Why a version no longer matches its node, for example after an edit of the YAML. */
export function nodeMismatch(node: NodeDef, version: Version): string | undefined {
  if (isDropped(version)) return undefined;
  if (version.kind !== dataKind(node)) return `${node.name} holds a ${version.kind}, but its type is now ${node.type}`;
  if (version.kind === "value") return valueProblem(node, storedValue(version))?.replace(/\.$/, "");
  const { object, figure } = (version.schema ?? {}) as FileSchema;
  const held = object ? "object" : figure ? "figure" : version.kind;
  // In particular, a file that a user uploaded must never be unpickled.
  if (held !== node.type && [held, node.type].some((type) => type === "object" || type === "figure"))
    return `${node.name} holds ${object ? "an" : "a"} ${held}, but its type is now ${node.type}`;
  const { of: format, adjustment } = (version.schema ?? {}) as Partial<VersionSchema>;
  return format && !adjustment && !node.adjusts && format !== storedFormat(node)
    ? `${node.name} holds ${format}, but its format is now ${node.format}`
    : undefined;
}
