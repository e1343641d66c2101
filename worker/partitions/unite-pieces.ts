import { randomUUID } from "node:crypto";
import { basename, join } from "node:path";
import type { Context } from "@/server/context";
import { TransientRefusal } from "@/server/domain/errors";
import { isWrittenOutside, type NodeDef, storedFormat, type TableOptions } from "@/server/domain/node-definition";
import { hashOf } from "@/server/platform/hash";
import { type ListedFile, type Listing, list, listFile, listingOf } from "@/server/store/listing";
import { addManifest, type PartFile, viewOf } from "@/server/store/manifests";
import { addParts, fetchParts, lostParts, type Part, partPath } from "@/server/store/parts";
import { describeParquet } from "@/server/tables/describe";
import { withDuckDb } from "@/server/tables/duckdb";
import { type Column, relation, type Table, type TableSchema, withColumns } from "@/server/tables/table";
import { writeQuery, writeTable } from "@/server/tables/write-table";
import { settingsOf } from "@/server/versions/table-versions";
import type { VersionDraft, VersionSchema } from "@/server/versions/versions";
import type { Output, TaskWork } from "@/worker/task/work";
import { move, writeLike } from "./pieces";
import { type PlacedPiece, unionColumns } from "./union-schema";

/** Assembles an output from its partitions' pieces. A Parquet output reuses the pieces' stored parts. */

type NamedPart = Part & { name: string };
/** The files that represent one piece in the union. */
type UnionMember = { files: NamedPart[]; schema: TableSchema };

const cleanedUp = () =>
  new TransientRefusal("conflict", "A partition's result was cleaned up while the task ran. Run it again.");

async function tableOfParts({ store }: Context, parts: Part[], schema: TableSchema, rowCount: number): Promise<Table> {
  if (!(await fetchParts(store, parts))) throw cleanedUp();
  const files = await Promise.all(parts.map((part) => listFile(partPath(store, part))));
  const folder = store.absolute("parts");
  return { listing: listingOf(folder, folder, true, files as ListedFile[]), schema, rowCount };
}

/** Rewrites a piece with other columns or in another layout. Each combination is written once and cached. */
async function rewritten(
  ctx: Context,
  work: TaskWork,
  piece: PlacedPiece,
  columns: Column[],
  layout?: TableOptions,
): Promise<UnionMember> {
  const { store } = ctx;
  const name = `${hashOf([piece.parts, columns, layout])}.piece`;
  const known = await store.readCached<UnionMember>(name);
  if (known && (await lostParts(store, known.files)).size === 0) return known;
  const table = withColumns(await tableOfParts(ctx, piece.parts, piece.schema, piece.rowCount), columns);
  const path = join(work.scratchDir, randomUUID());
  if (layout) await writeTable(ctx, table, path, "parquet", layout);
  const { listing, schema } = layout
    ? { listing: (await list(path)) as Listing, schema: table.schema }
    : await writeLike(`FROM ${relation(table)}`, table.schema, path);
  const parts = await addParts(store, listing.files, move);
  const member = { files: parts.map((part, n) => ({ ...part, name: listing.files[n]?.name ?? "" })), schema };
  await store.writeCached(name, member);
  return member;
}

/** Gives every file of the union the same columns and types, so that Spark, pandas and DuckDB all read it alike. */
async function uniformMembers(
  ctx: Context,
  work: TaskWork,
  pieces: PlacedPiece[],
  columns: Column[],
): Promise<UnionMember[]> {
  const shapes = new Map(pieces.map(({ schema }) => [JSON.stringify(schema), schema]));
  // A rewritten piece stores such a column in DuckDB's encoding, which may differ from that of the other pieces.
  const isDelicate = [...shapes.values()].some(
    ({ stored, annotations = {} }) =>
      stored || Object.values(annotations).some((each) => !each.zone || each.hasNanoseconds),
  );
  const wanted = JSON.stringify(columns);
  const members: UnionMember[] = [];
  for (const piece of pieces) {
    const fits = shapes.size === 1 || (!isDelicate && JSON.stringify(piece.schema.columns) === wanted);
    members.push(
      fits
        ? { files: piece.parts.map((part) => ({ ...part, name: "" })), schema: piece.schema }
        : await rewritten(ctx, work, piece, columns),
    );
  }
  return members;
}

async function sharedDraft(ctx: Context, { node, path, final }: Output, files: PartFile[], by?: string) {
  return {
    node: node.name,
    kind: "table",
    fingerprint: hashOf(files.map(({ name, hash }) => [name, hash])),
    path: await addManifest(ctx.store, basename(final ?? path), { files, by }),
    sizeBytes: files.reduce((sum, { sizeBytes }) => sum + sizeBytes, 0),
  } as const;
}

const isPlainParquet = (node: NodeDef) =>
  storedFormat(node) === "parquet" && !isWrittenOutside(node) && !node.read && !node.columns && !node.write?.pandas;

/**
 * Returns the output's version. If the node needs something that stored parts cannot provide, such as CSV or a
 * database, returns undefined and writes the union to the output's path, as if the task had returned it.
 */
export async function unitePieces(
  ctx: Context,
  work: TaskWork,
  output: Output,
  by: string,
  all: PlacedPiece[],
): Promise<VersionDraft | undefined> {
  const { node } = output;
  // The column types of an empty table are unreliable.
  const filled = all.filter(({ rowCount }) => rowCount > 0);
  const pieces = filled.length > 0 ? filled : all.slice(0, 1);
  const columns = await unionColumns(node.name, by, pieces);
  const rowCount = filled.reduce((sum, piece) => sum + piece.rowCount, 0);
  const keepsValues = pieces.every(({ keepsValue }) => keepsValue);
  const { partitionBy, compression } = node.write ?? {};

  if (isPlainParquet(node) && partitionBy?.includes(by) && keepsValues) {
    const files: PartFile[] = [];
    for (const piece of pieces)
      files.push(...(await rewritten(ctx, work, piece, columns, { partitionBy, compression })).files);
    const draft = await sharedDraft(ctx, output, files);
    const view = await viewOf(ctx.store, draft.path);
    if (!view) throw cleanedUp();
    const { schema } = withColumns(await describeParquet(ctx, view, node.name), columns);
    return {
      ...draft,
      rowCount,
      schema: { ...schema, of: "parquet", readsAs: settingsOf(node), typed: hashOf(columns) } satisfies VersionSchema,
    };
  }

  const members = await uniformMembers(ctx, work, pieces, columns);
  const { schema } = members[0] as UnionMember;
  if (!isPlainParquet(node) || partitionBy || compression) {
    const union = await tableOfParts(
      ctx,
      members.flatMap(({ files }) => files),
      schema,
      rowCount,
    );
    await withDuckDb((connection) => writeQuery(connection, `FROM ${relation(union)}`, output.path));
    return undefined;
  }
  const files = members
    .flatMap((member, n) =>
      member.files.map((file) => ({ ...file, value: rowCount > 0 ? pieces[n]?.value : undefined })),
    )
    .map((file, n) => ({ ...file, name: `part-${String(n).padStart(6, "0")}.parquet` }));
  return {
    ...(await sharedDraft(ctx, output, files, keepsValues ? by : undefined)),
    rowCount,
    schema: { ...schema, of: "parquet", readsAs: settingsOf(node) } satisfies VersionSchema,
  };
}
