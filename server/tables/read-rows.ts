import type { DuckDBConnection, DuckDBType, DuckDBValue, DuckDBValueConverter } from "@duckdb/node-api";
import type { Json } from "@/server/domain/json";
import { cancelableConnection, duckDbApi } from "./duckdb";
import { DURATION, relation, type Table } from "./table";

export type Row = Record<string, Json>;

/** Converts "2024-01-31 10:00:00+00" to ISO 8601. */
function isoTimestamp(text: string): string {
  return text.replace(" ", "T").replace(/\+00$/, "Z");
}

/** Safe integers are numbers; larger ones and decimals are strings. NaN and the infinities stay numbers. */
function converter(): DuckDBValueConverter<Json> {
  const duckdb = duckDbApi();
  duckdb.DuckDBTimestampTZValue.timezoneOffsetInMinutes = 0;
  return (value: DuckDBValue, type: DuckDBType, convert) => {
    if (typeof value === "bigint") return Number.isSafeInteger(Number(value)) ? Number(value) : String(value);
    if (typeof value === "string" && type.alias === "JSON") return JSON.parse(value);
    if (typeof value !== "object" || value === null) return value;
    if (value instanceof duckdb.DuckDBBlobValue) return Buffer.from(value.bytes).toString("base64");
    if (value instanceof duckdb.DuckDBMapValue && type instanceof duckdb.DuckDBMapType) {
      return Object.fromEntries(
        value.entries.map((entry) => [String(entry.key), convert(entry.value, type.valueType, convert)]),
      );
    }
    if (String(type).startsWith("TIMESTAMP") && !String(type).endsWith("]")) return isoTimestamp(String(value));
    return duckdb.JsonDuckDBValueConverter(value, type, convert) as Json;
  };
}

/** A query's rows in order, a few thousand at a time. A duration is a string, or an object in the columns `inParts`. */
export async function* rowBatches(query: string, inParts: string[] = []): AsyncGenerator<Row[]> {
  const convert = converter();
  const { connection, close } = await cancelableConnection();
  try {
    const result = await connection.stream(query);
    const names = result.columnNames();
    const types = result.columnTypes().map(String);
    const asText = names.flatMap((name, at) => (types[at] === DURATION && !inParts.includes(name) ? at : []));
    for await (const chunk of result) {
      const rows = chunk.convertRows(convert);
      for (const at of asText)
        chunk.visitColumnValues(at, (value, n) => rows[n]?.splice(at, 1, value === null ? null : String(value)));
      yield rows.map((cells) => Object.fromEntries(names.map((name, at) => [name, cells[at] ?? null])));
    }
  } finally {
    close();
  }
}

export async function queryRows(query: string, inParts?: string[]): Promise<Row[]> {
  const batches: Row[][] = [];
  for await (const batch of rowBatches(query, inParts)) batches.push(batch);
  return batches.flat();
}

/** For a small result from a connection that has temporary tables or variables. */
export async function rowsOn(connection: DuckDBConnection, query: string): Promise<Row[]> {
  return (await connection.runAndReadAll(query)).convertRowObjects(converter()) as Row[];
}

export const readRows = (table: Table) => queryRows(`FROM ${relation(table)}`);

/** For JSON.stringify, which would turn NaN and the infinities into null. */
export function spellNonFinite(_key: string, value: unknown): unknown {
  return typeof value === "number" && !Number.isFinite(value) ? String(value) : value;
}
