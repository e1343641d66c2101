import { basename, resolve } from "node:path";
import type { Context } from "@/server/context";
import type { NodeDef } from "@/server/domain/definition";
import { messageOf, Refusal } from "@/server/domain/errors";
import { fill } from "@/server/domain/template";
import type { Version } from "@/server/platform/database";
import { fingerprintOf, SMALL_BYTES } from "@/server/store/fingerprint";
import { type Listing, list } from "@/server/store/listing";
import { copyListed } from "@/server/store/store";
import { filesDraft, filesKind, isIntact } from "./versions";

/** What lies at an input's `path` now. */
export type Source = { listing: Listing; kind: "table" | "file"; fingerprint: string; path: string };

export function sourcePath(projectDir: string, node: NodeDef): string {
  return resolve(projectDir, fill(node.path ?? "", process.env));
}

export async function lookAtSource(projectDir: string, node: NodeDef): Promise<Source> {
  const path = sourcePath(projectDir, node);
  const kind = filesKind(node);
  try {
    const listing = await list(path);
    if (listing) return { listing, kind, path, fingerprint: await fingerprintOf(listing, kind) };
  } catch (error) {
    throw new Refusal("missing_input", `${node.name} cannot be read from ${node.path}: ${messageOf(error)}.`);
  }
  throw new Refusal("missing_input", `${node.name} has no value: there is nothing at ${node.path}.`);
}

/** Many jobs may become ready at once, and they should share one copy. */
const underWay = new Map<string, Promise<Version>>();

/** A version for what lies at the node's path now: a copy in the store or, if it is large, a pointer to it. */
export async function pinSource(ctx: Context, projectDir: string, node: NodeDef): Promise<Version> {
  const source = await lookAtSource(projectDir, node);
  const key = [ctx.store.root, source.path, source.kind, source.fingerprint].join("\0");
  const pinning = underWay.get(key) ?? findOrAdd(ctx, node, source).finally(() => underWay.delete(key));
  underWay.set(key, pinning);
  return pinning;
}

async function findOrAdd({ db, store }: Context, node: NodeDef, source: Source): Promise<Version> {
  const { kind, fingerprint, listing, path } = source;
  const name = basename(path);
  for (const known of await db.version.findMany({ where: { origin: "source", kind, fingerprint } })) {
    if (basename(known.path ?? "") === name && (await isIntact(store, known))) return known;
  }
  const { stamp, sizeBytes } = listing;
  // The copy is fingerprinted afresh, so an edit during the copying cannot pass under the old fingerprint.
  const draft =
    sizeBytes > SMALL_BYTES
      ? { node: node.name, kind, fingerprint, path, stamp, sizeBytes }
      : await store.add("sources", name, async (target) => filesDraft(store, node, await copyListed(listing, target)));
  return db.version.create({ data: { ...draft, origin: "source" } });
}
