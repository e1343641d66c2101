import { mkdir, open, truncate, writeFile } from "node:fs/promises";
import { dirname, join } from "node:path";
import { buffer } from "node:stream/consumers";
import pMap from "p-map";
import { Refusal } from "@/server/domain/errors";
import { groupBy } from "@/server/domain/group-by";
import { hashOf } from "@/server/platform/hash";
import { type ListedFile, type Listing, list } from "@/server/store/listing";
import { REQUESTS_AT_ONCE, S3 } from "@/server/store/s3";
import { describeFooters } from "./describe";
import { pathLiteral, withDuckDb } from "./duckdb";
import type { TableServices } from "./python-tool";
import { queryRows } from "./read-rows";
import { dataFiles, type Table } from "./table";
import { writeQuery } from "./write-table";

/**
 * Reads Parquet in S3 without downloading all of it. DuckDB cannot read S3 without downloading an extension, so it is
 * given sparse files of the right size, which hold only the footer and the row groups that a query touches.
 */

const USUAL_FOOTER_BYTES = 64 * 1024;

const placeOf = (folder: string, { name }: ListedFile) => join(folder, name || "table.parquet");

async function writeFooter(s3: S3, file: ListedFile, target: string): Promise<void> {
  const { sizeBytes } = file;
  const tail = async (bytes: number) =>
    buffer(await s3.read(file, { start: Math.max(0, sizeBytes - bytes), end: sizeBytes - 1 }));
  let footer = await tail(USUAL_FOOTER_BYTES);
  if (footer.length < 12 || footer.subarray(-4).toString() !== "PAR1")
    throw new Refusal("unreadable_data", `${file.path} is not Parquet.`);
  const length = footer.readUInt32LE(footer.length - 8) + 8;
  if (length > footer.length) footer = await tail(length);
  await mkdir(dirname(target), { recursive: true });
  await writeFile(target, "PAR1");
  await truncate(target, sizeBytes);
  const handle = await open(target, "r+");
  await handle.write(footer, 0, footer.length, sizeBytes - footer.length).finally(() => handle.close());
}

function footers({ store }: TableServices, remote: Listing): Promise<Listing> {
  const s3 = new S3(remote.s3 ?? {});
  return store.derived(`${hashOf([remote.path, remote.stamp])}.footers`, async (folder) => {
    await mkdir(folder);
    await pMap(dataFiles(remote), (file) => writeFooter(s3, file, placeOf(folder, file)), {
      concurrency: REQUESTS_AT_ONCE,
    });
  });
}

/** The table's columns and row count. Its listing still points to S3. */
export async function describeRemote(tables: TableServices, remote: Listing, name: string): Promise<Table> {
  return { ...(await describeFooters(await footers(tables, remote), name)), listing: remote };
}

type RowGroup = { file: string; size: number; start: number; end: number };

/** Writes just these rows into `folder`, under the names of the files that they came from. */
export async function fetchRows(
  tables: TableServices,
  remote: Listing,
  { offset, limit }: { offset: number; limit: number },
  folder: string,
): Promise<Listing> {
  const s3 = new S3(remote.s3 ?? {});
  const known = (await footers(tables, remote)).path;
  const files = dataFiles(remote);
  const first = "least(data_page_offset, nullif(dictionary_page_offset, 0))";
  const groups =
    (await queryRows(`SELECT file_name AS file, any_value(row_group_num_rows) AS size, min(${first}) AS start,
      max(${first} + total_compressed_size) AS "end"
    FROM parquet_metadata([${files.map((file) => pathLiteral(placeOf(known, file)))}])
    GROUP BY file_name, row_group_id ORDER BY row_group_id`)) as RowGroup[];
  const groupsOf = groupBy(groups, ({ file }) => file);

  const rows = join(folder, "rows");
  await mkdir(rows, { recursive: true });
  let passed = 0;
  for (const file of files) {
    const from = offset - passed;
    const wanted = (groupsOf.get(placeOf(known, file)) ?? []).filter(({ size }) => {
      passed += size;
      return size > 0 && passed > offset && passed - size < offset + limit;
    });
    if (wanted.length === 0) continue;
    const [sparse, target] = [join(folder, "sparse.parquet"), placeOf(rows, file)];
    await writeFooter(s3, file, sparse);
    for (const { start, end } of wanted) await s3.download(file, sparse, { start, end: end - 1 });
    await mkdir(dirname(target), { recursive: true });
    const query = `SELECT * EXCLUDE (file_row_number)
      FROM read_parquet(${pathLiteral(sparse)}, file_row_number = true, hive_partitioning = false)
      WHERE file_row_number >= ${Math.max(0, from)} AND file_row_number < ${from + limit}`;
    await withDuckDb((connection) => writeQuery(connection, query, target));
  }
  return (await list(rows)) as Listing;
}
