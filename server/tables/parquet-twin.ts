import { hashOf } from "@/server/platform/hash";
import type { Listing } from "@/server/store/listing";
import type { Store } from "@/server/store/store";
import { withDuckDb } from "./duckdb";
import { type Column, dataFiles, partitionKeys, relation, type Table } from "./table";
import { writeQuery } from "./write-table";

/** `partitions` gives Spark's type for each column that is in the names of the folders under the listing's base. */
export type ParquetFiles = {
  listing: Listing;
  files: string[];
  columns: string[];
  partitions?: Record<string, string>;
};

const PARTITION_TYPES = /^(VARCHAR|DATE|BOOLEAN|(BIG|SMALL|TINY)INT|INTEGER)$/;

export function isReadAsItIs({ listing, schema }: Table, reader: "spark" | "pandas"): boolean {
  const { columns, stored = columns } = schema;
  const keys = partitionKeys(listing);
  const fits = ({ name, sqlType }: Column) =>
    keys.includes(name)
      ? reader === "spark" && PARTITION_TYPES.test(sqlType)
      : stored.some((each) => each.name === name && each.sqlType === sqlType);
  return schema.format === "parquet" && dataFiles(listing).length > 0 && columns.every(fits);
}

/**
 * The table as Parquet files, for Spark and pandas. Anything else is converted once, by the reader that the inspector
 * and TypeScript tasks use, so that every kind of task sees the same columns, types and values.
 */
export async function parquetFiles(store: Store, table: Table, reader: "spark" | "pandas"): Promise<ParquetFiles> {
  const { listing, schema } = table;
  const columns = schema.columns.map(({ name }) => name);
  if (columns.length === 0) return { listing, files: [], columns };
  const files = dataFiles(listing).map(({ path }) => path);
  if (isReadAsItIs(table, reader)) {
    const keys = partitionKeys(listing);
    const partitions = schema.columns
      .filter(({ name }) => keys.includes(name))
      .map(({ name, sqlType }) => [name, sqlType.replace("VARCHAR", "STRING")]);
    return { listing, files, columns, ...(keys.length > 0 && { partitions: Object.fromEntries(partitions) }) };
  }
  const twin = await store.derived(`${hashOf([files, listing.stamp, schema])}.parquet`, (path) =>
    withDuckDb((connection) => writeQuery(connection, `FROM ${relation(table)}`, path)),
  );
  return { listing: twin, files: [twin.path], columns };
}
