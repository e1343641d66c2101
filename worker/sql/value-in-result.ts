import { Refusal } from "@/server/domain/errors";
import { floatText, type GivenValue, JsonText, parseExact, stringifyExact } from "@/server/domain/json-text";
import type { NodeDef } from "@/server/domain/node-definition";
import { valueFromText } from "@/server/domain/values";
import { counted, listed } from "@/server/domain/wording";
import type { Listing } from "@/server/store/listing";
import { describeParquet } from "@/server/tables/describe";
import type { TableServices } from "@/server/tables/python-tool";
import { type Row, readRows } from "@/server/tables/read-rows";
import { type Table, typeName } from "@/server/tables/table";
import { addNote } from "@/worker/task/task-notes";
import type { TaskWork } from "@/worker/task/work";

/** A whole number in a float column stays a float, and a large integer stays an integer. */
function exactRow({ task, scratchDir }: TaskWork, { schema }: Table, row: Row): GivenValue {
  const cells = schema.columns.map(({ name, sqlType }) => {
    const [cell, type] = [row[name], typeName(sqlType)];
    if (type === "number" && typeof cell === "number") {
      if (Number.isFinite(cell)) return [name, new JsonText(floatText(cell))];
      const cause = `${name} is ${cell}, which JSON cannot hold`;
      if (task.version === 2) throw new Refusal("invalid_value", `${cause}. Make it NULL, or make the node a table.`);
      addNote(scratchDir, `${cause}, so later tasks get null.`);
    }
    return [name, type === "integer" && typeof cell === "string" ? BigInt(cell) : cell];
  });
  return parseExact(stringifyExact(Object.fromEntries(cells)));
}

/**
 * Takes a value from the query's single row: from the column with its name, or the only column. A sole json output
 * takes the whole row.
 */
export async function valueInResult(
  tables: TableServices,
  work: TaskWork,
  node: NodeDef,
  result: Listing,
): Promise<GivenValue | undefined> {
  const table = await describeParquet(tables, result, "The result");
  if (table.rowCount !== 1)
    throw new Refusal(
      "invalid_value",
      `${node.name} is a value, so it needs one row, not ${counted(table.rowCount, "row")}.`,
    );
  const [row = {}] = await readRows(table);
  const columns = Object.keys(row);
  const isAlone = work.task.outputs.length === 1;
  if (isAlone && node.type === "json" && !columns.includes(node.name)) return exactRow(work, table, row);
  const column = isAlone && columns.length === 1 ? columns[0] : columns.find((name) => name === node.name);
  if (column === undefined)
    throw new Refusal("invalid_value", `it has no column ${node.name}, only ${listed(columns)}.`);
  const cell = row[column];
  // A decimal is read as text.
  return typeof cell === "string" && (node.type === "number" || node.type === "integer")
    ? valueFromText(node, cell)
    : cell;
}
