import { createReadStream } from "node:fs";
import { basename, dirname } from "node:path";
import { Readable } from "node:stream";
import { create as createTar } from "tar";
import type { Context } from "@/server/context";
import { Refusal } from "@/server/domain/errors";
import { indented, largeIntegersAsStrings } from "@/server/domain/json-text";
import { type DownloadFormat, dataKind } from "@/server/domain/node-definition";
import { defaultOf } from "@/server/domain/values";
import type { Listing } from "@/server/store/listing";
import { exportTable } from "@/server/tables/export-table";
import { pickleOf } from "@/server/versions/object-versions";
import { inspectSource } from "@/server/versions/sources";
import { storedText, valueDraft } from "@/server/versions/value-versions";
import type { FileSchema } from "@/server/versions/versions";
import type { NodeContent } from "./node-files";
import { emptyNode, filesOf, type NodeRef, openNode, tableIn } from "./node-files";
import type { Slot } from "./slots";

export type Download = { fileName: string; body: Readable };

/** The exact JSON of a value node: its version, or else its default, or else the content at its path. */
export async function valueTextOf(
  ctx: Context,
  { open, node, version, isFilled, slot }: NodeContent & { slot?: Slot },
): Promise<string> {
  if (slot?.problem && !version) throw new Refusal("conflict", `${slot.problem}.`);
  if (version) return storedText(version);
  if (node.default !== undefined) return storedText(valueDraft(node, defaultOf(node)));
  const source =
    !isFilled && node.path && open.projectDir ? await inspectSource(ctx, open.projectDir, node) : undefined;
  if (!source?.value) throw emptyNode(node.name);
  return storedText(source.value);
}

/** The store writes a large float with an exponent, to distinguish it from an integer. */
const asJavaScriptWritesIt = (json: string) =>
  json.replace(/"[^"\\]*(?:\\.[^"\\]*)*"|([\d.]+e\+(?:1\d|20))\b/g, (all, float) =>
    float ? String(Number(float)) : all,
  );

function asItIs(listing: Listing, name = basename(listing.base)): Download {
  if (!listing.isFolder) return { fileName: name, body: createReadStream(listing.path) };
  const entries = listing.base === listing.path ? [`./${name}`] : listing.files.map((file) => `./${name}/${file.name}`);
  return {
    fileName: `${name}.tar`,
    body: Readable.from(createTar({ cwd: dirname(listing.base), follow: true, portable: true }, entries)),
  };
}

export async function download(
  ctx: Context,
  ref: NodeRef,
  { format, exact }: { format?: DownloadFormat | "png"; exact?: boolean } = {},
): Promise<Download> {
  const opened = await openNode(ctx, ref);
  const { node, version } = opened;
  const kind = version?.kind ?? dataKind(node);
  const { object, figure } = (version?.schema ?? {}) as FileSchema;
  const refuse = (why: string) => new Refusal("invalid_request", `${node.name} is ${why}.`);
  if (node.format === "memory") throw refuse("a memory node: its rows are never stored");
  if (!version && opened.isFilled) throw emptyNode(node.name);
  if (figure) {
    if (format && format !== figure)
      throw refuse(
        `${figure === "png" ? "a picture" : "drawn by Plotly"}, so it downloads as ${figure}, not as ${format}`,
      );
    return asItIs(await filesOf(ctx, opened), `${node.name}.${figure}`);
  }
  if (kind === "value" ? !format || format === "json" : object && format === "json" && version?.value) {
    const text = await valueTextOf(ctx, opened);
    const body = Readable.from([
      Buffer.from(`${indented(exact ? text : asJavaScriptWritesIt(largeIntegersAsStrings(text)))}\n`),
    ]);
    return { fileName: `${node.name}.json`, body };
  }
  if (format === "png") throw refuse("not a figure, so it cannot become png");
  if (kind === "table" || (object && format && version?.rowCount !== null)) {
    const ending = format ?? "csv";
    const body = await exportTable(ctx, await tableIn(ctx, opened), ending, exact);
    return { fileName: `${node.name}.${ending}`, body };
  }
  if (format) throw refuse(`not a table, so it cannot become ${format}. Leave the format out`);
  const listing = await filesOf(ctx, opened);
  if (!object) return asItIs(listing);
  return asItIs(await pickleOf(listing), node.dataset ? undefined : `${node.name}.pickle`);
}
