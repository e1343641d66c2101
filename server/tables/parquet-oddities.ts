import type { DuckDBConnection } from "@duckdb/node-api";
import { listed } from "@/server/domain/wording";
import type { Listing } from "@/server/store/listing";
import { pathLiteral } from "./duckdb";
import { dataFiles, relation, type Table, type TableSchema } from "./table";

/** What is valid Parquet, and yet is more than DuckDB or Spark can read. */

/** A smaller table is read to its end, to be sure that it can be. */
const TRIED_WHOLE_BYTES = 4 * 2 ** 20;

const filesOf = (listing: Listing) => `[${dataFiles(listing).map(({ path }) => pathLiteral(path))}]`;

/**
 * Throws if DuckDB would fail on its rows, or misread them. Otherwise it says whether Spark and pandas need a copy.
 * Where only the footers are at hand, any doubt is a need for a copy.
 */
export async function tryParquet(
  connection: DuckDBConnection,
  table: Table,
  hasRows: boolean,
): Promise<Pick<TableSchema, "needsCopy" | "notes">> {
  const { listing, rowCount } = table;
  const found = await connection.runAndReadAll(`
    WITH chunks AS (FROM parquet_metadata(${filesOf(listing)})), fields AS (FROM parquet_schema(${filesOf(listing)}))
    SELECT (SELECT bool_or(compression = 'LZ4' OR (contains(encodings, 'BYTE_STREAM_SPLIT') AND type NOT IN ('FLOAT', 'DOUBLE'))) FROM chunks)
        OR (SELECT bool_or(precision > 38 OR logical_type LIKE 'Float16%') FROM fields),
      (SELECT bool_or(compression = 'BROTLI') FROM chunks) OR EXISTS (SELECT 1 FROM chunks GROUP BY path_in_schema HAVING count(DISTINCT type) > 1)
        OR EXISTS (SELECT 1 FROM fields WHERE scale IS NOT NULL GROUP BY name HAVING count(DISTINCT file_name) > 1 AND count(DISTINCT (precision, scale)) > 1),
      (SELECT to_json(list(DISTINCT name)) FROM (SELECT min(path_in_schema) AS name FROM chunks WHERE row_group_id = 0
        GROUP BY file_name, lower(path_in_schema) HAVING count(*) > 1))`);
  const [isForeign, isUneven, names] = found.getRows()[0] ?? [];
  if (isForeign && hasRows) throw new Error("it has a codec, an encoding or a type that cannot be read");
  const tried = listing.sizeBytes > TRIED_WHOLE_BYTES ? `(FROM ${relation(table)} LIMIT 1)` : relation(table);
  if (rowCount > 0 && hasRows) await connection.run(`SELECT bit_xor(hash(COLUMNS(*))) FROM ${tried}`);
  const repeated: string[] = JSON.parse(String(names ?? "null")) ?? [];
  return {
    ...((isForeign || isUneven || repeated.length > 0) && { needsCopy: true }),
    ...(repeated.length > 0 && { notes: [`Numbered the columns that share a name: ${listed(repeated)}.`] }),
  };
}
