import { isDeepStrictEqual } from "node:util";
import { identifier } from "./duckdb";
import { rowBatches, spellNonFinite } from "./read-rows";
import { type Column, isNested, typeName } from "./table";

/**
 * JavaScript has no type for a timestamp, a decimal or a whole float. A column that a task received with such a type is
 * stored with the same type.
 */

/**
 * SQL that casts a JSON column returned by a task to the type that the task received it in. Null where it does not fit.
 */
export function castToInputType(column: Column): string {
  const name = identifier(column.name);
  if (typeName(column.sqlType) === "binary") return `try(from_base64(${name} ->> '$'))`;
  return `TRY_CAST(${isNested(column) ? name : `(${name} ->> '$')`} AS ${column.sqlType})`;
}

/** Normalizes a value, so that a Date equals its text, and 1.5 equals the decimal "1.50". */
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
 * The columns in which every returned value survives a round trip through the column's type. `from` has the rows with
 * these columns as JSON. So an integer column that now holds 1.5 is not rounded, and a date that is now a word is not
 * lost.
 */
export async function fittingColumns(
  rows: readonly Record<string, unknown>[],
  columns: Column[],
  from: string,
): Promise<Column[]> {
  let fitting = columns;
  if (columns.length === 0) return fitting;
  let start = 0;
  const cells = columns.map((column) => `${castToInputType(column)} AS ${identifier(column.name)}`);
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
