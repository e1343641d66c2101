import { mkdir, open, rm } from "node:fs/promises";
import { join } from "node:path";
import { Readable } from "node:stream";
import { messageOf, Refusal } from "@/server/domain/errors";
import type { DownloadFormat } from "@/server/domain/node-definition";
import { identifier, withDuckDb } from "./duckdb";
import { pythonTool, type TableServices } from "./python-tool";
import { rowBatches, spellNonFinite } from "./read-rows";
import { type Column, dataFiles, relation, type Table } from "./table";
import { writeForeignParquet, writeQuery, writeTable } from "./write-table";

/** A spreadsheet evaluates a cell that starts like this as a formula, unless it is prefixed with an apostrophe. */
const FORMULA = String.raw`^[=+\-@\t\r]`;
const NUMBER = String.raw`[-+]?\d+(\.\d+)?`;

function asInertCell({ name, sqlType }: Column): string {
  const column = identifier(name);
  // With AND instead of this nesting, the time grows quadratically with the number of columns.
  const inert = `CASE WHEN regexp_full_match(${column}, '${NUMBER}') THEN ${column} ELSE regexp_replace(${column}, '${FORMULA}', '''\\0') END`;
  const cell = sqlType === "VARCHAR" ? inert : column;
  return `${cell} AS ${identifier(new RegExp(FORMULA).test(name) ? `'${name}` : name)}`;
}

async function* jsonArray(table: Table): AsyncGenerator<Buffer> {
  let separator = "[\n";
  for await (const batch of rowBatches(`FROM ${relation(table)}`)) {
    yield Buffer.from(separator + batch.map((row) => JSON.stringify(row, spellNonFinite)).join(",\n"));
    separator = ",\n";
  }
  yield Buffer.from(table.rowCount === 0 ? "[]\n" : "\n]\n");
}

/**
 * Writes Parquet from which `read_parquet` returns the original DataFrame. False if the table did not come from a
 * DataFrame, or Parquet cannot hold it.
 */
async function writeExactPandas(tables: TableServices, { listing, schema }: Table, target: string): Promise<boolean> {
  if (schema.format !== "parquet" || schema.stored || dataFiles(listing).length !== 1) return false;
  const source = dataFiles(listing)[0]?.path;
  return pythonTool<boolean>(tables, "pandas.write_exact", { source, target, columns: schema.columns.length });
}

/** The whole table as one file. Memory use does not grow with the table, unless `exact` is set. */
export async function exportTable(
  tables: TableServices,
  table: Table,
  format: DownloadFormat,
  exact = false,
): Promise<Readable> {
  if (format === "json") return Readable.from(jsonArray(table));
  const { columns } = table.schema;
  if (format === "csv" && columns.length === 0) return Readable.from([]);
  const folder = await tables.store.draftPath();
  await mkdir(folder);
  try {
    const path = join(folder, "table");
    if (format === "parquet") {
      if (!exact || !(await writeExactPandas(tables, table, path))) await writeForeignParquet(tables, table, path);
    } else if (format === "csv")
      await withDuckDb((connection) =>
        writeQuery(connection, `SELECT ${columns.map(asInertCell)} FROM ${relation(table)}`, path, format),
      );
    else {
      await writeTable(tables, table, path, "excel").catch((error) => {
        throw new Refusal("too_large", `The table does not fit into Excel: ${messageOf(error)}. Download it as CSV.`);
      });
    }
    // An open file outlives its name, so nothing is left behind however the download ends.
    return (await open(path)).createReadStream();
  } finally {
    await rm(folder, { recursive: true });
  }
}
