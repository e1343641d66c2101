import type { DuckDBConnection } from "@duckdb/node-api";
import { Refusal } from "@/server/domain/errors";
import type { NodeDef } from "@/server/domain/node-definition";
import type { Rule } from "@/server/domain/rules";
import type { GroupSum } from "@/server/domain/study";
import type { Sum } from "@/server/domain/variance";
import { columnNamed } from "@/server/tables/choose-rows";
import { sharedType } from "@/server/tables/diff-tables";
import { identifier } from "@/server/tables/duckdb";
import { type Row, rowsOn } from "@/server/tables/read-rows";
import { InvalidRuleValue } from "@/server/tables/rules/bound-values";
import { decimalParts } from "@/server/tables/rules/number-types";
import { RuleQuery } from "@/server/tables/rules/rule-query";
import {
  type Column,
  DURATION,
  INSTANT,
  isNested,
  isNumeric,
  isTemporal,
  relation,
  type Table,
  typeName,
} from "@/server/tables/table";

/** Two float sums are equal if they differ by less than this fraction of the sum of their terms' absolute values. */
const NOISE = { DOUBLE: 1e-13, FLOAT: 2e-7 };

const MEASURE = '"rookery measure"';

/** A common type under which a column's values group the same way in every table, such as a date and its midnight. */
function keyType(sides: Column[]): string {
  const types = [...new Set(sides.map(({ sqlType }) => sqlType))];
  if (types.includes(DURATION)) return "VARCHAR";
  if (types.length > 1 && sides.every(isTemporal)) return types.includes(INSTANT) ? INSTANT : "TIMESTAMP";
  const type = sharedType(types);
  return type === "VARCHAR" && sides.every(isNumeric) ? "DOUBLE" : type;
}

/** Sums one column of several tables by groups. Its methods must not be called concurrently. */
export class GroupedSums {
  private readonly filled: Table[];
  /** The type in which the measure is summed. It is exact unless a table has floats. */
  private readonly sumType: string;
  private readonly noise: number;
  /** Floats use the compensated sum, unless it has turned an infinity into NaN. */
  private sum: "fsum" | "sum";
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
    this.sum = this.noise ? "fsum" : "sum";
    this.sumType = this.noise ? "DOUBLE" : scales.length > 0 ? `DECIMAL(38,${Math.max(...scales)})` : "HUGEINT";
  }

  /**
   * Selects the measure and these columns of the table, each cast to a type that holds its values in all the tables.
   */
  private unified(table: Table, names: string[]): { from: string; columns: Column[] } {
    const columns = [...new Set(names)].map((name) => {
      const sides = this.filled.map((each) => columnNamed(each, name));
      if (sides.some(isNested))
        throw new Refusal("invalid_request", `Rows cannot be grouped by ${name}, which holds lists or objects.`);
      return { name, sqlType: keyType(sides) };
    });
    const cellOf = ({ name, sqlType }: Column) => {
      const cell = columnNamed(table, name).sqlType === sqlType ? identifier(name) : `${identifier(name)}::${sqlType}`;
      // As in pandas, NaN is a missing value.
      return typeName(sqlType) === "number" ? `nullif(${cell}, 'NaN')` : cell;
    };
    const measure = this.noise ? cellOf({ name: this.measure, sqlType: "DOUBLE" }) : identifier(this.measure);
    const cells = [
      ...columns.map((column) => `${cellOf(column)} AS ${identifier(column.name)}`),
      `${measure} AS ${MEASURE}`,
    ];
    return { from: `(SELECT ${cells} FROM ${relation(table)})`, columns };
  }

  /** Restricts later sums to the rows whose values in these columns occur in all the tables. */
  async keepShared(columns: string[]): Promise<void> {
    if (columns.length === 0 || this.filled.length === 0) return;
    const keysOf = (table: Table) =>
      `SELECT DISTINCT ${columns.map((name, n) => `${identifier(name)} AS "rookery shared ${n}"`)} FROM ${this.unified(table, columns).from}`;
    const isAnyEmpty = this.tables.some((table) => !this.filled.includes(table));
    await this.connection.run(
      `CREATE TEMP TABLE shared AS FROM (${this.filled.map(keysOf).join(" INTERSECT ")}) WHERE ${!isAnyEmpty}`,
    );
    this.shared = columns;
  }

  private async rowsOf(table: Table, by: string[], where: Rule["where"] = {}): Promise<string> {
    const { from, columns } = this.unified(table, [...by, ...Object.keys(where), ...this.shared]);
    const query = new RuleQuery(this.connection, this.node, table);
    query.columns = columns;
    const condition = await query.matching(where).catch((error) => {
      throw error instanceof InvalidRuleValue ? new Refusal("invalid_request", `where: It ${error.message}.`) : error;
    });
    const isShared = this.shared.map((name, n) => `${identifier(name)} IS NOT DISTINCT FROM "rookery shared ${n}"`);
    return `${from} ${isShared.length > 0 ? `SEMI JOIN shared ON ${isShared.join(" AND ")}` : ""} WHERE ${condition}`;
  }

  /** For a single table: the sum of each group, or of all rows if `by` is empty. An empty sum is null. */
  async sumsBy(by: string[], where: Rule["where"], limit: number): Promise<GroupSum[]> {
    const [table] = this.filled;
    if (!table) return [];
    const cells = [...by.map((column, n) => `${identifier(column)} AS k${n}`), `${this.sum}(${MEASURE})::DOUBLE AS v`];
    const rows = await this.read(
      `SELECT ${cells} FROM ${await this.rowsOf(table, by, where)} GROUP BY ALL ORDER BY ALL LIMIT ${limit}`,
    );
    return rows.map((row) => [by.map((_, n) => row[`k${n}`] ?? null), row.v as number | null]);
  }

  /**
   * Scans each table once, and returns the name of a temporary table with a row for each table and group. Its columns
   * are `side`, the keys `k0`, `k1` and so on, the sum `v`, and the sum of absolute values `a`. With `isEachAlone` it
   * groups by each column separately, and `dimension` says which.
   */
  async scan(by: string[], where: Rule["where"], isEachAlone = false): Promise<string> {
    const name = `sums_${this.made++}`;
    const keys = by.map((_, n) => `k${n}`);
    const dimension = isEachAlone
      ? `CASE ${keys.map((key, n) => `WHEN grouping(${key}) = 0 THEN ${n}`).join(" ")} END`
      : "0";
    const grouping = `GROUP BY GROUPING SETS (${isEachAlone ? keys.map((key) => `(${key})`) : `(${keys})`})`;
    if (this.filled.length === 0)
      await this.connection.run(
        `CREATE TEMP TABLE ${name} AS SELECT ${["side", "dimension", "v", "a", ...keys].map((each) => `0 AS ${each}`)} WHERE false`,
      );
    for (const [n, table] of this.filled.entries()) {
      const cells = [...by.map((column, at) => `${identifier(column)} AS k${at}`), `${MEASURE} AS m`];
      const sums = `coalesce(${this.sum}(m), 0)::${this.sumType} AS v, coalesce(sum(abs(m::DOUBLE)), 0) AS a`;
      await this.connection.run(
        `${n === 0 ? `CREATE TEMP TABLE ${name} AS` : `INSERT INTO ${name}`} SELECT ${[`${n} AS side`, `${dimension} AS dimension`, ...keys, sums]}
          FROM (SELECT ${cells} FROM ${await this.rowsOf(table, by, where)}) ${grouping}`,
      );
    }
    if (this.sum === "sum" || (await this.read(`SELECT 1 FROM ${name} WHERE NOT isfinite(a) LIMIT 1`)).length === 0)
      return name;
    this.sum = "sum";
    return this.scan(by, where, isEachAlone);
  }

  /**
   * A FROM clause with a row for each group of a scan by `keys`. It has the scenarios' sums `v0`, `v1` and so on, and
   * their absolute sums `a0` and so on. A sum that differs from the baseline's only by noise is replaced by the
   * baseline's.
   */
  sideBySide(scanned: string, keys: string[]): string {
    const sums = this.tables.flatMap((table, n) => {
      const isOwn = `FILTER (side = ${this.filled.indexOf(table)})`;
      return [`${this.sum}(v) ${isOwn} AS v${n}`, `coalesce(sum(a) ${isOwn}, 0) AS a${n}`];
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
