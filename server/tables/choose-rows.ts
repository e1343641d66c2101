import { z } from "zod";
import { Refusal } from "@/server/domain/errors";
import { listed } from "@/server/domain/wording";
import { identifier, literal } from "./duckdb";
import { type Column, isNested, isNumeric, isTemporal, relation, type Table } from "./table";

export type RowChoice = { search?: string; filter?: string[]; sort?: string; order?: "asc" | "desc" };

const filterShape = z.tuple([
  z.string(),
  z.enum(["=", "!=", "<", "<=", ">", ">=", "contains", "null", "not null"]),
  z.union([z.string(), z.number(), z.boolean()]).optional(),
]);

export function columnNamed({ schema }: Table, name: string): Column {
  const found = schema.columns.find((column) => column.name === name);
  if (found) return found;
  throw new Refusal(
    "invalid_request",
    `The table has no column "${name}". It has ${listed(schema.columns.map((column) => column.name))}.`,
  );
}

const holds = (column: Column, text: string) =>
  `contains(lower(${identifier(column.name)}::VARCHAR), lower(${literal(text)}))`;

function condition(table: Table, written: string): string {
  let parsed: z.output<typeof filterShape>;
  try {
    parsed = filterShape.parse(JSON.parse(written));
  } catch {
    throw new Refusal("invalid_request", 'A filter is JSON, such as ["mass", ">", 4000].');
  }
  const [name, operator, given = ""] = parsed;
  const column = columnNamed(table, name);
  const value = String(given).replace(/[\0\p{Cs}]/gu, "");
  if (operator.endsWith("null")) return `${identifier(name)} IS ${operator}`;
  if (operator === "contains") return holds(column, value);
  if (isNumeric(column) && !/^\s*[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d{1,3})?\s*$/i.test(value))
    throw new Refusal("invalid_request", `${name} holds numbers, and "${value}" is not one.`);
  if (isTemporal(column) && Number.isNaN(Date.parse(value)))
    throw new Refusal("invalid_request", `${name} holds dates, and "${value}" is not one. Write it as YYYY-MM-DD.`);
  // As a bare number, 1.5 is not rounded to the column's own type.
  const right = isNumeric(column)
    ? `(${value})`
    : isNested(column)
      ? literal(value)
      : `try_cast(${literal(value)} AS ${column.sqlType})`;
  return `${identifier(name)}${isNested(column) ? "::VARCHAR" : ""} ${operator === "!=" ? "IS DISTINCT FROM" : operator} ${right}`;
}

/** A FROM clause for the rows that match. `isAll` says that no row was left out. */
export function chosenRows(
  table: Table,
  { search, filter = [] }: RowChoice,
  unsearched?: string,
): { from: string; isAll: boolean } {
  const conditions = filter.map((each) => condition(table, each));
  const searched = table.schema.columns.filter(({ name }) => name !== unsearched);
  if (search) conditions.push(searched.map((column) => holds(column, search)).join(" OR ") || "false");
  if (conditions.length === 0) return { from: relation(table), isAll: true };
  return {
    from: `(FROM ${relation(table)} WHERE ${conditions.map((each) => `(${each})`).join(" AND ")})`,
    isAll: false,
  };
}

/** The other columns break ties, or a row could show on two pages and another on none. */
export function ordering(table: Table, { sort, order = "asc" }: RowChoice): string {
  if (sort === undefined) return "";
  const others = table.schema.columns.filter(({ name }) => name !== sort).map(({ name }) => `, ${identifier(name)}`);
  return `ORDER BY ${identifier(columnNamed(table, sort).name)} ${order} NULLS LAST${others.join("")}`;
}
