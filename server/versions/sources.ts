import { constants } from "node:fs";
import { copyFile } from "node:fs/promises";
import { basename, resolve } from "node:path";
import type { Context } from "@/server/context";
import { messageOf, Refusal, TransientRefusal } from "@/server/domain/errors";
import { type DataKind, dataKind, type NodeDef } from "@/server/domain/node-definition";
import { isS3 } from "@/server/domain/paths";
import { withoutSecrets } from "@/server/domain/secret-text";
import { fill } from "@/server/domain/template";
import type { Version } from "@/server/platform/database";
import { hashOf } from "@/server/platform/hash";
import { maskFor } from "@/server/project/secrets";
import { type ProjectScope, variablesOf, withVariables } from "@/server/project/variables";
import { copyListed } from "@/server/store/copy-files";
import { fingerprintOf, SMALL_BYTES } from "@/server/store/fingerprint";
import { withHashes } from "@/server/store/known-hashes";
import { isPartitioned, type Listing, list } from "@/server/store/listing";
import { addManifest, viewOf } from "@/server/store/manifests";
import { addParts, type Part } from "@/server/store/parts";
import { withPartsKept } from "@/server/store/parts-lock";
import type { Store } from "@/server/store/store";
import { deltaState } from "@/server/tables/delta";
import { icebergFingerprint, icebergRows, icebergState } from "@/server/tables/iceberg";
import type { TableServices } from "@/server/tables/python-tool";
import { readValueFile } from "./value-files";
import type { ValueDraft } from "./value-versions";
import { filesDraft, filesKind, isIntact, listInS3, type SourceAccess, type VersionDraft } from "./versions";

/**
 * The current content at an input's `path`. Here `path` is only the name that tasks see. For a value node, the file has
 * been read into `value`.
 */
export type Source = {
  kind: DataKind;
  fingerprint: string;
  path: string;
  sizeBytes: number;
  /** For an Iceberg table, the files are created on demand. */
  files(): Promise<Listing>;
  value?: ValueDraft;
};

/** Resolves the node's `path`. `segment` returns the text for each `${node}` in it. */
export function pathOf(scope: ProjectScope, node: NodeDef, segment?: (name: string) => string): string {
  const { path: given = "" } = node;
  const path = given.includes("${") ? fill(given, variablesOf(scope), segment) : given;
  return isS3(path) ? path : resolve(scope.projectDir, path);
}

/** Undefined for an Iceberg table too, which has no files at its path. */
export async function listSource(scope: ProjectScope, node: NodeDef): Promise<Listing | undefined> {
  if (node.format === "iceberg") return undefined;
  const path = pathOf(scope, node);
  return isS3(path) ? listInS3(path, { ...scope, s3: node.s3 }) : list(path);
}

/** Whether the source's copy in the store shares its unchanged files with earlier copies. */
const sharesParts = (node: NodeDef, listing: Listing) =>
  node.feedsEach === true && !listing.s3 && listing.sizeBytes <= SMALL_BYTES && isPartitioned(listing);

export const hashedFiles = (store: Store, { name, path }: NodeDef, listing: Listing) =>
  withHashes(store, [name, path], listing);

/** A Delta table is identified by its id and version, regardless of what has been added to it since. */
async function fingerprintSource(tables: TableServices, node: NodeDef, listing: Listing): Promise<string> {
  if (listing.s3) return hashOf([listing.s3.endpoint, listing.path, listing.stamp]);
  if (node.format !== "delta") return fingerprintOf(listing, filesKind(node));
  const { id, version, foldersMislead } = await deltaState(tables, listing, node);
  // Change the fingerprint, so that no result is reused that may have been computed from the folder names.
  return hashOf(foldersMislead ? [id, version, "log"] : [id, version]);
}

async function atPath(tables: TableServices, scope: ProjectScope, node: NodeDef): Promise<Source | undefined> {
  const found = await listSource(scope, node);
  if (!found) return undefined;
  const listing = sharesParts(node, found) ? await hashedFiles(tables.store, node, found) : found;
  const common = { sizeBytes: listing.sizeBytes, files: async () => listing };
  if (dataKind(node) === "value") {
    const value = await readValueFile(tables.store, node, listing);
    return { ...common, kind: "value", path: node.name, fingerprint: value.fingerprint, value };
  }
  // A glob cannot serve as the name of the copy, so the node's name is used.
  const path = listing.base !== listing.path && !listing.s3 ? node.name : basename(listing.path);
  return { ...common, kind: filesKind(node), path, fingerprint: await fingerprintSource(tables, node, listing) };
}

export async function inspectSource(tables: TableServices, projectDir: string, node: NodeDef): Promise<Source> {
  const scope = { settings: tables.settings, projectDir };
  function refuse(error: unknown): never {
    const cause = (maskFor(scope, node)?.(messageOf(error)) ?? messageOf(error)).replace(/\.$/, "");
    const message = withoutSecrets(`${node.name} cannot be read from ${node.path}: ${cause}.`);
    throw new (error instanceof TransientRefusal ? TransientRefusal : Refusal)("missing_input", message);
  }
  if (node.format === "iceberg") {
    const state = await icebergState(tables, projectDir, node).catch(refuse);
    const files = () => icebergRows(tables, projectDir, node, state).catch(refuse);
    const path = `${node.name}.parquet`;
    return { kind: "table", path, fingerprint: icebergFingerprint(state), sizeBytes: state.sizeBytes, files };
  }
  // Called outside the `catch`, so that an unset variable keeps its own error message.
  pathOf(scope, node);
  const source = await atPath(tables, scope, node).catch(refuse);
  if (source) return source;
  throw new Refusal("missing_input", withoutSecrets(`${node.name} has no value: there is nothing at ${node.path}.`));
}

/** Many jobs may become ready at once, and they should share one copy. */
const pinsInProgress = new Map<string, Promise<Version>>();

/** A version for the current content at the node's path: a copy in the store, or a pointer if it is large or remote. */
export async function pinSource(ctx: Context, projectDir: string, node: NodeDef): Promise<Version> {
  const source = await inspectSource(ctx, projectDir, node);
  const key = [ctx.store.root, node.name, projectDir, node.path, source.kind, source.fingerprint].join("\0");
  const pinning =
    pinsInProgress.get(key) ?? findOrAdd(ctx, projectDir, node, source).finally(() => pinsInProgress.delete(key));
  pinsInProgress.set(key, pinning);
  return pinning;
}

async function findOrAdd(
  ctx: Context,
  projectDir: string,
  node: NodeDef,
  { kind, fingerprint, files, path: name, value }: Source,
): Promise<Version> {
  const { db, store } = ctx;
  const alike = await ctx.db.$queryRaw<Version[]>`
    SELECT * FROM "Version" WHERE fingerprint = ${fingerprint} AND origin = 'source' AND kind::text = ${kind}
      AND node = ${node.name}`;
  if (value) return alike[0] ?? db.version.create({ data: { ...value, origin: "source" } });
  // A snapshot is copied whatever its size, because the catalog may expire it.
  const isSnapshot = node.format === "iceberg";
  const place = isSnapshot ? undefined : (await files()).path;
  for (const known of alike) {
    const isNamedSo = known.path === place || basename(known.path ?? "") === name;
    if (isNamedSo && (await isIntact(store, known))) return known;
  }
  const listing = await files();
  const create = (draft: VersionDraft) => db.version.create({ data: { ...draft, origin: "source" } });
  // The copy is fingerprinted again, so that an edit during copying is not stored under the old fingerprint.
  async function copy(target: string): Promise<VersionDraft> {
    const copied = await copyListed(listing, target);
    return { ...(await filesDraft(store, node, copied)), fingerprint: await fingerprintSource(ctx, node, copied) };
  }
  async function share(): Promise<VersionDraft> {
    const parts = await addParts(store, listing.files, (from, to) => copyFile(from, to, constants.COPYFILE_FICLONE));
    const files = listing.files.map((file, n) => ({ name: file.name, ...(parts[n] as Part) }));
    const path = await addManifest(store, name, { files });
    const view = await viewOf(store, path);
    if (!view) throw new TransientRefusal("conflict", `The copy of ${node.name} was cleaned up just as it was made.`);
    return {
      node: node.name,
      kind,
      path,
      sizeBytes: view.sizeBytes,
      fingerprint: isSnapshot ? fingerprint : await fingerprintSource(ctx, node, view),
    };
  }
  if (isSnapshot || sharesParts(node, listing))
    return withPartsKept(ctx.settings.databaseUrl, () => share().then(create));
  const { path, stamp, sizeBytes } = listing;
  const access =
    listing.s3 &&
    ({ settings: { environment: ctx.settings.environment }, projectDir, s3: node.s3 } satisfies SourceAccess);
  const draft =
    access || sizeBytes > SMALL_BYTES
      ? { node: node.name, kind, fingerprint, path, stamp, sizeBytes, access }
      : await store.add("sources", name, copy);
  return create(draft);
}

/**
 * A database cannot be fingerprinted. This token covers the query, and the task's own key covers the query's values.
 */
export function databaseToken(scope: ProjectScope, node: NodeDef): string {
  return hashOf([node.format, withVariables(scope, node.read)]);
}
