import type { Context } from "@/server/context";
import { Refusal } from "@/server/domain/errors";
import { fieldsOf } from "@/server/domain/fields";
import type { Json } from "@/server/domain/json";
import { parseExact, plainValue, stringifyExact } from "@/server/domain/json-text";
import { dataKind, type NodeDef } from "@/server/domain/node-definition";
import { counted } from "@/server/domain/wording";
import { valueTextOf } from "@/server/nodes/download-node";
import { type OpenNode, tableIn } from "@/server/nodes/node-files";
import { type Row, readRows } from "@/server/tables/read-rows";
import { INSTANT, typeName } from "@/server/tables/table";
import { type SheetCell, toCell } from "./cells";
import { MAX_CELLS } from "./sheets";

/** A scenario's current inputs, in the form that a workbook uses. */

const MAX_SHEET_ROWS = 2 ** 20 - 1;

/** One row of the sheet of values: an input, or a field of one. */
export type ValueLine = { input: NodeDef; value?: Json; cell: SheetCell };

export type TableCells = {
  columns: { name: string; type: string; isInstant: boolean }[];
  rows: Row[];
  cells: SheetCell[][];
};

export const isEditable = (node: NodeDef) => node.type === "table" || dataKind(node) === "value";

export async function valueLines(ctx: Context, opened: OpenNode): Promise<ValueLine[]> {
  const whole = await valueTextOf(ctx, opened).then(parseExact, (error) =>
    error instanceof Refusal ? undefined : Promise.reject(error),
  );
  const fields = fieldsOf(opened.node, whole);
  return (fields.length > 0 ? fields : [{ node: opened.node, value: whole }]).map(({ node: input, value }) => {
    if (value === undefined) return { input, cell: null };
    const plain = plainValue(value);
    return {
      input,
      value: plain,
      cell: input.type === "json" ? toCell("string", stringifyExact(value)) : toCell(input.type, plain),
    };
  });
}

/** The table's cells with its rules applied. Rejects a table that is too large for a sheet. */
export async function tableCells(ctx: Context, opened: OpenNode): Promise<TableCells> {
  const table = await tableIn(ctx, opened);
  const columns = table.schema.columns.map(({ name, sqlType }) => ({
    name,
    type: typeName(sqlType),
    isInstant: sqlType === INSTANT,
  }));
  if (table.rowCount > MAX_SHEET_ROWS || table.rowCount * columns.length > MAX_CELLS)
    throw new Refusal(
      "too_large",
      `${opened.node.name} has ${counted(table.rowCount, "row")}, and a sheet may have ${counted(MAX_CELLS, "cell")}. Change it with rules.`,
    );
  const rows = columns.length > 0 ? await readRows(table) : [];
  return { columns, rows, cells: rows.map((row) => columns.map(({ name, type }) => toCell(type, row[name]))) };
}
