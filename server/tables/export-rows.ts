import { mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { Readable } from "node:stream";
import type { Json } from "@/server/domain/json";
import type { DownloadFormat } from "@/server/domain/node-definition";
import { type Listing, list } from "@/server/store/listing";
import { describeParquet } from "./describe";
import { exportTable } from "./export-table";
import type { TableServices } from "./python-tool";
import { writeRows } from "./write-rows";

/** Exports rows of values as one file. A column with values of mixed types becomes text. Mutates `rows`. */
export async function exportRows(
  tables: TableServices,
  rows: Record<string, Json>[],
  format: DownloadFormat,
): Promise<Readable> {
  for (const column of new Set(rows.flatMap(Object.keys))) {
    const filled = rows.filter((row) => (row[column] ?? null) !== null);
    const kinds = new Set(filled.map((row) => typeof row[column]));
    if (kinds.size > 1 || kinds.has("object"))
      for (const row of filled)
        row[column] = typeof row[column] === "string" ? row[column] : JSON.stringify(row[column]);
  }
  const folder = await mkdtemp(join(tmpdir(), "rookery-rows-"));
  try {
    await writeRows(rows, join(folder, "rows"));
    const table = await describeParquet(tables, (await list(join(folder, "rows"))) as Listing, "The rows");
    return Readable.from([Buffer.concat(await (await exportTable(tables, table, format)).toArray())]);
  } finally {
    await rm(folder, { recursive: true });
  }
}
