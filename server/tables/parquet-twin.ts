import { hashOf } from "@/server/platform/hash";
import type { Store } from "@/server/store/store";
import { withDuckDb } from "./duckdb";
import { dataFiles, partitionKeys, relation, type Table } from "./table";
import { writeQuery } from "./write-table";

/** `partitions` gives Spark's type for each column that is in the names of the folders under `base`. */
export type ParquetFiles = { files: string[]; columns: string[]; base?: string; partitions?: Record<string, string> };

const PARTITION_TYPES = /^(VARCHAR|DATE|BOOLEAN|(BIG|SMALL|TINY)INT|INTEGER)$/;

/**
 * The table as Parquet files, for Spark and pandas. Anything else is converted once, by the reader that the inspector
 * and TypeScript tasks use, so that every kind of task sees the same columns, types and values.
 */
export async function parquetFiles(store: Store, table: Table, reader: "spark" | "pandas"): Promise<ParquetFiles> {
  const { listing, schema } = table;
  const { columns, stored = columns } = schema;
  const names = columns.map(({ name }) => name);
  if (columns.length === 0) return { files: [], columns: [] };
  const files = dataFiles(listing).map(({ path }) => path);
  const keys = partitionKeys(listing);
  const fits = columns.every(({ name, sqlType }) =>
    keys.includes(name)
      ? reader === "spark" && PARTITION_TYPES.test(sqlType)
      : stored.some((each) => each.name === name && each.sqlType === sqlType),
  );
  if (schema.format === "parquet" && files.length > 0 && fits) {
    const partitions = columns
      .filter(({ name }) => keys.includes(name))
      .map(({ name, sqlType }) => [name, sqlType.replace("VARCHAR", "STRING")]);
    return {
      files,
      columns: names,
      ...(keys.length > 0 && { base: listing.base, partitions: Object.fromEntries(partitions) }),
    };
  }
  const twin = await store.derived(`${hashOf([files, listing.stamp, schema])}.parquet`, (path) =>
    withDuckDb((connection) => writeQuery(connection, `FROM ${relation(table)}`, path)),
  );
  return { files: [twin.path], columns: names };
}
