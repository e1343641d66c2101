import type { DuckDBConnection } from "@duckdb/node-api";
import type { Json } from "@/server/domain/json";
import { hasZone } from "@/server/domain/timestamp";
import { clipped } from "@/server/domain/wording";
import { duckDbApi } from "@/server/tables/duckdb";
import { type Column, INSTANT, isNested, typeName } from "@/server/tables/table";

/** `at` is the index of the invalid value among those that were given. */
export class InvalidRuleValue extends Error {
  constructor(
    message: string,
    readonly at = 0,
  ) {
    super(message);
  }
}

const textOf = (value: Json) =>
  value === null ? null : typeof value === "object" ? JSON.stringify(value) : String(value);

/**
 * A user's values reach DuckDB only as parameters. Each becomes a variable of the connection, so that queries which use
 * them can be composed into larger ones and run more than once.
 */
export class BoundValues {
  private count = 0;

  constructor(
    private readonly connection: DuckDBConnection,
    /** Returns a column's time zone, which applies to times given without one. */
    private readonly zoneOf: (column: string) => string | undefined,
  ) {}

  /**
   * Resolves to SQL for a list of these values, cast to the column's type. Rejects a value that is not of that type.
   */
  async list(column: Column, values: Json[]): Promise<string> {
    const { LIST, VARCHAR, listValue } = duckDbApi();
    const zone = column.sqlType === INSTANT ? this.zoneOf(column.name) : undefined;
    const withZone = (text: string | null) =>
      zone && text !== null && !hasZone(text)
        ? `${text}${text.includes(":") ? "" : " 00:00:00"}${/^[+-]/.test(zone) ? "" : " "}${zone}`
        : text;
    const texts = values.map((value) =>
      isNested(column) && value !== null ? JSON.stringify(value) : withZone(textOf(value)),
    );
    const name = `value_${this.count++}`;
    const cast = `try_cast(${isNested(column) ? "text::JSON" : "text"} AS ${column.sqlType})`;
    await this.connection.run(
      `SET VARIABLE ${name} = list_transform($1, lambda text: ${cast})`,
      [listValue(texts)],
      [LIST(VARCHAR)],
    );
    const list = `getvariable('${name}')`;
    const nulls = (await this.connection.runAndReadAll(`SELECT unnest(${list}) IS NULL`)).getRows();
    const at = nulls.findIndex(([isNull], n) => isNull && values[n] !== null);
    if (at < 0) return list;
    const shown = clipped(JSON.stringify(values[at]), 60);
    throw new InvalidRuleValue(
      `has ${shown} for ${column.name}, which holds values of type ${typeName(column.sqlType)}`,
      at,
    );
  }

  async one(column: Column, value: Json): Promise<string> {
    return `${await this.list(column, [value])}[1]`;
  }
}
