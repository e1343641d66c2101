import { basename, extname } from "node:path";
import type { Readable } from "node:stream";
import type { Context } from "@/server/context";
import type { NodeView } from "@/server/contracts/node-resources";
import { goneText } from "@/server/contracts/scenario-views";
import type { DeltaHistory, ModelView } from "@/server/contracts/table-resources";
import { Refusal } from "@/server/domain/errors";
import { readPart } from "@/server/store/read-part";
import { deltaState } from "@/server/tables/delta";
import { readModel } from "@/server/versions/read-model";
import { filesOf, locateFiles, type NodeRef, nodeIn, openNode } from "./node-files";
import { viewsFrom } from "./node-views";
import { openWithSlots } from "./scenario-snapshot";

const MAX_LISTED_FILES = 2000;
const PREVIEW_BYTES = 256 * 1024;
/** SVG and HTML can contain scripts, so they are shown as text. */
const IMAGES: Record<string, string> = {
  ".png": "image/png",
  ".jpg": "image/jpeg",
  ".jpeg": "image/jpeg",
  ".gif": "image/gif",
  ".webp": "image/webp",
};

export async function getNode(ctx: Context, ref: NodeRef): Promise<NodeView> {
  const open = await openWithSlots(ctx, ref.id);
  const { name } = nodeIn(open, ref.node);
  const [views = []] = await viewsFrom(ctx, [open], open, name);
  return views.find((view) => view.name === name) as NodeView;
}

/** Refers to the content that the scenario's results were computed from, unless `ref` already names a version. */
export async function ranWithRef(ctx: Context, ref: NodeRef): Promise<NodeRef> {
  const { ranWith } = ref.version ? {} : await getNode(ctx, ref);
  if (!ranWith || ranWith.isMixed) return ref;
  if (ranWith.isGone) throw new Refusal("conflict", `${goneText(ref.node)}. Run the scenario again to use today's.`);
  return { ...ref, version: ranWith.versionId };
}

export async function getDeltaHistory(ctx: Context, ref: NodeRef): Promise<DeltaHistory> {
  const opened = await openNode(ctx, ref);
  if (opened.node.format !== "delta")
    throw new Refusal("invalid_request", `${ref.node} is not a Delta table, so it has no commits.`);
  const { version, commits } = await deltaState(ctx, await filesOf(ctx, opened), opened.node);
  return { version, commits };
}

export async function getModel(ctx: Context, ref: NodeRef): Promise<ModelView> {
  const opened = await openNode(ctx, ref);
  if (opened.node.type !== "model") throw new Refusal("invalid_request", `${ref.node} is not a model.`);
  return readModel(opened.node, await filesOf(ctx, opened));
}

async function namedFiles(ctx: Context, ref: NodeRef) {
  const { files, path, s3 } = await locateFiles(ctx, await openNode(ctx, ref));
  return files.map((file) => ({ ...file, s3, name: file.name || basename(path) }));
}

export async function listFiles(ctx: Context, ref: NodeRef) {
  const files = await namedFiles(ctx, ref);
  return {
    files: files.slice(0, MAX_LISTED_FILES).map(({ name, sizeBytes }) => ({ name, sizeBytes })),
    total: files.length,
  };
}

/** The name is only looked up in the node's own listing. An image is recognized by its first bytes, or by its name. */
export async function previewFile(
  ctx: Context,
  ref: NodeRef,
  name: string,
): Promise<{ media: string; body: Readable }> {
  const file = (await namedFiles(ctx, ref)).find((each) => each.name === name || name === "");
  if (!file) throw new Refusal("not_found", `${ref.node} has no file ${name}.`);
  const head = Buffer.concat(await (await readPart(file, 0, 12)).toArray()).toString("latin1");
  const signed = Object.entries({ ".png": /^\x89PNG/, ".jpg": /^\xff\xd8\xff/, ".gif": /^GIF8[79]a/ }).find(
    ([, start]) => start.test(head),
  );
  const image = IMAGES[signed?.[0] ?? extname(file.name).toLowerCase()];
  return {
    media: image ?? "text/plain; charset=utf-8",
    body: await readPart(file, 0, image ? file.sizeBytes : PREVIEW_BYTES),
  };
}
