import { Refusal } from "./errors";
import type { Json } from "./json";
import type { NodeDef } from "./node-definition";
import { parseSchema } from "./spark-schema";
import { clipped, counted, listed } from "./wording";

/** A rule changes the rows of a table that meet a condition. A table's rules apply one after the other. */

export type CellValue = string | number | boolean | null;
/** Both ends are included. */
export type Range = { min?: string | number; max?: string | number };
export type Condition = CellValue | CellValue[] | Range;

/** A rule has exactly one of the `OPERATIONS`. The first three also need a `column`. */
export type Rule = {
  name: string;
  where?: Record<string, Condition>;
  column?: string;
  multiply?: number;
  add?: number;
  set?: CellValue;
  drop?: true;
  append?: Record<string, Json>[];
};

export const OPERATIONS = ["multiply", "add", "set", "drop", "append"] as const;
export type Operation = (typeof OPERATIONS)[number];

/** The limit per table, including inherited rules. */
export const MAX_RULES = 200;
const MAX_CELL_EDITS = 50_000;
export const MAX_ANCESTORS = 50;

export const operationOf = (rule: Omit<Rule, "name">) =>
  OPERATIONS.find((each) => rule[each] !== undefined) as Operation;

export const isRange = (condition: Condition): condition is Range =>
  typeof condition === "object" && condition !== null && !Array.isArray(condition);

/** The rule's numeric operand, which can be set, swept and studied as a field. */
export function numberOf(rule: Rule): number | undefined {
  const operand = rule[operationOf(rule)];
  return typeof operand === "number" ? operand : undefined;
}

export const withNumber = <Given extends Rule>(rule: Given, number: number): Given => ({
  ...rule,
  [operationOf(rule)]: number,
});

/**
 * Whether the rule sets one cell or drops one row, matched by exactly these key columns. Such rules are applied in
 * bulk.
 */
export function isCellEdit({ where = {}, column, set, drop }: Rule, key: string[] | undefined): boolean {
  const isFoundByKey =
    key !== undefined &&
    Object.keys(where).length === key.length &&
    key.every((name) => Object.hasOwn(where, name) && typeof where[name] !== "object");
  return isFoundByKey && (drop === true || (set !== undefined && !key.includes(column as string)));
}

/** The columns that the rule writes, each with the values that the rule assigns or uses as operands. */
export function operandsOf(rule: Rule): Map<string, Json[]> {
  if (rule.column !== undefined) return new Map([[rule.column, [rule[operationOf(rule)] as Json]]]);
  const rows = rule.append ?? [];
  const columns = new Set(rows.flatMap(Object.keys));
  return new Map(
    [...columns].map((name) => [name, rows.map((row) => (Object.hasOwn(row, name) ? (row[name] as Json) : null))]),
  );
}

const isWhole = (value: Json) => value === null || /^\s*[-+]?\d+\s*$/.test(String(value));

export const ruleRefusal = (table: string, { name }: Pick<Rule, "name">, why: string) =>
  new Refusal("invalid_value", `The rule ${name} of ${table} ${why}.`);

function declaredIntegers({ columns = [], read }: NodeDef): string[] {
  const inSchema = read?.schema ? parseSchema(read.schema) : [];
  return [
    ...columns.filter(({ type }) => type === "integer"),
    ...inSchema.filter(({ sqlType }) => /^(TINY|SMALL|BIG)?INT(EGER)?$/.test(sqlType)),
  ].map(({ name }) => name);
}

/** Rejects rules that conflict with the node's definition, regardless of the table's content. */
export function refuseUndeclared(node: NodeDef, rules: Rule[]): void {
  const cellEdits = rules.filter((rule) => isCellEdit(rule, node.primaryKey)).length;
  if (cellEdits > MAX_CELL_EDITS || rules.length - cellEdits > MAX_RULES)
    throw new Refusal(
      "too_large",
      `${node.name} would have ${counted(rules.length, "rule")}. With the inherited ones, a table may have ${MAX_RULES} rules, and ${counted(MAX_CELL_EDITS, "edit")} of single cells or rows by its primary_key.`,
    );
  const integers = declaredIntegers(node);
  for (const rule of rules)
    for (const [column, values] of operandsOf(rule)) {
      const fraction = integers.includes(column) ? values.find((value) => !isWhole(value)) : undefined;
      if (fraction !== undefined)
        throw ruleRefusal(
          node.name,
          rule,
          `cannot use ${clipped(JSON.stringify(fraction), 60)} on ${column}, which is declared as an integer and is never rounded. Use a whole number, or declare ${column} as a number`,
        );
      const choices = node.columns?.find(({ name }) => name === column)?.choices?.map(String);
      const isGiven = rule.multiply === undefined && rule.add === undefined;
      const stray =
        choices && isGiven ? values.find((value) => value !== null && !choices.includes(String(value))) : undefined;
      if (stray !== undefined)
        throw ruleRefusal(
          node.name,
          rule,
          `gives ${column} the value ${clipped(JSON.stringify(stray), 60)}, and it must be ${listed(choices ?? [], "or")}`,
        );
    }
}

export const unmatchedWarning = (table: string, names: string[]) =>
  names.length > 1
    ? `The rules ${listed(names)} of ${table} match no row.`
    : `The rule ${names[0]} of ${table} matches no row.`;

/**
 * Mixes two scenarios' rules for a table: the rules named in `taken` come from `other`, and the rest from `base`. Rules
 * that both scenarios have must be in the same order in both.
 */
export function mixRules(base: Rule[], other: Rule[], taken: ReadonlySet<string>): Rule[] {
  const places = new Map(other.map(({ name }, n) => [name, n]));
  const mixed: Rule[] = [];
  let next = 0;
  const takeUntil = (end: number) => {
    for (; next < end; next++) if (taken.has((other[next] as Rule).name)) mixed.push(other[next] as Rule);
  };
  for (const rule of base) {
    takeUntil((places.get(rule.name) ?? -1) + 1);
    if (!taken.has(rule.name)) mixed.push(rule);
  }
  takeUntil(other.length);
  return mixed;
}
