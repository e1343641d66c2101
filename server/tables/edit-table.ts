import { Refusal } from "@/server/domain/errors";
import type { Json } from "@/server/domain/json";
import { type GivenValue, plainValue } from "@/server/domain/json-text";
import { MAX_EDITED_ROWS } from "@/server/domain/node-definition";
import { type NumberFormat, readNumber } from "@/server/domain/number-text";
import { isTruncatedCell } from "@/server/domain/truncated-cells";
import { clipped, counted } from "@/server/domain/wording";
import { columnNamed } from "./choose-rows";
import { identifier, literal, withDuckDb } from "./duckdb";
import { type Column, isNested, isNumeric, relation, type Table, typeName } from "./table";
import { writeQuery } from "./write-table";

export type TableEdit = {
  cells: { row: number; column: string; value: GivenValue }[];
  remove: number[];
  add: Record<string, GivenValue>[];
};

/** Converts a number typed as the pages print it to the form that DuckDB reads. Other text is returned unchanged. */
export function plainNumber(text: string, format: NumberFormat): string {
  const { value } = readNumber(text, format);
  if (value === undefined) return text;
  // The typed digits are kept where possible, since a decimal may have more of them than a float.
  const digits = text.replace(/[, ]/g, "");
  return Number(digits) === value ? digits : String(value);
}

/** Writes the edited table as Parquet. Rows are numbered from 0 as they are stored, and every column keeps its type. */
export async function editTable(
  table: Table,
  { cells, remove, add }: TableEdit,
  path: string,
  formatOf: (column: string) => NumberFormat,
): Promise<void> {
  const { columns } = table.schema;
  if (table.rowCount + add.length > MAX_EDITED_ROWS || cells.length > MAX_EDITED_ROWS) {
    throw new Refusal(
      "too_large",
      `A table can be edited here up to ${counted(MAX_EDITED_ROWS, "row")}. Give its node a primary_key, which lifts the limit, or download it, edit it and upload it.`,
    );
  }
  if (columns.length === 0)
    throw new Refusal("invalid_request", "The table has no columns, so there is nothing to edit.");
  const beyond = [...cells.map(({ row }) => row), ...remove].find((row) => row >= table.rowCount);
  if (beyond !== undefined)
    throw new Refusal(
      "invalid_request",
      `There is no row ${beyond}: the table has ${counted(table.rowCount, "row")}, numbered from 0.`,
    );

  await withDuckDb(async (connection) => {
    const place = identifier(`row ${columns.map(({ name }) => name).join().length}`);
    async function set(row: number, column: Column, value: Json): Promise<void> {
      const given = typeof value === "object" ? JSON.stringify(value) : String(value);
      const text = isNumeric(column) ? plainNumber(given, formatOf(column.name)) : given;
      const refusal = new Refusal(
        "invalid_value",
        `${column.name} holds values of type ${typeName(column.sqlType)}, and ${clipped(JSON.stringify(value), 60)} is not one.`,
      );
      if (isTruncatedCell(value))
        throw new Refusal(
          "invalid_value",
          `The value for ${column.name} is a cell that was shortened for display. Send the complete value.`,
        );
      // DuckDB would round it.
      if (value !== null && typeName(column.sqlType) === "integer" && !/^\s*[-+]?\d+\s*$/.test(text)) throw refusal;
      const cell = value === null ? "NULL" : `${literal(text)}${isNested(column) ? "::JSON" : ""}::${column.sqlType}`;
      await connection
        .run(`UPDATE edited SET ${identifier(column.name)} = ${cell} WHERE ${place} = ${row}`)
        .catch(() => Promise.reject(refusal));
    }
    await connection.run(
      `CREATE TEMP TABLE edited AS SELECT *, row_number() OVER () - 1 AS ${place} FROM ${relation(table)}`,
    );
    await connection.run(`INSERT INTO edited (${place}) FROM range(${table.rowCount}, ${table.rowCount + add.length})`);
    const added = add.flatMap((row, n) =>
      Object.entries(row).map(([column, value]) => ({ row: table.rowCount + n, column, value })),
    );
    for (const { row, column, value } of [...cells, ...added])
      await set(row, columnNamed(table, column), plainValue(value));
    await writeQuery(
      connection,
      `SELECT * EXCLUDE (${place}) FROM edited WHERE ${place} NOT IN (${[-1, ...remove]}) ORDER BY ${place}`,
      path,
    );
  });
}
