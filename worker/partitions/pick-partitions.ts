import type { PartitionValue } from "@/server/domain/partitions";
import { type ListedFile, type Listing, narrowed } from "@/server/store/listing";
import { columnsOf, withDuckDb } from "@/server/tables/duckdb";
import { footersOf } from "@/server/tables/parquet-metadata";
import { type Column, partitionKeys, scan, type Table } from "@/server/tables/table";
import { filesByValue, hasValueSql } from "./partition-values";
import type { Split } from "./split";

export type Groups = Map<PartitionValue, ListedFile[]>;
export type Picker = Pick<Split, "prepare" | "rowsOf">;

export const filesOf = (groups: Groups, values: PartitionValue[]) => values.flatMap((value) => groups.get(value) ?? []);

/** Reads some of a table's files with the whole table's schema. A Parquet file may lack columns that others have. */
function parquetPicker(table: Table, groups: Groups): Picker {
  /** Keyed by path, for the files that `prepare` has read. */
  const schemaIds = new Map<string, string>();
  const known = new Map<string, Column[]>();
  async function columnsIn(listing: Listing): Promise<Column[]> {
    const key = JSON.stringify([partitionKeys(listing), listing.files.map(({ path }) => schemaIds.get(path) ?? path)]);
    const from = scan(listing, "parquet", ["union_by_name = true"]);
    const columns = known.get(key) ?? (await withDuckDb((connection) => columnsOf(connection, from)));
    if (listing.files.every(({ path }) => schemaIds.has(path))) known.set(key, columns);
    return columns;
  }
  return {
    async prepare(values) {
      for (const [path, { schemaId }] of await footersOf(filesOf(groups, values))) schemaIds.set(path, schemaId);
    },
    async rowsOf(...values) {
      const listing = narrowed(table.listing, filesOf(groups, values));
      if (listing.files.length === 0) return { table: { ...table, listing } };
      const stored = await columnsIn(listing);
      const annotations = Object.entries(table.schema.annotations ?? {}).filter(([name]) =>
        stored.some((column) => column.name === name),
      );
      const schema = { ...table.schema, stored, annotations: Object.fromEntries(annotations) };
      return { table: { ...table, listing, schema } };
    },
  };
}

/** For a table in which every file has all of the columns. */
export const filePicker = (table: Table, groups: Groups): Picker => ({
  rowsOf: async (...values) => ({ table: { ...table, listing: narrowed(table.listing, filesOf(groups, values)) } }),
});

export const rowPicker = (table: Table, column: Column): Picker => ({
  rowsOf: async (value) => ({ table, where: hasValueSql(column, value) }),
});

/** Selects one partition of a table by folder if the table still has partition folders, and otherwise by the column. */
export async function pickerOf(table: Table, column: Column): Promise<Picker> {
  const groups = partitionKeys(table.listing).includes(column.name) && (await filesByValue(table.listing, column));
  if (!groups) return rowPicker(table, column);
  return (table.schema.format === "parquet" ? parquetPicker : filePicker)(table, groups);
}
