import type { DuckDBConnection } from "@duckdb/node-api";
import type { NodeDef } from "@/server/domain/definition";
import { Refusal } from "@/server/domain/errors";
import type { Rule } from "@/server/domain/rules";
import type { Sum } from "@/server/domain/variance";
import { columnNamed } from "@/server/tables/choose-rows";
import { sharedType } from "@/server/tables/diff-tables";
import { identifier } from "@/server/tables/duckdb";
import { type Row, rowsOn } from "@/server/tables/read-rows";
import { UnfitValue } from "@/server/tables/rules/bound-values";
import { decimalParts } from "@/server/tables/rules/number-types";
import { RuleQuery } from "@/server/tables/rules/rule-query";
import { isNested, isNumeric, relation, type Table, typeName } from "@/server/tables/table";

/** Two sums of floats are the same if they differ by less than this share of the sum of their terms' sizes. */
const NOISE = { DOUBLE: 1e-13, FLOAT: 2e-7 };

/** Sums one column of several tables by groups. Its methods must not be called at the same time. */
export class GroupedSums {
  private readonly filled: Table[];
  /** The type in which the measure is summed. It is exact unless a table has floats. */
  private readonly sumType: string;
  private readonly noise: number;
  private shared: string[] = [];
  private made = 0;

  /** A table that is given twice, as the same object, is read once. */
  constructor(
    private readonly connection: DuckDBConnection,
    private readonly node: NodeDef,
    private readonly tables: Table[],
    private readonly measure: string,
  ) {
    this.filled = [...new Set(tables)].filter(({ schema }) => schema.columns.length > 0);
    const columns = this.filled.map((table) => columnNamed(table, measure));
    const other = columns.find((column) => !isNumeric(column));
    if (other)
      throw new Refusal(
        "invalid_request",
        `${measure} holds values of type ${typeName(other.sqlType)}, which cannot be summed.`,
      );
    const types = columns.map(({ sqlType }) => sqlType);
    const scales = types.flatMap((type) => decimalParts(type)?.scale ?? []);
    this.noise = types.includes("FLOAT") ? NOISE.FLOAT : types.includes("DOUBLE") ? NOISE.DOUBLE : 0;
    this.sumType = this.noise ? "DOUBLE" : scales.length > 0 ? `DECIMAL(38,${Math.max(...scales)})` : "HUGEINT";
  }

  /** The column as the type that holds its values in all the tables. As in pandas, NaN is a missing value. */
  private key(table: Table, name: string): string {
    const columns = this.filled.map((each) => columnNamed(each, name));
    if (columns.some(isNested))
      throw new Refusal("invalid_request", `Rows cannot be grouped by ${name}, which holds lists or objects.`);
    const [own, type] = [columnNamed(table, name).sqlType, sharedType(columns.map(({ sqlType }) => sqlType))];
    const cell = own === type ? identifier(name) : `${identifier(name)}::${type}`;
    return typeName(type) === "number" ? `nullif(${cell}, 'NaN')` : cell;
  }

  /** From now on, only the rows count whose values in these columns all the tables have. */
  async keepShared(columns: string[]): Promise<void> {
    if (columns.length === 0 || this.filled.length === 0) return;
    const keysOf = (table: Table) =>
      `SELECT DISTINCT ${columns.map((name, n) => `${this.key(table, name)} AS "rookery shared ${n}"`)} FROM ${relation(table)}`;
    const isAnyEmpty = this.tables.some((table) => !this.filled.includes(table));
    await this.connection.run(
      `CREATE TEMP TABLE shared AS FROM (${this.filled.map(keysOf).join(" INTERSECT ")}) WHERE ${!isAnyEmpty}`,
    );
    this.shared = columns;
  }

  private async rowsOf(table: Table, where: Rule["where"]): Promise<string> {
    const condition = await new RuleQuery(this.connection, this.node, table).matching(where).catch((error) => {
      throw error instanceof UnfitValue ? new Refusal("invalid_request", `where: It ${error.message}.`) : error;
    });
    const isShared = this.shared.map(
      (name, n) => `${this.key(table, name)} IS NOT DISTINCT FROM "rookery shared ${n}"`,
    );
    return `${relation(table)} ${isShared.length > 0 ? `SEMI JOIN shared ON ${isShared.join(" AND ")}` : ""} WHERE ${condition}`;
  }

  /**
   * Scans each table once, and returns the name of a temporary table with a row for each table and group. It has `side`, the keys
   * `k0`, `k1` and so on, the sum `v`, and `a`, the sum of the terms' sizes. With `isEachAlone` it groups by each column
   * by itself, and `dimension` tells which.
   */
  async scan(by: string[], where: Rule["where"], isEachAlone = false): Promise<string> {
    const name = `sums_${this.made++}`;
    const keys = by.map((_, n) => `k${n}`);
    const cell = identifier(this.measure);
    const dimension = isEachAlone
      ? `CASE ${keys.map((key, n) => `WHEN grouping(${key}) = 0 THEN ${n}`).join(" ")} END`
      : "0";
    const grouping = `GROUP BY GROUPING SETS (${isEachAlone ? keys.map((key) => `(${key})`) : `(${keys})`})`;
    if (this.filled.length === 0)
      await this.connection.run(
        `CREATE TEMP TABLE ${name} AS SELECT ${["side", "dimension", "v", "a", ...keys].map((each) => `0 AS ${each}`)} WHERE false`,
      );
    for (const [n, table] of this.filled.entries()) {
      const cells = [
        ...by.map((column, at) => `${this.key(table, column)} AS k${at}`),
        `${this.noise ? `nullif(${cell}::DOUBLE, 'NaN')` : cell} AS m`,
      ];
      const sums = `coalesce(${this.noise ? "fsum" : "sum"}(m), 0)::${this.sumType} AS v, coalesce(sum(abs(m::DOUBLE)), 0) AS a`;
      await this.connection.run(
        `${n === 0 ? `CREATE TEMP TABLE ${name} AS` : `INSERT INTO ${name}`} SELECT ${[`${n} AS side`, `${dimension} AS dimension`, ...keys, sums]}
          FROM (SELECT ${cells} FROM ${await this.rowsOf(table, where)}) ${grouping}`,
      );
    }
    return name;
  }

  /**
   * A FROM clause with a row for each group of a scan by `keys`. It has `v0`, `v1` and so on for the scenarios, and the sizes `a0`
   * and so on. A sum that differs from the baseline's only by noise is the baseline's.
   */
  sideBySide(scanned: string, keys: string[]): string {
    const sums = this.tables.flatMap((table, n) => {
      const isOwn = `FILTER (side = ${this.filled.indexOf(table)})`;
      return [`${this.noise ? "fsum" : "sum"}(v) ${isOwn} AS v${n}`, `coalesce(sum(a) ${isOwn}, 0) AS a${n}`];
    });
    const grouped = `(SELECT ${[...keys, ...sums]} FROM ${scanned} GROUP BY GROUPING SETS ((${keys})))`;
    const calmed = this.tables.map(
      (_, n) =>
        `if(isfinite(v${n} - v0) AND abs(v${n} - v0) <= ${this.noise} * greatest(a0, a${n}), v0, v${n}) AS v${n}`,
    );
    return this.noise ? `(SELECT * REPLACE (${calmed}) FROM ${grouped})` : grouped;
  }

  read = (query: string) => rowsOn(this.connection, query);

  valuesIn = (row: Row = {}) => this.tables.map((_, n) => (row[`v${n}`] ?? null) as Sum);
}

export const changeSql = (n: number) => `(coalesce(v${n}, 0) - coalesce(v0, 0))`;
