import { copyFile, rename } from "node:fs/promises";
import { entryPoint } from "@/server/domain/definition";
import type { PartitionValue } from "@/server/domain/partitions";
import type { Piece } from "@/server/keys/partition-results";
import { type ListedFile, type Listing, list } from "@/server/store/listing";
import { describeParquet, describeWritten } from "@/server/tables/describe";
import { identifier, literal, withDuckDb } from "@/server/tables/duckdb";
import type { Tables } from "@/server/tables/python-tool";
import { type Column, dataFiles, relation, type Table, type TableSchema } from "@/server/tables/table";
import { writeQuery } from "@/server/tables/write-table";
import { type Output, TaskFailure, type Work } from "@/worker/task/work";
import { valueSql, valueTextSql } from "./partition-values";

/** From what the task wrote for one partition to what is stored of it. */

/** A piece whose files are still in the scratch folder. */
export type LoosePiece = Omit<Piece, "parts"> & { files: ListedFile[]; notes: string[] };

/** The store may be on another file system than the scratch folder. */
export const move = (from: string, to: string) => rename(from, to).catch(() => copyFile(from, to));

/** Writes a query's rows as one Parquet file. They have the columns of `like`, whose time zones are kept. */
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

/** Where the task left the column out, it is added, so that the union still says which partition each row came from. */
export async function loosePiece(
  tables: Tables,
  work: Work,
  { node, path }: Output,
  column: Column,
  value: PartitionValue,
): Promise<LoosePiece> {
  const listing = await list(path);
  if (!listing)
    throw new TaskFailure({
      code: "bad_output",
      message: `${entryPoint(work.task)} ended without an error, but did not write ${node.name}.`,
    });
  let table = await (listing.isFolder
    ? describeParquet(tables, listing, node.name)
    : describeWritten(listing, node.name));
  const { pandas, columns } = table.schema;
  const own = columns.find(({ name }) => name.toLowerCase() === column.name.toLowerCase());
  if (!own || table.schema.needsCopy) {
    const cells = [
      ...columns.map(({ name }) => identifier(name)),
      ...(own ? [] : [`${valueSql(column, value)} AS ${identifier(column.name)}`]),
    ];
    const like = { ...table.schema, columns: own ? columns : [...columns, column] };
    table = { ...table, ...(await writeLike(`SELECT ${cells} FROM ${relation(table)}`, like, `${path}.whole`)) };
  }
  const isKept = `${valueTextSql(own ?? column)} IS NOT DISTINCT FROM ${value === null ? "NULL" : literal(value)}`;
  const found = await withDuckDb((connection) =>
    connection.runAndReadAll(`SELECT bool_and(${isKept}), count(COLUMNS(*)) FROM ${relation(table)}`),
  );
  const [keepsValue, ...filled] = found.getRows()[0] ?? [];
  const { annotations, stored } = table.schema;
  return {
    files: dataFiles(table.listing),
    schema: { format: "parquet", read: {}, columns: table.schema.columns, annotations, stored },
    rowCount: table.rowCount,
    blank: table.schema.columns.filter((_, n) => filled[n] === 0n).map(({ name }) => name),
    keepsValue: keepsValue !== false && (own ?? column).name === column.name,
    notes: pandas?.notes.map((note) => `${node.name}: ${note}`) ?? [],
  };
}
