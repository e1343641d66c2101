import type { DuckDBConnection } from "@duckdb/node-api";
import { daysAfter } from "@/server/domain/cycle";
import { messageOf } from "@/server/domain/errors";
import { groupBy } from "@/server/domain/group-by";
import type { Json } from "@/server/domain/json";
import type { NodeDef } from "@/server/domain/node-definition";
import {
  type Condition,
  isCellEdit,
  isRange,
  type Operation,
  operandsOf,
  operationOf,
  type Rule,
  refuseUndeclared,
  ruleRefusal,
} from "@/server/domain/rules";
import { isDay } from "@/server/domain/timestamp";
import { listed } from "@/server/domain/wording";
import { identifier } from "@/server/tables/duckdb";
import { type Column, DURATION, isNested, isNumeric, relation, type Table, typeName } from "@/server/tables/table";
import { BoundValues, InvalidRuleValue } from "./bound-values";
import { decimalParts, placesOf, typeAfter, typeToCompare } from "./number-types";

/** A row's 0-based position in the table before any rule. It is null for an appended row. */
export const SOURCE_ROW = "rookery source row";
/** Names the copy that keeps a column's values from before any rule. */
export const formerName = (column: string) => `rookery former ${column}`;

/** DuckDB pushes a filter below the expressions that it refers to, which can double a query's size with each rule. */
const RULES_PER_QUERY = 6;
const LARGEST_EXACT_FLOAT = 2 ** 53;

/**
 * Builds the query for a table with its rules applied, preserving row order. Its methods must not be called
 * concurrently.
 */
export class RuleQuery {
  /** A FROM clause. With `isTraced`, it also has the `SOURCE_ROW`, and the former values of the `changed` columns. */
  from: string;
  columns: Column[];
  /** The columns that a rule has written to, or has given another type. */
  readonly changed = new Set<string>();
  /** The names of the rules that matched no row. */
  readonly unmatched: string[] = [];
  private readonly values: BoundValues;
  private pending = 0;
  private tables = 0;

  constructor(
    private readonly connection: DuckDBConnection,
    private readonly node: NodeDef,
    table: Table,
    private readonly isTraced = false,
  ) {
    this.columns = table.schema.columns;
    this.from = isTraced
      ? `(SELECT *, row_number() OVER () - 1 AS ${identifier(SOURCE_ROW)} FROM ${relation(table)})`
      : relation(table);
    this.values = new BoundValues(connection, (name) => table.schema.annotations?.[name]?.zone);
  }

  async apply(rules: Rule[]): Promise<void> {
    refuseUndeclared(this.node, rules);
    const key = this.node.primaryKey;
    for (let start = 0; start < rules.length; ) {
      let end = start;
      while (end < rules.length && isCellEdit(rules[end] as Rule, key)) end++;
      const group = rules.slice(start, end - start > RULES_PER_QUERY ? end : start + 1);
      await this.withRuleErrors(group, () =>
        group.length > 1 ? this.editCells(group, key ?? []) : this.applyOne(group[0] as Rule),
      );
      start += group.length;
    }
  }

  /** SQL that is true for the rows that the rule matches. */
  condition(rule: Rule): Promise<string> {
    return this.withRuleErrors([rule], () => this.matching(rule.where));
  }

  /**
   * Like `condition`, for conditions without a rule. Throws `InvalidRuleValue` for a condition that is invalid for the table.
   */
  async matching(where: Rule["where"] = {}): Promise<string> {
    const parts: string[] = [];
    for (const [name, given] of Object.entries(where)) parts.push(await this.matches(this.columnNamed(name), given));
    return parts.length > 0 ? `(${parts.join(" AND ")})` : "true";
  }

  /** Reports a result that overflows its column, which is detected only when the rows are computed. */
  async withOverflowErrors<T>(work: () => Promise<T>): Promise<T> {
    return work().catch((error) => {
      if (!/Overflow|out of range|Could not cast|Conversion Error/i.test(messageOf(error))) throw error;
      const columns = listed([...this.changed], "or");
      throw ruleRefusal(
        this.node.name,
        { name: `on ${columns}` },
        "gives a number that is too large for that column's type",
      );
    });
  }

  private async withRuleErrors<T>(rules: Rule[], work: () => Promise<T>): Promise<T> {
    return work().catch((error) => {
      throw error instanceof InvalidRuleValue
        ? ruleRefusal(this.node.name, rules[error.at] ?? (rules[0] as Rule), error.message)
        : error;
    });
  }

  private columnNamed(name: string, at = 0): Column {
    const found = this.columns.find((column) => column.name === name);
    if (found) return found;
    throw new InvalidRuleValue(
      `names the column "${name}", and the table has only ${listed(this.columns.map((each) => each.name))}`,
      at,
    );
  }

  private async matches(column: Column, given: Condition): Promise<string> {
    if (isNested(column))
      throw new InvalidRuleValue(
        `cannot find rows by ${column.name}, which holds values of type ${typeName(column.sqlType)}`,
      );
    const cell = identifier(column.name);
    const all = isRange(given) ? [given.min, given.max].filter((each) => each !== undefined) : [given].flat();
    const compared = { ...column, sqlType: typeToCompare(column, all) };
    if (isRange(given)) {
      const { min, max } = given;
      const isLastDay = typeName(column.sqlType) === "timestamp" && typeof max === "string" && isDay(max);
      const parts = [
        min === undefined ? [] : `${cell} >= ${await this.values.one(compared, min)}`,
        max === undefined
          ? []
          : `${cell} ${isLastDay ? "<" : "<="} ${await this.values.one(compared, isLastDay ? daysAfter(max, 1) : max)}`,
        // In DuckDB, NaN is greater than every number.
        typeName(column.sqlType) === "number" ? `NOT isnan(${cell})` : [],
      ];
      return parts.flat().join(" AND ");
    }
    const [first, ...others] = all.filter((value) => value !== null);
    const parts = all.includes(null) ? [`${cell} IS NULL`] : [];
    if (first !== undefined)
      parts.push(
        others.length === 0
          ? `${cell} = ${await this.values.one(compared, first)}`
          : `list_contains(${await this.values.list(compared, [first, ...others])}, ${cell})`,
      );
    return `(${parts.join(" OR ") || "false"})`;
  }

  private async hasRow(condition: string): Promise<boolean> {
    const found = await this.withOverflowErrors(() =>
      this.connection.runAndReadAll(`SELECT 1 FROM ${this.from} WHERE ${condition} LIMIT 1`),
    );
    return found.currentRowCount > 0;
  }

  /** Gives the column the type that it needs for this operation, and returns it. */
  private async prepare(name: string, operation: Operation, operands: Json[], at = 0): Promise<Column> {
    const column = this.columnNamed(name, at);
    const refuse = (verb: string) =>
      new InvalidRuleValue(`cannot ${verb} ${name}, which holds values of type ${typeName(column.sqlType)}`, at);
    if ((operation === "multiply" || operation === "add") && !isNumeric(column))
      throw refuse(operation === "add" ? "add to" : "multiply");
    if (operation === "set" && (isNested(column) || column.sqlType === DURATION)) throw refuse("set");
    // A value that is not a number is rejected later, under the column's own type.
    const numbers = operands.filter((value) => !Number.isNaN(Number(value)));
    const widened = { name, sqlType: typeAfter(column, operation, numbers) };
    const cell = identifier(name);
    if (operation === "append" && widened.sqlType === column.sqlType) return column;
    const isNowFloat = widened.sqlType === "DOUBLE" && column.sqlType !== "DOUBLE";
    if (isNowFloat && (await this.hasRow(`${cell} NOT BETWEEN -${LARGEST_EXACT_FLOAT} AND ${LARGEST_EXACT_FLOAT}`)))
      throw new InvalidRuleValue(
        `would make ${name} a column of floats, which cannot hold its largest values exactly`,
        at,
      );
    if (this.isTraced && !this.changed.has(name))
      this.from = `(SELECT *, ${cell} AS ${identifier(formerName(name))} FROM ${this.from})`;
    this.changed.add(name);
    this.columns = this.columns.map((each) => (each === column ? widened : each));
    if (widened.sqlType !== column.sqlType)
      this.from = `(SELECT * REPLACE (${cell}::${widened.sqlType} AS ${cell}) FROM ${this.from})`;
    return widened;
  }

  private async computed(column: Column, operation: Operation, operand: Json): Promise<string> {
    if (operation === "set") return this.values.one(column, operand);
    const [cell, decimal] = [identifier(column.name), decimalParts(column.sqlType)];
    // The column has room for the factor's places already, so the cast of the product drops only zeros.
    const sqlType = decimal
      ? `DECIMAL(38,${placesOf(operand)})`
      : typeName(column.sqlType) === "integer"
        ? "BIGINT"
        : column.sqlType;
    const number = await this.values.one({ ...column, sqlType }, operand);
    return `(${cell} ${operation === "add" ? "+" : "*"} ${number})::${column.sqlType}`;
  }

  private async applyOne(rule: Rule): Promise<void> {
    if (++this.pending > RULES_PER_QUERY) await this.store();
    const operation = operationOf(rule);
    if (operation === "append") return this.append(rule);
    const operand = rule[operation] as Json;
    const column = rule.column === undefined ? undefined : await this.prepare(rule.column, operation, [operand]);
    const condition = await this.condition(rule);
    if (!(await this.hasRow(condition))) this.unmatched.push(rule.name);
    if (!column) {
      this.from = `(FROM ${this.from} WHERE ${condition} IS NOT TRUE)`;
      return;
    }
    const [cell, value] = [identifier(column.name), await this.computed(column, operation, operand)];
    this.from = `(SELECT * REPLACE (CASE WHEN ${condition} THEN ${value} ELSE ${cell} END AS ${cell}) FROM ${this.from})`;
  }

  private async append(rule: Rule): Promise<void> {
    const cells: string[] = [];
    for (const [name, operands] of operandsOf(rule)) {
      const list = await this.values.list(await this.prepare(name, "append", operands), operands);
      cells.push(`unnest(${list}) AS ${identifier(name)}`);
    }
    this.from = `(FROM ${this.from} UNION ALL BY NAME SELECT ${cells})`;
  }

  /** Materializes the rows so far in a temporary table, which keeps their order. */
  private async store(): Promise<void> {
    const name = `adjusted_${this.tables++}`;
    await this.withOverflowErrors(() => this.connection.run(`CREATE TEMP TABLE ${name} AS FROM ${this.from}`));
    if (this.tables > 1) await this.connection.run(`DROP TABLE adjusted_${this.tables - 2}`);
    [this.from, this.pending] = [name, 1];
  }

  /**
   * Applies many single-cell and single-row edits with one join per column. None changes the key, so only the last edit
   * of a cell counts.
   */
  private async editCells(rules: Rule[], key: string[]): Promise<void> {
    const edits = rules.map((rule, at) => ({ ...rule, at }));
    const byColumn = groupBy(edits, ({ column }) => column);
    const columns = new Map<string | undefined, Column>();
    for (const [name, own] of byColumn)
      if (name !== undefined)
        columns.set(
          name,
          await this.prepare(
            name,
            "set",
            own.map(({ set }) => set as Json),
            own[0]?.at,
          ),
        );
    await this.store();
    const keys: string[] = [];
    for (const [n, name] of key.entries()) {
      const [column, values] = [this.columnNamed(name), rules.map(({ where = {} }) => where[name] as Json)];
      keys.push(
        `unnest(${await this.values.list({ name, sqlType: typeToCompare(column, values) }, values)}) AS key_${n}`,
      );
    }
    const isRow = key.map((name, n) => `${this.from}.${identifier(name)} = edits.key_${n}`).join(" AND ");
    const found = `SELECT unnest(range(${rules.length})) AS place, ${keys}`;
    const missed = await this.connection.runAndReadAll(
      `SELECT place::INTEGER FROM (${found}) edits ANTI JOIN ${this.from} ON ${isRow} ORDER BY 1`,
    );
    for (const [place] of missed.getRows()) this.unmatched.push((rules[Number(place)] as Rule).name);
    for (const [name, own] of byColumn) {
      const column = columns.get(name);
      const operands = rules.map((rule) => (rule.column === name ? (rule.set ?? null) : null));
      const value = column ? `unnest(${await this.values.list(column, operands)})` : "NULL";
      const places = await this.values.list(
        { name: "place", sqlType: "BIGINT" },
        own.map(({ at }) => at),
      );
      const last = `(FROM (${found}, ${value} AS value) WHERE place IN (SELECT unnest(${places}))
        QUALIFY place = max(place) OVER (PARTITION BY ${key.map((_, n) => `key_${n}`)})) edits`;
      await this.connection.run(
        column
          ? `UPDATE ${this.from} SET ${identifier(column.name)} = edits.value FROM ${last} WHERE ${isRow}`
          : `DELETE FROM ${this.from} USING ${last} WHERE ${isRow}`,
      );
    }
  }
}
