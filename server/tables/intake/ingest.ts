import { mkdir, readFile, rm, writeFile } from "node:fs/promises";
import { extname, join } from "node:path";
import type { DuckDBConnection } from "@duckdb/node-api";
import { type NodeDef, storedFormat } from "@/server/domain/node-definition";
import { counted } from "@/server/domain/wording";
import { hashOf } from "@/server/platform/hash";
import { fingerprintOf } from "@/server/store/fingerprint";
import { type Listing, list, listFile } from "@/server/store/listing";
import { SharedWork } from "@/server/tables/cancellation";
import { describeOnce, describeTable } from "@/server/tables/describe";
import { identifier, literal, withDuckDb } from "@/server/tables/duckdb";
import type { TableServices } from "@/server/tables/python-tool";
import { columnsInFiles, dataFiles, partitionKeys, relation, type Table, withColumns } from "@/server/tables/table";
import { unreadable } from "@/server/tables/unreadable";
import { allowGapSigns, type CleanedColumn, cleanColumns, measureColumns, type RawTable } from "./clean-columns";
import { writeCleanCopy } from "./clean-copy";
import { type Edition, EditionRules, LATEST_EDITION } from "./edition";
import { MAX_COLUMNS } from "./limits";
import { openJson } from "./open-json";
import { type OpenedTable, openText, tableAsText } from "./open-text";
import { allowPercentSigns, percentColumns } from "./percentages";
import { trimmed } from "./spellings";

/** The only entry point for a user's file, whether uploaded or at a path. Task outputs do not pass through here. */

/**
 * Increase this when Rookery starts to read or write the same files differently. It invalidates every cached result.
 */
export const INTAKE_VERSION = 2;

type Report = Omit<Table, "listing">;

/** Increase this when the report or the clean copy changes, because both are cached. */
const REPORT_VERSION = 2;

const [REPORT, COPY] = ["report.json", "rows.parquet"];

/**
 * Files that need no cleaning: typed formats, Spark's output (whose spaces are significant), and files that pandas
 * reads.
 */
function isExact(listing: Listing, node: NodeDef): boolean {
  if (node.read?.pandas) return true;
  return ["parquet", "orc"].includes(storedFormat(node)) || listing.files.some(({ name }) => name === "_SUCCESS");
}

async function openTyped(
  tables: TableServices,
  connection: DuckDBConnection,
  original: Listing,
  node: NodeDef,
  scratch: string,
  rules: EditionRules,
): Promise<OpenedTable> {
  const isJson = !isExact(original, node);
  const { table, notes } = isJson
    ? await openJson(tables, connection, original, node, scratch, rules)
    : { table: await describeOnce(tables, connection, original, { ...node, columns: undefined }), notes: [] };
  if (table.schema.columns.length > MAX_COLUMNS) throw new Error(`it has more than ${counted(MAX_COLUMNS, "column")}`);
  async function locate(column: string, value: string): Promise<string> {
    const numbered = `SELECT row_number() OVER () AS n, ${trimmed(`${identifier(column)}::VARCHAR`)} AS v FROM ${relation(table)}`;
    const found = await connection.runAndReadAll(
      `SELECT n FROM (${numbered}) WHERE v IN (${[value, JSON.stringify(value)].map(literal)}) LIMIT 1`,
    );
    const [n] = found.getRows()[0] ?? [];
    return n ? `row ${n}` : "a row";
  }
  const raw: RawTable = { table, kind: isJson ? "json" : "typed", locate };
  return {
    raw,
    stats: await measureColumns(connection, raw, node),
    notes,
    isOriginal: table.listing.path === original.path,
  };
}

/** The user's original files with these columns, if they need nothing but types. */
async function withoutCopy(
  connection: DuckDBConnection,
  { raw, isOriginal }: OpenedTable,
  columns: CleanedColumn[],
): Promise<Table | undefined> {
  const { listing, schema } = raw.table;
  const isSame =
    columns.length === schema.columns.length && columns.every(({ name, source, sql }) => !sql && source === name);
  if (!isOriginal || !isSame) return undefined;
  const typed = columns.map(({ name, sqlType }) => ({ name, sqlType }));
  if (raw.kind !== "text") return withColumns(raw.table, typed);
  const keys = partitionKeys(listing);
  const types = new Map(typed.map(({ name, sqlType }) => [name, sqlType]));
  return withColumns(
    await tableAsText(
      connection,
      listing,
      schema.read,
      columnsInFiles(listing, schema).map(({ name }) => [
        name,
        keys.includes(name) ? "VARCHAR" : (types.get(name) ?? ""),
      ]),
    ),
    typed,
  );
}

async function clean(
  tables: TableServices,
  connection: DuckDBConnection,
  listing: Listing,
  node: NodeDef,
  folder: string,
  rules: EditionRules,
): Promise<Report> {
  const scratch = join(folder, "scratch");
  await mkdir(scratch, { recursive: true });
  const isText = !isExact(listing, node) && node.format !== "json";
  const opened = await (isText ? openText : openTyped)(tables, connection, listing, node, scratch, rules);
  const { raw, stats, sheets } = opened;
  await allowPercentSigns(connection, raw, node, stats);
  await allowGapSigns(connection, raw, node, stats, rules);
  const { columns, conventions, notes } = await cleanColumns(connection, raw, node, stats, rules);
  const same = await withoutCopy(connection, opened, columns);
  const typed = columns.map(({ name, sqlType }) => ({ name, sqlType }));
  if (!same) await writeCleanCopy(connection, raw.table, columns, join(folder, COPY), scratch);
  await rm(scratch, { recursive: true });
  const isMoved = typed.some(({ name }, at) => raw.table.schema.columns[at]?.name !== name);
  // DuckDB reads another separator directly, so a converted copy is made only when a task needs one.
  const { sep = ",", escape: escapeSign } = raw.table.schema.read;
  const isOtherDialect = raw.kind === "text" && (sep !== (node.read?.sep ?? ",") || escapeSign !== node.read?.escape);
  return {
    schema: same?.schema ?? { format: "parquet", read: {}, columns: typed },
    rowCount: stats.rowCount,
    intake: {
      notes: [...new Set([...opened.notes, ...notes, ...rules.withheld])],
      sheets,
      conventions: hashOf(conventions),
      isBettered: rules.isBettered,
      withheld: rules.withheld,
      isChanged: !same || isMoved || isOtherDialect,
    },
  };
}

/** A request and a task may want the same file at once. */
const ingestsInProgress = new SharedWork<Listing>();

/** The table in a user's files: the files themselves if they are clean, otherwise a clean copy. */
export async function ingestTable(
  tables: TableServices,
  listing: Listing,
  node: NodeDef,
  edition: Edition = LATEST_EDITION,
): Promise<Table> {
  const format = storedFormat(node);
  const files = dataFiles(listing);
  // An empty file is also how JSON Lines represents no rows.
  if (format === "json" && listing.sizeBytes === 0)
    return {
      ...(await describeTable(tables, listing, node)),
      intake: { notes: ["The file is empty, so the table has no rows."], isChanged: false },
    };
  if (files.length === 0 || format === "delta" || (isExact(listing, node) && !node.columns))
    return describeTable(tables, listing, node);
  const { read, columns } = node;
  const names = files.map(({ name, path }) => name || extname(path));
  const key = hashOf([
    INTAKE_VERSION,
    REPORT_VERSION,
    edition,
    isExact(listing, node),
    await fingerprintOf(listing, "table"),
    names,
    format,
    read,
    columns,
    ...percentColumns(node),
  ]);
  async function make(folder: string): Promise<void> {
    const report = await withDuckDb((connection) =>
      clean(tables, connection, listing, node, folder, new EditionRules(edition)),
    );
    // The report is cached under the content's hash, so the files must not have changed while they were read.
    const now = await Promise.all(listing.files.map(({ path }) => listFile(path)));
    if (now.some((file, n) => file?.stamp !== listing.files[n]?.stamp))
      throw new Error("it changed while it was being read. Try again");
    await writeFile(join(folder, REPORT), JSON.stringify(report));
  }
  const making = ingestsInProgress.run(tables.store.root + key, () => tables.store.derived(key, make));
  const { path } = await making.catch((error) => Promise.reject(unreadable(error, listing, node)));
  const report: Report = JSON.parse(await readFile(join(path, REPORT), "utf8"));
  return { ...report, listing: (await list(join(path, COPY))) ?? listing };
}
