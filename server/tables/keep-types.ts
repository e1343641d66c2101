import { isDeepStrictEqual } from "node:util";
import { identifier } from "./duckdb";
import { rowBatches, spellNonFinite } from "./read-rows";
import { type Column, isNested, typeName } from "./table";

/** JavaScript has no type for a timestamp, a decimal or a whole float. A column that came in as one goes out as one. */

/** From a column of JSON, as a task returned it, to the type that the task was given it in. Null where it does not fit. */
export function asCameIn(column: Column): string {
  const name = identifier(column.name);
  if (typeName(column.sqlType) === "binary") return `try(from_base64(${name} ->> '$'))`;
  return `TRY_CAST(${isNested(column) ? name : `(${name} ->> '$')`} AS ${column.sqlType})`;
}

/** One text for a value however it is spelled: a Date or its text, 1.5 or the decimal "1.50". */
function comparable(value: unknown, type: string): unknown {
  const json = JSON.stringify(value ?? null, (key, each) =>
    typeof each === "bigint"
      ? Number.isSafeInteger(Number(each))
        ? Number(each)
        : String(each)
      : spellNonFinite(key, each),
  );
  const plain = JSON.parse(json);
  if (plain === null) return null;
  if (type === "decimal")
    return String(plain)
      .replace(/(\.\d*?)0+$/, "$1")
      .replace(/\.$/, "");
  if (type === "timestamp")
    return String(plain)
      .replace(/(\.\d*?)0+(?=Z?$)/, "$1")
      .replace(/\.(?=Z?$)/, "");
  return plain;
}

/**
 * Those of the columns whose every value comes back from that type as the task returned it. `from` has the rows with
 * these columns as JSON. So an integer column that now holds 1.5 is not rounded, nor a day that is now a word lost.
 */
export async function fittingColumns(
  rows: readonly Record<string, unknown>[],
  columns: Column[],
  from: string,
): Promise<Column[]> {
  let fitting = columns;
  if (columns.length === 0) return fitting;
  let start = 0;
  const cells = columns.map((column) => `${asCameIn(column)} AS ${identifier(column.name)}`);
  for await (const batch of rowBatches(`SELECT ${cells} FROM ${from}`)) {
    fitting = fitting.filter(({ name, sqlType }) => {
      const type = typeName(sqlType);
      return batch.every(({ [name]: stored }, n) => {
        const returned = rows[start + n]?.[name];
        return stored === returned || isDeepStrictEqual(comparable(stored, type), comparable(returned, type));
      });
    });
    start += batch.length;
  }
  return fitting;
}
