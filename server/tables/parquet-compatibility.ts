import type { DuckDBConnection } from "@duckdb/node-api";
import { listed } from "@/server/domain/wording";
import type { Listing } from "@/server/store/listing";
import { pathLiteral } from "./duckdb";
import { queryRows } from "./read-rows";
import { dataFiles, relation, type Table, type TableSchema } from "./table";

/** Detects valid Parquet that DuckDB or Spark cannot read. */

/** A table up to this size is read in full, to verify that it can be read. */
const TRIED_WHOLE_BYTES = 4 * 2 ** 20;

/** `isForeign`: DuckDB would fail on its rows, or misread them. `needsCopy`: Spark or pandas would. */
export type ParquetCompatibility = Pick<TableSchema, "needsCopy" | "notes"> & { isForeign: boolean };

const differIn = (rows: Record<string, unknown>[], column: string) =>
  new Set(rows.map((row) => `${row.name}\0${row[column]}`)).size > new Set(rows.map(({ name }) => name)).size;

/** Reads only the footers. The queries are kept simple, because planning is most of their cost. */
export async function compatibilityOf(listing: Listing): Promise<ParquetCompatibility> {
  if (dataFiles(listing).length === 0) return { isForeign: false };
  const files = `[${dataFiles(listing).map(({ path }) => pathLiteral(path))}]`;
  const [chunks, fields] = await Promise.all([
    queryRows(`SELECT DISTINCT min(path_in_schema) AS name, min(type) AS type, count(*) > 1 AS "isRepeated",
        min(compression) AS codec, bool_or(contains(encodings, 'BYTE_STREAM_SPLIT')) AS "isSplit"
      FROM parquet_metadata(${files}) GROUP BY file_name, row_group_id, lower(path_in_schema)`),
    queryRows(`SELECT name, precision > 38 OR logical_type LIKE 'Float16%' AS "isForeign", precision || ',' || scale AS size
      FROM parquet_schema(${files}) WHERE scale IS NOT NULL OR logical_type LIKE 'Float16%'`),
  ]);
  const isForeign =
    fields.some((field) => field.isForeign) ||
    chunks.some(({ codec, isSplit, type }) => codec === "LZ4" || (isSplit && type !== "FLOAT" && type !== "DOUBLE"));
  const isUneven =
    chunks.some(({ codec }) => codec === "BROTLI") ||
    (dataFiles(listing).length > 1 && (differIn(chunks, "type") || differIn(fields, "size")));
  const repeated = [...new Set(chunks.flatMap(({ name, isRepeated }) => (isRepeated ? String(name) : [])))].sort();
  return {
    isForeign,
    ...((isForeign || isUneven || repeated.length > 0) && { needsCopy: true }),
    ...(repeated.length > 0 && { notes: [`Numbered the columns that share a name: ${listed(repeated)}.`] }),
  };
}

/** Throws if DuckDB fails on the table's rows. */
export async function tryRows(connection: DuckDBConnection, table: Table): Promise<void> {
  const tried = table.listing.sizeBytes > TRIED_WHOLE_BYTES ? `(FROM ${relation(table)} LIMIT 1)` : relation(table);
  if (table.rowCount > 0) await connection.run(`SELECT bit_xor(hash(COLUMNS(*))) FROM ${tried}`);
}
