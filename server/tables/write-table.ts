import type { DuckDBConnection } from "@duckdb/node-api";
import type { ReadOptions, TableFormat } from "@/server/domain/definition";
import { literal } from "./duckdb";

/** Writes a query's rows as one file that reads back under the same options. */
export async function writeTable(
  connection: DuckDBConnection,
  query: string,
  target: { path: string; format: TableFormat; read?: ReadOptions },
): Promise<void> {
  const { sep = ",", header = true, nullValue = "", escape: escapeSign = '"' } = target.read ?? {};
  const csv = `, HEADER ${header}, DELIMITER ${literal(sep)}, NULLSTR ${literal(nullValue)}, ESCAPE ${literal(escapeSign)}`;
  await connection.run(
    `COPY (${query}) TO ${literal(target.path)} (FORMAT ${target.format}${target.format === "csv" ? csv : ""})`,
  );
}
