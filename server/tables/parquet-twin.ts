import { KEY_VERSION } from "@/server/domain/key-parts";
import { hashOf } from "@/server/platform/hash";
import type { Listing } from "@/server/store/listing";
import type { Store } from "@/server/store/store";
import { commonType } from "./column-types";
import { withDuckDb } from "./duckdb";
import { type Annotation, type Column, DURATION, dataFiles, partitionKeys, relation, type Table } from "./table";
import { writeQuery } from "./write-table";

export type ParquetFiles = {
  listing: Listing;
  files: string[];
  columns: string[];
  /** Spark's type for each partition column in the folder names under the listing's base. */
  partitions?: Record<string, string>;
  /** The unit of each column whose integers are durations. */
  durations: Record<string, string>;
  zones: Record<string, string>;
};

const PARTITION_TYPES = /^(VARCHAR|DATE|BOOLEAN|(BIG|SMALL|TINY)INT|INTEGER)$/;
/** Spark gets a wider or a coarser type instead of these. */
const ONLY_IN_PANDAS = /^(U(TINY|SMALL|BIG)INT|UINTEGER|TIMESTAMP_M?N?S)$/;

/** The columns whose type in the node's `columns` or `schema` differs from their type in the files. */
export function retypedColumns({ schema: { columns, stored = columns } }: Table): string[] {
  const own = new Map(stored.map(({ name, sqlType }) => [name, commonType(sqlType)]));
  return columns.filter(({ name, sqlType }) => own.get(name) !== sqlType).map(({ name }) => name);
}

export function isReadDirectly(table: Table, reader: "spark" | "pandas"): boolean {
  const { listing, schema } = table;
  const { columns, stored = columns, annotations = {} } = schema;
  if (schema.format !== "parquet" || schema.needsCopy || dataFiles(listing).length === 0) return false;
  if (reader === "pandas" && schema.pandas) return retypedColumns(table).length === 0;
  const keys = partitionKeys(listing);
  const own = new Map(stored.map(({ name, sqlType }) => [name, sqlType]));
  return columns.every(({ name, sqlType }) => {
    if (keys.includes(name)) return reader === "spark" && PARTITION_TYPES.test(sqlType);
    const { duration, period, hasNanoseconds } = annotations[name] ?? {};
    if (sqlType === DURATION ? !duration : reader === "spark" && (period || hasNanoseconds)) return false;
    const inFiles = own.get(name) ?? "";
    return (
      inFiles === sqlType || (reader === "pandas" && ONLY_IN_PANDAS.test(inFiles) && commonType(inFiles) === sqlType)
    );
  });
}

/**
 * The table as Parquet files, for Spark and pandas. Other formats are converted once, by the reader that the inspector
 * and TypeScript tasks use, so that every kind of task sees the same columns, types and values.
 */
export async function parquetFiles(store: Store, table: Table, reader: "spark" | "pandas"): Promise<ParquetFiles> {
  const { listing, schema } = table;
  const columns = schema.columns.map(({ name }) => name);
  const byColumn = (pick: (column: Column, annotation: Annotation) => string | undefined) =>
    Object.fromEntries(
      schema.columns.flatMap((column) => {
        const picked = pick(column, schema.annotations?.[column.name] ?? {});
        return picked ? [[column.name, picked]] : [];
      }),
    );
  const isAsItIs = isReadDirectly(table, reader);
  const described = {
    columns,
    durations: byColumn(({ sqlType }, { duration }) => (sqlType !== DURATION ? undefined : isAsItIs ? duration : "us")),
    zones: byColumn((_, { zone }) => zone),
  };
  if (columns.length === 0) return { ...described, listing, files: [] };
  const files = dataFiles(listing).map(({ path }) => path);
  if (isAsItIs) {
    const keys = partitionKeys(listing);
    const partitions = byColumn(({ name, sqlType }) =>
      keys.includes(name) ? sqlType.replace("VARCHAR", "STRING") : undefined,
    );
    return { ...described, listing, files, ...(keys.length > 0 && { partitions }) };
  }
  const twin = await store.derived(`${hashOf([files, listing.stamp, schema, KEY_VERSION])}.parquet`, (path) =>
    withDuckDb((connection) => writeQuery(connection, `FROM ${relation(table)}`, path)),
  );
  return { ...described, listing: twin, files: [twin.path] };
}
