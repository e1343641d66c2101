import { parse, stringify } from "yaml";
import type { Json } from "@/server/domain/json";
import { readNumber } from "@/server/domain/number-text";

/** The kinds of check, their fields, and how the fields' text becomes YAML values. The server does the validation. */

export type CheckFormValues = Record<string, Json | undefined>;

/** `key` locates the value in the check, nested under `inside` if that is given. */
export type CheckField = { label: string; key: string; inside?: string; example: string; read(text: string): Json };

const asText = (text: string) => text.trim();
const asNames = (text: string) => text.split(",").map(asText).filter(Boolean);
/** A limit may also be a date or text. */
const asLimit = (text: string) => readNumber(text).value ?? text.trim();

function asValues(text: string): Json {
  try {
    return parse(`[${text}]`);
  } catch {
    return asNames(text);
  }
}

const columns = (key: string): CheckField => ({ label: "columns", key, example: "shop, day", read: asNames });
const column: CheckField = { label: "column", key: "column", example: "amount", read: asText };
const limits = (inside?: string): CheckField[] =>
  ["min", "max"].map((key) => ({ label: key, key, inside, example: "none", read: asLimit }));

export const CHECK_KINDS = {
  "No nulls": { blank: { not_null: [] }, parts: [columns("not_null")] },
  Unique: { blank: { unique: [] }, parts: [columns("unique")] },
  "Within limits": { blank: { column: "" }, parts: [column, ...limits()] },
  "One of some values": {
    blank: { column: "", in: [] },
    parts: [column, { label: "values", key: "in", example: "North, South", read: asValues }],
  },
  "In another table": {
    blank: { column: "", in: "" },
    parts: [column, { label: "table.column", key: "in", example: "shops.id", read: asText }],
  },
  "Number of rows": { blank: { rows: {} }, parts: limits("rows") },
  "SQL query": {
    blank: { sql: "" },
    parts: [{ label: "file", key: "sql", example: "checks/refunds.sql", read: asText }],
  },
} satisfies Record<string, { blank: CheckFormValues; parts: CheckField[] }>;

export type CheckKind = keyof typeof CHECK_KINDS;

export function kindOf(check: CheckFormValues): CheckKind {
  if ("not_null" in check) return "No nulls";
  if ("unique" in check) return "Unique";
  if ("rows" in check) return "Number of rows";
  if ("sql" in check) return "SQL query";
  if (!("in" in check)) return "Within limits";
  return Array.isArray(check.in) ? "One of some values" : "In another table";
}

const valueOfPart = (check: CheckFormValues, { key, inside }: CheckField) =>
  ((inside ? check[inside] : check) as CheckFormValues | undefined)?.[key];

export function textOfPart(check: CheckFormValues, part: CheckField): string {
  const value = valueOfPart(check, part) ?? "";
  if (!Array.isArray(value)) return String(value);
  if (part.read === asNames) return value.join(", ");
  return stringify(value, { collectionStyle: "flow", flowCollectionPadding: false, lineWidth: 0 }).trim().slice(1, -1);
}

export function withPart(check: CheckFormValues, { key, inside, read }: CheckField, text: string): CheckFormValues {
  const value = read === asLimit && text.trim() === "" ? undefined : read(text);
  return inside
    ? { ...check, [inside]: { ...(check[inside] as object), [key]: value } as Json }
    : { ...check, [key]: value };
}
