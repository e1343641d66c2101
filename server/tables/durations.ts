import type { DuckDBConnection } from "@duckdb/node-api";
import { identifier } from "./duckdb";
import { type Column, DURATION, type Table, withColumns } from "./table";

/**
 * Parquet's own INTERVAL is of little use: neither Spark nor pandas reads it, and it holds whole milliseconds from 0 to
 * 49 days. So a duration is stored as its microseconds, as Spark and Arrow store theirs.
 */

export const hasDurations = ({ schema }: Table) => schema.columns.some(({ sqlType }) => sqlType === DURATION);

/** For formats that have no duration type. */
export function withDurationsAsText(table: Table): Table {
  if (!hasDurations(table)) return table;
  const { columns } = table.schema;
  return withColumns(
    table,
    columns.map(({ name, sqlType }) => ({ name, sqlType: sqlType === DURATION ? "VARCHAR" : sqlType })),
  );
}

/**
 * The query to write to Parquet, and the columns that were converted to microseconds. Months have no fixed length, so a
 * column with any becomes text. With `keepsIntervals`, a column that Parquet's INTERVAL holds exactly is unchanged.
 */
export async function storableDurations(
  connection: DuckDBConnection,
  query: string,
  columns: Column[],
  keepsIntervals: boolean,
): Promise<{ query: string; durations: string[] }> {
  const [cells, durations]: [string[], string[]] = [[], []];
  for (const { name, sqlType } of columns) {
    if (sqlType !== DURATION) continue;
    const column = identifier(name);
    const part = (unit: string) => `date_part('${unit}', ${column})`;
    const time = `((${part("hour")} * 60 + ${part("minute")}) * 60000000 + ${part("microseconds")})`;
    const found = await connection.runAndReadAll(
      `SELECT bool_or(${part("year")} <> 0 OR ${part("month")} <> 0),
        bool_and(${time} % 1000 = 0 AND ${time} BETWEEN 0 AND 4294967295000) FROM (${query})`,
    );
    const [hasMonths, fits] = found.getRows()[0] ?? [];
    if (keepsIntervals && fits !== false) continue;
    cells.push(`${hasMonths ? `${column}::VARCHAR` : `epoch_us(${column})`} AS ${column}`);
    if (!hasMonths) durations.push(name);
  }
  return { query: cells.length > 0 ? `SELECT * REPLACE (${cells}) FROM (${query})` : query, durations };
}
