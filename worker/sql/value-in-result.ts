import type { Json, NodeDef, TaskDef } from "@/server/domain/definition";
import { Refusal } from "@/server/domain/errors";
import { valueFromText } from "@/server/domain/values";
import { counted, listed } from "@/server/domain/wording";
import type { Listing } from "@/server/store/listing";
import { describeParquet } from "@/server/tables/describe";
import type { Tables } from "@/server/tables/python-tool";
import { readRows } from "@/server/tables/read-rows";

/** A value comes from the query's one row: the column of its name, or the only column. A lone json output takes the row. */
export async function valueInResult(
  tables: Tables,
  task: TaskDef,
  node: NodeDef,
  result: Listing,
): Promise<Json | undefined> {
  const table = await describeParquet(tables, result, "The result");
  if (table.rowCount !== 1)
    throw new Refusal(
      "invalid_value",
      `${node.name} is a value, so it needs one row, not ${counted(table.rowCount, "row")}.`,
    );
  const [row = {}] = await readRows(table);
  const columns = Object.keys(row);
  const isAlone = task.outputs.length === 1;
  if (isAlone && node.type === "json" && !columns.includes(node.name)) return row;
  const column = isAlone && columns.length === 1 ? columns[0] : columns.find((name) => name === node.name);
  if (column === undefined)
    throw new Refusal("invalid_value", `it has no column ${node.name}, only ${listed(columns)}.`);
  const cell = row[column];
  // A decimal is read as text.
  return typeof cell === "string" && (node.type === "number" || node.type === "integer")
    ? valueFromText(node, cell)
    : cell;
}
