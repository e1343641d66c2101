import { createRequire } from "node:module";
import { tmpdir } from "node:os";
import { join } from "node:path";
import type { DuckDBConnection, DuckDBInstance } from "@duckdb/node-api";
import { cancelSignal } from "./cancellation";

const INTERRUPT_EVERY_MS = 20;

let instance: Promise<DuckDBInstance> | undefined;

/**
 * DuckDB is loaded on first use: a process that never reads a table saves its memory and start-up time. `import` would take
 * twice as long, because it also scans each of the package's CommonJS files for its exports.
 */
export const duckDbApi = (): typeof import("@duckdb/node-api") => createRequire(import.meta.url)("@duckdb/node-api");

/** Opens a separate database. */
export async function openDuckDb(): Promise<DuckDBInstance> {
  const database = await duckDbApi().DuckDBInstance.create(":memory:", {
    autoinstall_known_extensions: "false",
    autoload_known_extensions: "false",
    memory_limit: "1GB",
    temp_directory: join(tmpdir(), `rookery-duckdb-${process.pid}`),
  });
  const connection = await database.connect();
  // The file cache is keyed by path and modification time, and would grow with every table that is read.
  await connection.run("SET GLOBAL TimeZone = 'UTC'; SET GLOBAL enable_external_file_cache = false");
  connection.closeSync();
  return database;
}

export async function connect(): Promise<DuckDBConnection> {
  instance ??= openDuckDb();
  return (await instance).connect();
}

/** A connection whose queries are interrupted when the caller is canceled. `close` then throws. */
export async function cancelableConnection(): Promise<{ connection: DuckDBConnection; close(): void }> {
  const signal = cancelSignal();
  const connection = await connect();
  let timer: NodeJS.Timeout | undefined;
  // An interrupt ends only the query that is running, and the next may just be starting.
  const interrupt = () => {
    timer = setInterval(() => connection.interrupt(), INTERRUPT_EVERY_MS);
  };
  function close(): void {
    signal?.removeEventListener("abort", interrupt);
    clearInterval(timer);
    connection.closeSync();
    // The caller may have mistaken an interrupted query for an error in the file, so its result must not be used.
    signal?.throwIfAborted();
  }
  if (signal?.aborted) close();
  signal?.addEventListener("abort", interrupt);
  return { connection, close };
}

export async function withDuckDb<T>(work: (connection: DuckDBConnection) => Promise<T>): Promise<T> {
  const { connection, close } = await cancelableConnection();
  try {
    return await work(connection);
  } finally {
    close();
  }
}

/** DuckDB uses about 30 kB for each step of each expression in a query, whatever the number of rows. */
const COLUMNS_PER_QUERY = 500;
/** The group size for expressions of only one or two steps. */
export const WIDE_GROUP = 1700;

/** Sorting and writing Parquet use up to 400 kB per column, so a table this wide needs other methods. */
export const isWide = (columns: unknown[]) => columns.length > 1000;

/**
 * Splits a wide table's columns into groups, for queries with an expression per column. There is always at least one
 * group.
 */
export function columnGroups<Item>(columns: Item[], size = COLUMNS_PER_QUERY): Item[][] {
  const length = Math.max(1, Math.ceil(columns.length / size));
  return Array.from({ length }, (_, n) => columns.slice(n * size, (n + 1) * size));
}

export const literal = (text: string) => `'${text.replaceAll("'", "''")}'`;
export const identifier = (name: string) => `"${name.replaceAll('"', '""')}"`;
/** DuckDB treats every path as a glob. */
export const pathLiteral = (path: string) => literal(path.replace(/[*?[]/g, "[$&]"));

export async function columnsOf(
  connection: DuckDBConnection,
  from: string,
): Promise<{ name: string; sqlType: string }[]> {
  const result = await connection.runAndReadAll(`DESCRIBE SELECT * FROM ${from}`);
  return result.getRows().map(([name, sqlType]) => ({ name: String(name), sqlType: String(sqlType) }));
}
