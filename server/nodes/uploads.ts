import { createWriteStream } from "node:fs";
import { writeFile } from "node:fs/promises";
import { basename, dirname, join } from "node:path";
import { pipeline } from "node:stream/promises";
import type { Context } from "@/server/context";
import type { NodeView } from "@/server/contracts/node-resources";
import type { UploadPreview } from "@/server/contracts/reports";
import type { Corrections } from "@/server/contracts/table-options";
import { Refusal } from "@/server/domain/errors";
import { type Listing, list } from "@/server/store/listing";
import { sheetsOf } from "@/server/tables/intake/open-text";
import { ingestWithCorrections, userFileDraft } from "@/server/versions/table-versions";
import { type Edit, edit, requireUploadable, safeName } from "./edit-node";
import { type NodeRef, openNode } from "./node-files";
import { pageOf } from "./read-table";

export const MAX_UPLOAD_BYTES = 10 * 2 ** 30;
const PREVIEW_ROWS = 8;

export type Bytes = AsyncIterable<Uint8Array> | Uint8Array[];
type StagedUploadRef = NodeRef & { upload: string };

export function refuseOversize(bytes: number): void {
  if (bytes > MAX_UPLOAD_BYTES)
    throw new Refusal("too_large", "An upload may be 10 GiB at most. Give the node a path instead.");
}

export async function* limited(bytes: Bytes): AsyncGenerator<Uint8Array> {
  let total = 0;
  for await (const chunk of bytes) {
    total += chunk.length;
    refuseOversize(total);
    yield chunk;
  }
}

async function receive(bytes: Bytes, path: string): Promise<Listing> {
  await pipeline(limited(bytes), createWriteStream(path));
  return (await list(path)) as Listing;
}

/** A rejected file leaves the node unchanged. */
export function uploadFile(
  ctx: Context,
  ref: NodeRef,
  bytes: Bytes,
  given: Edit & Corrections & { name?: string },
): Promise<NodeView> {
  const { name, comment, revision, ...read } = given;
  return edit(ctx, ref, given, ({ node }) => {
    requireUploadable(node);
    return ctx.store.add("uploads", safeName(node, name), async (path) => ({
      content: await userFileDraft(ctx, node, await receive(bytes, path), read),
    }));
  });
}

/** This cannot collide with the uploaded file, whose name never starts with a dot. */
const stagedFor = ({ id, node }: NodeRef) => `.for ${id} ${node}`;

/** An upload that is never saved is deleted by the next clean-up. */
export async function stageUpload(
  ctx: Context,
  ref: NodeRef,
  bytes: Bytes,
  name?: string,
): Promise<{ upload: string }> {
  const { node } = await openNode(ctx, ref);
  requireUploadable(node);
  return ctx.store.add("uploads", safeName(node, name), async (path) => {
    await receive(bytes, path);
    await writeFile(join(dirname(path), stagedFor(ref)), "");
    // Another web process may receive the next request for it.
    await ctx.store.bucket?.push((await list(dirname(path))) as Listing);
    return { upload: basename(dirname(path)) };
  });
}

async function stagedFile(ctx: Context, ref: StagedUploadRef): Promise<Listing> {
  const folder = ctx.store.absolute(join("uploads", ref.upload));
  const staged = /^[\da-f-]{36}$/.test(ref.upload) ? await ctx.store.fetchPath(folder) : undefined;
  const names = staged?.files.map(({ name }) => name) ?? [];
  const name = names.includes(stagedFor(ref)) && names.find((each) => !each.startsWith("."));
  if (!name) throw new Refusal("not_found", `${ref.node} has no such upload any more. Send the file again.`);
  return (await list(join(folder, name))) as Listing;
}

export async function previewUpload(ctx: Context, ref: StagedUploadRef, read?: Corrections): Promise<UploadPreview> {
  const [{ node }, listing] = await Promise.all([openNode(ctx, ref), stagedFile(ctx, ref)]);
  if (node.type !== "table") return { notes: [] };
  try {
    const table = await ingestWithCorrections(ctx, node, listing, read);
    const { notes = [], ...page } = await pageOf(table, { offset: 0, limit: PREVIEW_ROWS });
    return { table: page, notes, sheets: table.intake?.sheets };
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    return { notes: [], problem: error.message, sheets: await sheetsOf(ctx, listing) };
  }
}

export function saveUpload(
  ctx: Context,
  ref: StagedUploadRef,
  given: Edit & { read?: Corrections },
): Promise<NodeView> {
  return edit(ctx, ref, given, async ({ node }) => ({
    content: await userFileDraft(ctx, node, await stagedFile(ctx, ref), given.read),
  }));
}
