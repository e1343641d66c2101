import { isNumeric, type RowsColumn } from "@/components/tables/columns";
import type { GivenRule } from "@/server/contracts/rules";
import { displayOf } from "@/server/domain/display";
import type { Json } from "@/server/domain/json";
import type { NodeDef } from "@/server/domain/node-definition";
import { type NumberFormat, readNumber } from "@/server/domain/number-text";
import { type CellValue, type Condition, isRange, operationOf } from "@/server/domain/rules";

/** A rule as it is typed into the Adjust dialog, and the conversions between that draft and a rule. */

export const ACTIONS = {
  percent: "Change by a percentage",
  multiply: "Multiply",
  add: "Add an amount",
  set: "Set to a value",
  drop: "Drop the rows",
  append: "Add rows",
};

/** With `values`, the column must equal one of them. Otherwise it must lie between `min` and `max`. */
export type DraftCondition = { column: string; values?: CellValue[]; min?: string; max?: string };

export type RuleDraft = {
  name: string;
  action: keyof typeof ACTIONS;
  column: string;
  amount: string;
  conditions: DraftCondition[];
  rows: Record<string, string>[];
};

export type TableShape = { node: NodeDef; columns: RowsColumn[] };

const textOf = (value: Json | undefined) =>
  (typeof value === "string" ? value : JSON.stringify(value ?? "")).replace(/^""$/, "");

export function newDraft({ node, columns }: TableShape, conditions: DraftCondition[]): RuleDraft {
  const others = columns.filter(({ name }) => !node.primaryKey?.includes(name));
  const measure = others.find(({ type }) => type === "number" || type === "decimal") ?? others.findLast(isNumeric);
  const column = (measure ?? others[0] ?? columns[0])?.name ?? "";
  return { name: "", action: measure ? "percent" : "set", column, amount: "", conditions, rows: [{}] };
}

export function draftOf(rule: GivenRule): RuleDraft {
  const action = operationOf(rule);
  const conditions = Object.entries(rule.where ?? {}).map(([column, condition]) =>
    isRange(condition)
      ? { column, min: textOf(condition.min), max: textOf(condition.max) }
      : { column, values: [condition].flat() },
  );
  const rows = (rule.append ?? [{}]).map((row) =>
    Object.fromEntries(Object.entries(row).map(([name, value]) => [name, textOf(value)])),
  );
  const amount = action === "drop" || action === "append" ? "" : textOf(rule[action]);
  return { name: rule.name ?? "", action, column: rule.column ?? "", amount, conditions, rows };
}

/** `leftOut` are the filters that a rule cannot express. */
export function conditionsOfFilters(filters: string[]): { conditions: DraftCondition[]; leftOut: string[] } {
  const conditions = new Map<string, DraftCondition>();
  const leftOut: string[] = [];
  for (const filter of filters) {
    const [column, operator, value] = JSON.parse(filter) as [string, string, string?];
    const earlier = conditions.get(column);
    const end = operator === ">=" ? "min" : operator === "<=" && "max";
    if (end && !earlier?.values && earlier?.[end] === undefined)
      conditions.set(column, { ...earlier, column, [end]: value });
    else if ((operator === "=" || operator === "null") && !earlier)
      conditions.set(column, { column, values: [value ?? null] });
    else leftOut.push(JSON.parse(filter).join(" "));
  }
  return { conditions: [...conditions.values()], leftOut };
}

/** Identifies rows by the primary key, or else by the columns that hold names and dates. */
export function conditionsOfRows({ node, columns }: TableShape, rows: Record<string, Json>[]): DraftCondition[] {
  const plain = columns.filter(({ name }) => rows.every((row) => row[name] === null || typeof row[name] !== "object"));
  const labels = plain.filter((column) => !isNumeric(column));
  return (node.primaryKey ?? (labels.length > 0 ? labels : plain).map(({ name }) => name)).map((column) => ({
    column,
    values: [...new Set(rows.map((row) => (row[column] ?? null) as CellValue))],
  }));
}

function numberIn(text: string, label: string, format: NumberFormat = {}): number {
  const { value } = readNumber(text, format);
  if (value === undefined)
    throw new Error(text.trim() ? `${label} must be a number, and "${text}" is not one.` : `Enter ${label}.`);
  return value;
}

/** Throws an error that says what is missing or invalid. */
export function ruleOf({ node, columns }: TableShape, draft: RuleDraft): GivenRule {
  const { action, column, amount } = draft;
  function cellOf(name: string, text: string): CellValue {
    if (text === "") return null;
    const isNumber = columns.some((each) => each.name === name && isNumeric(each));
    // The server reads long numbers from their digits, which a float would round.
    return isNumber && !/^-?[\d.]{16,}$/.test(text) ? numberIn(text, name, displayOf(node, name)) : text;
  }
  function conditionOf({ column: name, values, min = "", max = "" }: DraftCondition): Condition {
    if (values ? values.length === 0 : min === "" && max === "") throw new Error(`Choose a value for ${name}.`);
    if (values) return values.length === 1 ? (values[0] as CellValue) : values;
    const [low, high] = [min, max].map((text) => (cellOf(name, text) ?? undefined) as string | number | undefined);
    return { min: low, max: high };
  }
  const name = draft.name.trim() || undefined;
  if (action === "append") {
    const filled = (row: Record<string, string>) => Object.entries(row).filter(([, text]) => text !== "");
    if (draft.rows.some((row) => filled(row).length === 0))
      throw new Error("Fill in at least one cell of each new row.");
    return {
      name,
      append: draft.rows.map((row) => Object.fromEntries(filled(row).map(([key, text]) => [key, cellOf(key, text)]))),
    };
  }
  const conditions = draft.conditions.map((each) => [each.column, conditionOf(each)]);
  const rule = { name, where: conditions.length > 0 ? Object.fromEntries(conditions) : undefined };
  if (action === "drop") return { ...rule, drop: true };
  if (action === "set") return { ...rule, column, set: cellOf(column, amount) };
  if (action === "add") return { ...rule, column, add: numberIn(amount, "the amount", displayOf(node, column)) };
  if (action === "multiply") return { ...rule, column, multiply: numberIn(amount, "the factor") };
  const percent = numberIn(amount.replace(/\s*%$/, ""), "the percentage");
  return { ...rule, column, multiply: Number((1 + percent / 100).toPrecision(15)) };
}
