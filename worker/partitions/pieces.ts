import { randomUUID } from "node:crypto";
import { copyFile, rename } from "node:fs/promises";
import type { DuckDBValue } from "@duckdb/node-api";
import { type JobError, Refusal } from "@/server/domain/errors";
import { groupBy } from "@/server/domain/group-by";
import type { PartitionValue } from "@/server/domain/partitions";
import { entryPoint } from "@/server/domain/task-definition";
import type { Piece } from "@/server/keys/partition-results";
import { type ListedFile, type Listing, list, narrowed } from "@/server/store/listing";
import { describeParquet, describeWritten } from "@/server/tables/describe";
import { identifier, isWide, literal, withDuckDb } from "@/server/tables/duckdb";
import { footersOf } from "@/server/tables/parquet-metadata";
import type { TableServices } from "@/server/tables/python-tool";
import { type Column, dataFiles, relation, type Table, type TableSchema } from "@/server/tables/table";
import { writeQuery } from "@/server/tables/write-table";
import type { Output, TaskWork } from "@/worker/task/work";
import { valueSql, valueTextSql } from "./partition-values";

/** Converts a task's output for one partition into the piece that is stored. */

/** A piece whose files are still in the scratch folder. */
export type UnstoredPiece = Omit<Piece, "parts"> & { files: ListedFile[]; notes: string[] };

/** The store may be on another file system than the scratch folder. */
export const move = (from: string, to: string) => rename(from, to).catch(() => copyFile(from, to));

/** Writes a query's rows as one Parquet file. The rows have the columns of `like`, whose time zones are kept. */
export async function writeLike(
  query: string,
  like: Pick<TableSchema, "columns" | "annotations">,
  path: string,
): Promise<Omit<Table, "rowCount">> {
  const durations = await withDuckDb((connection) => writeQuery(connection, query, path));
  const annotations = Object.fromEntries([
    ...Object.entries(like.annotations ?? {}).flatMap(([name, { zone }]) => (zone ? [[name, { zone }]] : [])),
    ...durations.map((name) => [name, { duration: "us" }]),
  ]);
  return {
    listing: (await list(path)) as Listing,
    schema: {
      format: "parquet",
      read: {},
      columns: like.columns,
      annotations: Object.keys(annotations).length > 0 ? annotations : undefined,
    },
  };
}

/** One output of one partition. */
export type PartitionOutput = Output & { value: PartitionValue };

/** `own` is the partition column as it appears in the table. Pieces with the same `shape` can be scanned together. */
type DescribedPiece = { table: Table; own: Column; value: PartitionValue; notes: string[]; shape: string };

/** Adds the partition column if the task left it out, so that the union still shows each row's partition. */
async function withPartitionColumn(table: Table, column: Column, { path, value }: PartitionOutput) {
  const { columns, needsCopy } = table.schema;
  const own = columns.find(({ name }) => name.toLowerCase() === column.name.toLowerCase());
  if (own && !needsCopy) return { table, own };
  const cells = [
    ...columns.map(({ name }) => identifier(name)),
    ...(own ? [] : [`${valueSql(column, value)} AS ${identifier(column.name)}`]),
  ];
  const like = { ...table.schema, columns: own ? columns : [...columns, column] };
  const copy = await writeLike(`SELECT ${cells} FROM ${relation(table)}`, like, `${path}.whole`);
  return { table: { ...table, ...copy }, own: own ?? column };
}

/** Among files whose footers have the same schema, only the first is described. */
async function describeAll(tables: TableServices, work: TaskWork, column: Column, all: PartitionOutput[]) {
  const listings = await Promise.all(all.map(({ path }) => list(path)));
  const footers = await footersOf(listings.flatMap((listing) => (listing?.isFolder === false ? listing.files : [])));
  const schemas = new Map<string, TableSchema>();
  async function tableIn(listing: Listing | undefined, name: string): Promise<Table> {
    if (!listing)
      throw new Refusal(
        "unreadable_data",
        `${entryPoint(work.task)} ended without an error, but did not write ${name}.`,
      );
    const footer = footers.get(listing.path);
    if (!footer) return listing.isFolder ? describeParquet(tables, listing, name) : describeWritten(listing, name);
    const schema = schemas.get(footer.schemaId) ?? (await describeWritten(listing, name)).schema;
    schemas.set(footer.schemaId, schema);
    return { listing, schema, rowCount: footer.rowCount };
  }
  const described: (DescribedPiece | JobError)[] = [];
  for (const [n, written] of all.entries()) {
    const { node, path, value } = written;
    try {
      const found = await tableIn(listings[n], node.name);
      const { table, own } = await withPartitionColumn(found, column, written);
      const notes = found.schema.pandas?.notes.map((note) => `${node.name}: ${note}`) ?? [];
      const footer = isWide(table.schema.columns) ? undefined : footers.get(path);
      const shape = footer ? JSON.stringify([footer.schemaId, table.schema]) : path;
      described.push({ table, own, value, notes, shape });
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      described.push({ code: "bad_output", message: error.message });
    }
  }
  return described;
}

/**
 * Scans pieces of one shape in one query, for the minimum and maximum text of the partition column and the number of
 * non-null values in each column.
 */
async function scanTogether(pieces: DescribedPiece[]): Promise<(DuckDBValue[] | undefined)[]> {
  const { table, own } = pieces[0] as DescribedPiece;
  const measures = `min(${valueTextSql(own)}), max(${valueTextSql(own)}), count(COLUMNS(*))`;
  const rowsOf = (query: string) => withDuckDb(async (connection) => (await connection.runAndReadAll(query)).getRows());
  if (pieces.length === 1) return rowsOf(`SELECT ${measures} FROM ${relation(table)}`);
  const file = { name: randomUUID(), sqlType: "VARCHAR" };
  const { columns, stored } = table.schema;
  const together = {
    listing: narrowed(
      table.listing,
      pieces.flatMap((piece) => piece.table.listing.files),
    ),
    schema: { ...table.schema, columns: [...columns, file], stored: stored && [...stored, file] },
  };
  const from = relation(together, [`filename = ${literal(file.name)}`]);
  const rows = await rowsOf(`SELECT ${identifier(file.name)}, ${measures} FROM ${from} GROUP BY 1`);
  const byPath = new Map(rows.map(([path, ...measured]) => [path, measured]));
  return pieces.map((piece) => byPath.get(piece.table.listing.path));
}

/** `measured` comes from `scanTogether`, which may return nothing for an empty piece. */
function unstoredPiece(
  { table, own, value, notes }: DescribedPiece,
  column: Column,
  measured: DuckDBValue[] = [],
): UnstoredPiece {
  const { listing, rowCount } = table;
  const { columns, annotations, stored } = table.schema;
  const [lowest, highest, ...counts] = measured;
  const filled = new Map(columns.map(({ name }, n) => [name, Number(counts[n] ?? 0)]));
  const isConstant = lowest === value && highest === value && (value === null || filled.get(own.name) === rowCount);
  return {
    files: dataFiles(listing),
    schema: { format: "parquet", read: {}, columns, annotations, stored },
    rowCount,
    blank: [...filled].flatMap(([name, count]) => (count === 0 ? name : [])),
    keepsValue: (rowCount === 0 || isConstant) && own.name === column.name,
    notes,
  };
}

/**
 * A query's overhead exceeds the cost of scanning a small piece, so a batch's pieces share their queries. An unusable
 * piece yields an error.
 */
export async function unstoredPieces(
  tables: TableServices,
  work: TaskWork,
  column: Column,
  written: PartitionOutput[],
): Promise<(UnstoredPiece | JobError)[]> {
  const described = await describeAll(tables, work, column, written);
  const measured = new Map<DescribedPiece, DuckDBValue[] | undefined>();
  const usable = described.filter((each) => "table" in each);
  for (const pieces of groupBy(usable, ({ shape }) => shape).values()) {
    const rows = await scanTogether(pieces);
    for (const [n, piece] of pieces.entries()) measured.set(piece, rows[n]);
  }
  return described.map((each) => ("table" in each ? unstoredPiece(each, column, measured.get(each)) : each));
}
