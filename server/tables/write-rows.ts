import { createWriteStream } from "node:fs";
import { mkdir, rm, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { pipeline } from "node:stream/promises";
import { isLargeInteger } from "@/server/domain/values";
import { identifier, literal, pathLiteral, withDuckDb } from "./duckdb";
import { castToInputType, fittingColumns } from "./keep-types";
import { spellNonFinite } from "./read-rows";
import type { Column } from "./table";
import { writeQuery } from "./write-table";

/** The type seen so far at one position in the rows. Undefined while there were only nulls. */
type InferredType = string | { item: InferredType } | { fields: Map<string, InferredType> } | undefined;

/**
 * A string of digits, which is how an integer too large for a number reaches a task. Mixed with numbers it counts as a
 * number. Otherwise it stays text.
 */
const LARGE_DIGITS = "digits";

const WIDER: Record<string, string> = {
  "BIGINT DOUBLE": "DOUBLE",
  "BIGINT DECIMAL(38,0)": "DECIMAL(38,0)",
  [`BIGINT ${LARGE_DIGITS}`]: "BIGINT",
  [`VARCHAR ${LARGE_DIGITS}`]: "VARCHAR",
};

class MixedTypes extends Error {}

export function isPlainObject(value: unknown): value is Record<string, unknown> {
  return typeof value === "object" && value !== null && [Object.prototype, null].includes(Object.getPrototypeOf(value));
}

function scalarType(value: unknown, where: string): string {
  if (typeof value === "string")
    return isLargeInteger(value) && BigInt.asIntN(64, BigInt(value)) === BigInt(value) ? LARGE_DIGITS : "VARCHAR";
  if (typeof value === "boolean") return "BOOLEAN";
  if (typeof value === "number") return Number.isSafeInteger(value) ? "BIGINT" : "DOUBLE";
  if (typeof value === "bigint") return BigInt.asIntN(64, value) === value ? "BIGINT" : "DECIMAL(38,0)";
  if (value instanceof Date) return "TIMESTAMPTZ";
  throw new Error(
    `${where} holds a ${(value as object).constructor?.name ?? typeof value}, which a table cannot store`,
  );
}

function widen(seen: InferredType, value: unknown, where: string): InferredType {
  if (value === null || value === undefined) return seen;
  const clash = () => new MixedTypes(`${where} mixes values of different types. Give each column one type`);
  if (Array.isArray(value)) {
    if (seen !== undefined && !(typeof seen === "object" && "item" in seen)) throw clash();
    return { item: value.reduce<InferredType>((item, each) => widen(item, each, where), seen?.item) };
  }
  if (isPlainObject(value)) {
    if (seen !== undefined && !(typeof seen === "object" && "fields" in seen)) throw clash();
    const fields = seen?.fields ?? new Map<string, InferredType>();
    for (const [name, each] of Object.entries(value)) {
      fields.set(name, widen(fields.get(name), each, `${where}.${name}`));
    }
    return { fields };
  }
  const type = scalarType(value, where);
  if (seen === undefined || seen === type) return type;
  const wider = WIDER[[seen, type].sort().join(" ")];
  if (wider) return wider;
  throw clash();
}

function sqlType(seen: InferredType): string {
  if (typeof seen !== "object") return seen === undefined || seen === LARGE_DIGITS ? "VARCHAR" : seen;
  if ("item" in seen) return `${sqlType(seen.item)}[]`;
  if (seen.fields.size === 0) return "JSON";
  return `STRUCT(${[...seen.fields].map(([name, field]) => `${identifier(name)} ${sqlType(field)}`)})`;
}

/** Returns the column's type, or an Error that says why it has none. */
function inferredType(rows: readonly Record<string, unknown>[], name: string): string | Error {
  try {
    return sqlType(rows.reduce<InferredType>((seen, row) => widen(seen, row[name], `the column ${name}`), undefined));
  } catch (error) {
    if (error instanceof MixedTypes) return error;
    throw error;
  }
}

function* jsonLines(rows: readonly object[]): Generator<string> {
  const spell = (key: string, value: unknown) =>
    typeof value === "bigint" ? String(value) : spellNonFinite(key, value);
  for (let start = 0; start < rows.length; start += 1000) {
    yield rows
      .slice(start, start + 1000)
      .map((row) => `${JSON.stringify(row, spell)}\n`)
      .join("");
  }
}

/**
 * Writes JavaScript rows as Parquet. A column keeps its type in `cameIn` while its values fit. Other types come from the
 * values, so a string stays a string whatever it looks like. With no rows, the columns are `whenEmpty`.
 */
export async function writeRows(
  rows: readonly Record<string, unknown>[],
  path: string,
  cameIn: Column[] = [],
  whenEmpty: Column[] = [],
): Promise<void> {
  const names = new Set<string>();
  for (const row of rows) for (const name of Object.keys(row)) names.add(name);
  const write = (query: string) => withDuckDb((connection) => writeQuery(connection, query, path));
  if (rows.length === 0 && whenEmpty.length > 0) {
    await write(`SELECT ${whenEmpty.map(({ name, sqlType }) => `NULL::${sqlType} AS ${identifier(name)}`)} LIMIT 0`);
    return;
  }
  if (names.size === 0) {
    // No format can hold a table without columns, so it is written as Spark writes one: a folder with only the marker.
    await mkdir(path);
    await writeFile(join(path, "_SUCCESS"), "");
    return;
  }
  const byLowerCase = new Map([...names].map((name) => [name.toLowerCase(), name]));
  const twin = [...names].find((name) => byLowerCase.get(name.toLowerCase()) !== name);
  if (twin)
    throw new Error(`its columns ${twin} and ${byLowerCase.get(twin.toLowerCase())} differ only in case. Rename one`);

  const inferred = new Map([...names].map((name) => [name, inferredType(rows, name)]));
  const draft = `${path}.rows`;
  const scan = (types: [name: string, sqlType: string][]) => {
    const columns = types.map(([name, sqlType]) => `${literal(name)}: ${literal(sqlType)}`);
    return `read_json(${pathLiteral(draft)}, format = 'newline_delimited', records = true, hive_partitioning = false, columns = {${columns}})`;
  };
  await pipeline(jsonLines(rows), createWriteStream(draft));
  try {
    const known = [...names].flatMap((name) => cameIn.find((column) => column.name === name) ?? []);
    const doubtful = known.filter(({ name, sqlType }) => inferred.get(name) !== sqlType);
    const fitting = await fittingColumns(rows, doubtful, scan(doubtful.map(({ name }) => [name, "JSON"])));
    const kept = new Map(fitting.map((column) => [column.name, castToInputType(column)]));
    const types = [...inferred].map(([name, type]): [string, string] => {
      if (kept.has(name)) return [name, "JSON"];
      if (type instanceof Error) throw type;
      return [name, type];
    });
    const cells = types.map(([name]) => `${kept.get(name) ?? identifier(name)} AS ${identifier(name)}`);
    await write(`SELECT ${cells} FROM ${scan(types)}`);
  } finally {
    await rm(draft);
  }
}
