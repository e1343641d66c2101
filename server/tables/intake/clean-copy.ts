import { join } from "node:path";
import type { DuckDBConnection } from "@duckdb/node-api";
import { columnGroups, identifier, pathLiteral } from "@/server/tables/duckdb";
import { relation, type Table } from "@/server/tables/table";
import { writeQuery } from "@/server/tables/write-table";
import type { CleanedColumn } from "./clean-columns";

/** Reading a date in any of its spellings takes about a hundred steps. */
const CONVERTED_PER_QUERY = 100;

const cellOf = ({ name, sqlType, source, sql = source ? identifier(source) : "NULL" }: CleanedColumn) =>
  `CAST(${sql} AS ${sqlType}) AS ${identifier(name)}`;

/**
 * Writes the columns as Parquet. If there are very many conversions, they run in groups that are then joined by
 * position.
 */
export async function writeCleanCopy(
  connection: DuckDBConnection,
  table: Table,
  columns: CleanedColumn[],
  target: string,
  scratch: string,
): Promise<void> {
  const select = (some: CleanedColumn[]) => `SELECT ${some.map(cellOf).join() || "NULL AS _"} FROM ${relation(table)}`;
  const converted = columns.filter(({ sql }) => sql);
  if (converted.length <= CONVERTED_PER_QUERY) return void (await writeQuery(connection, select(columns), target));
  const groups = [columns.filter(({ sql }) => !sql), ...columnGroups(converted, CONVERTED_PER_QUERY)];
  const parts: string[] = [];
  for (const group of groups.filter(({ length }) => length > 0)) {
    const path = join(scratch, `columns-${parts.length}.parquet`);
    await writeQuery(connection, select(group), path);
    parts.push(`read_parquet(${pathLiteral(path)}, hive_partitioning = false)`);
  }
  const names = columns.map(({ name }) => identifier(name));
  await writeQuery(connection, `SELECT ${names} FROM ${parts.join(" POSITIONAL JOIN ")}`, target);
}
