import { tmpdir } from "node:os";
import { join } from "node:path";
import type { DuckDBConnection, DuckDBInstance } from "@duckdb/node-api";

let instance: Promise<DuckDBInstance> | undefined;

/** A database of its own. DuckDB is loaded on first use: a process that never reads a table saves its memory and start-up time. */
export async function openDuckDb(): Promise<DuckDBInstance> {
  const { DuckDBInstance } = await import("@duckdb/node-api");
  const database = await DuckDBInstance.create(":memory:", {
    autoinstall_known_extensions: "false",
    autoload_known_extensions: "false",
    memory_limit: "1GB",
    temp_directory: join(tmpdir(), `rookery-duckdb-${process.pid}`),
  });
  const connection = await database.connect();
  // The file cache goes by path and mtime, and would grow with every table looked at.
  await connection.run("SET GLOBAL TimeZone = 'UTC'; SET GLOBAL enable_external_file_cache = false");
  connection.closeSync();
  return database;
}

export async function connect(): Promise<DuckDBConnection> {
  instance ??= openDuckDb();
  return (await instance).connect();
}

export async function withDuckDb<T>(work: (connection: DuckDBConnection) => Promise<T>): Promise<T> {
  const connection = await connect();
  try {
    return await work(connection);
  } finally {
    connection.closeSync();
  }
}

export const literal = (text: string) => `'${text.replaceAll("'", "''")}'`;
export const identifier = (name: string) => `"${name.replaceAll('"', '""')}"`;
/** DuckDB takes every path for a glob. */
export const pathLiteral = (path: string) => literal(path.replace(/[*?[]/g, "[$&]"));

export async function columnsOf(
  connection: DuckDBConnection,
  from: string,
): Promise<{ name: string; sqlType: string }[]> {
  const result = await connection.runAndReadAll(`DESCRIBE SELECT * FROM ${from}`);
  return result.getRows().map(([name, sqlType]) => ({ name: String(name), sqlType: String(sqlType) }));
}
