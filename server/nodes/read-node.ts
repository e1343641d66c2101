import { createReadStream } from "node:fs";
import { basename, dirname } from "node:path";
import { Readable } from "node:stream";
import { create as createTar } from "tar";
import type { Context } from "@/server/context";
import type { DeltaHistory, ModelView, NodeView, RowsView } from "@/server/contracts/resources";
import { type DownloadFormat, dataKind, type NodeDef } from "@/server/domain/definition";
import { Refusal } from "@/server/domain/errors";
import { nodeNamed } from "@/server/domain/graph";
import type { Version } from "@/server/platform/database";
import type { Listing } from "@/server/store/listing";
import { deltaState } from "@/server/tables/delta";
import { exportTable } from "@/server/tables/export-table";
import { readRows } from "@/server/tables/read-rows";
import { typeName } from "@/server/tables/table";
import { readModel } from "@/server/versions/read-model";
import { lookAtSource } from "@/server/versions/sources";
import { tableOf } from "@/server/versions/table-versions";
import { intactListing } from "@/server/versions/versions";
import { nodeViews } from "./node-views";
import { type OpenScenario, openScenario } from "./open-scenario";
import { isFilledByRuns, loadSlots, versionIn } from "./slots";

export type NodeRef = { id: string; node: string };
export type Download = { fileName: string; body: Readable };

export async function openNode(
  ctx: Context,
  ref: NodeRef,
): Promise<{ open: OpenScenario; node: NodeDef; isOutput: boolean }> {
  const open = await openScenario(ctx, ref.id);
  const node = nodeNamed(open.pipeline, ref.node);
  return { open, node, isOutput: isFilledByRuns(open.pipeline, node) };
}

export async function getNode(ctx: Context, ref: NodeRef): Promise<NodeView> {
  const { open } = await openNode(ctx, ref);
  const [views = []] = await nodeViews(ctx, [open], ref.node);
  return views.find(({ name }) => name === ref.node) as NodeView;
}

function emptyNode(name: string): Refusal {
  return new Refusal("missing_input", `${name} is empty. Run the scenario or, if it is an input, give it a value.`);
}

async function filesOf(
  ctx: Context,
  { open, node, isOutput }: Awaited<ReturnType<typeof openNode>>,
): Promise<{ listing: Listing; version?: Version }> {
  const { id } = open.scenario;
  const version = versionIn((await loadSlots(ctx.db, [id]))(id, node.name), isOutput);
  if (version) {
    const listing = await intactListing(ctx.store, version);
    if (listing) return { listing, version };
    throw new Refusal(
      "conflict",
      `The files of ${node.name} are missing or damaged. Run the scenario, or upload them again.`,
    );
  }
  if (isOutput || node.path === undefined || !open.projectDir) throw emptyNode(node.name);
  return lookAtSource(ctx, open.projectDir, node);
}

export async function getRows(ctx: Context, ref: NodeRef, page: { offset: number; limit: number }): Promise<RowsView> {
  const opened = await openNode(ctx, ref);
  if (opened.node.type !== "table")
    throw new Refusal("invalid_request", `${ref.node} is not a table, so it has no rows.`);
  const { listing, version } = await filesOf(ctx, opened);
  const table = await tableOf(ctx, opened.node, listing, version);
  const columns = table.schema.columns.map(({ name, sqlType }) => ({ name, type: typeName(sqlType) }));
  return { columns, rows: await readRows(table, page), total: table.rowCount };
}

export async function getDeltaHistory(ctx: Context, ref: NodeRef): Promise<DeltaHistory> {
  const opened = await openNode(ctx, ref);
  if (opened.node.format !== "delta")
    throw new Refusal("invalid_request", `${ref.node} is not a Delta table, so it has no commits.`);
  const { version, commits } = await deltaState(ctx, (await filesOf(ctx, opened)).listing, opened.node);
  return { version, commits };
}

export async function getModel(ctx: Context, ref: NodeRef): Promise<ModelView> {
  const opened = await openNode(ctx, ref);
  if (opened.node.type !== "model") throw new Refusal("invalid_request", `${ref.node} is not a model.`);
  return readModel(opened.node, (await filesOf(ctx, opened)).listing);
}

export async function download(ctx: Context, ref: NodeRef, format?: DownloadFormat): Promise<Download> {
  const opened = await openNode(ctx, ref);
  const { node } = opened;
  const kind = dataKind(node);
  if (format && kind !== "table" && !(kind === "value" && format === "json")) {
    throw new Refusal(
      "invalid_request",
      `${node.name} is not a table, so it cannot become ${format}. Leave the format out.`,
    );
  }
  if (node.format === "memory")
    throw new Refusal("invalid_request", `${node.name} is a memory node: its rows are never stored.`);
  if (kind === "value") {
    const { value } = await getNode(ctx, ref);
    if (value === undefined) throw emptyNode(node.name);
    return { fileName: `${node.name}.json`, body: Readable.from([Buffer.from(`${JSON.stringify(value, null, 2)}\n`)]) };
  }
  const { listing, version } = await filesOf(ctx, opened);
  if (kind === "table") {
    const ending = format ?? "csv";
    return {
      fileName: `${node.name}.${ending}`,
      body: await exportTable(ctx, await tableOf(ctx, node, listing, version), ending),
    };
  }
  const name = basename(listing.base);
  if (!listing.isFolder) return { fileName: name, body: createReadStream(listing.path) };
  const archive = createTar(
    { cwd: dirname(listing.base), follow: true, portable: true },
    listing.base === listing.path ? [`./${name}`] : listing.files.map((file) => `./${name}/${file.name}`),
  );
  return { fileName: `${name}.tar`, body: Readable.from(archive) };
}
