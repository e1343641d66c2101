import { hashOf } from "@/server/platform/hash";
import type { Store } from "@/server/store/store";
import { withDuckDb } from "./duckdb";
import { dataFiles, partitionKeys, relation, type Table } from "./table";
import { writeTable } from "./write-table";

/**
 * The table as plain Parquet files, for Spark and pandas. Other formats are converted once, by the reader that the
 * inspector and TypeScript tasks use, so that every kind of task sees the same columns, types and values.
 */
export async function parquetFiles(store: Store, table: Table, fingerprint: string): Promise<string[]> {
  const { listing, schema } = table;
  if (schema.columns.length === 0) return [];
  const files = dataFiles(listing).map(({ path }) => path);
  if (schema.format === "parquet" && files.length > 0 && partitionKeys(listing).length === 0) return files;
  const twin = await store.derived(`${hashOf([fingerprint, schema])}.parquet`, (path) =>
    withDuckDb((connection) => writeTable(connection, `FROM ${relation(table)}`, { path, format: "parquet" })),
  );
  return [twin.path];
}
