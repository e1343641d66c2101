import type { RowsView } from "@/server/contracts/table-resources";
import { Refusal } from "@/server/domain/errors";
import { truncatedCell } from "@/server/domain/truncated-cells";
import { counted } from "@/server/domain/wording";
import { columnNamed, ordering, type RowChoice } from "./choose-rows";
import { columnGroups, identifier, isWide, WIDE_GROUP } from "./duckdb";
import { queryRows, type Row } from "./read-rows";
import { numbered, ROW_NUMBER, rowsNumbered } from "./row-numbers";
import { type Column, isNested, type Table } from "./table";

/** Reads rows for one response, whose size is bounded however large the table's cells are. */

const MAX_PAGE_BYTES = 16 * 2 ** 20;
const MAX_PAGE_CELLS = 5_000_000;
/** How many characters a truncated cell keeps. It keeps fewer if the page has very many cells. */
const KEPT = { most: 1000, least: 40 };
const SIZES = "rookery sizes";

export type Page = { rows: Row[]; cut: NonNullable<RowsView["cut"]> };

const mayBeLong = (column: Column) => isNested(column) || column.sqlType === "VARCHAR";

export function refuseTooManyCells(rowCount: number, columns: Column[]): void {
  if (rowCount * columns.length <= MAX_PAGE_CELLS) return;
  const rows = counted(Math.floor(MAX_PAGE_CELLS / columns.length), "row");
  throw new Refusal(
    "too_large",
    `A page may have ${counted(MAX_PAGE_CELLS, "cell")}, which is ${rows} of this table. Lower the limit, or download the table.`,
  );
}

/** Adds these columns to the page, with `kept` characters of each cell. Returns their size before truncation. */
async function addTruncatedColumns(page: Page, query: string, columns: Column[], kept: number): Promise<number> {
  const long = columns.filter(mayBeLong);
  const sizeOf = ({ name }: Column) => `strlen(${identifier(name)}::VARCHAR)`;
  const cells = columns.map((column) => {
    const name = identifier(column.name);
    if (column.sqlType === "VARCHAR") return `left(${name}, ${kept}) AS ${name}`;
    return isNested(column) ? `CASE WHEN ${sizeOf(column)} <= ${kept} THEN ${name} END AS ${name}` : name;
  });
  const sizesSql = `[${long.map(sizeOf)}]::BIGINT[] AS ${identifier(SIZES)}`;
  let totalBytes = 0;
  for (const [row, { [SIZES]: sizes, ...values }] of (
    await queryRows(`SELECT ${sizesSql}, ${cells} FROM (${query})`)
  ).entries()) {
    for (const [at, column] of long.entries()) {
      const sizeBytes = Number((sizes as number[])[at]);
      totalBytes += sizeBytes;
      const beginning = isNested(column) ? "" : String(values[column.name]);
      if (sizeBytes <= kept || sizeBytes <= Buffer.byteLength(beginning)) continue;
      values[column.name] = truncatedCell(beginning, sizeBytes);
      page.cut.push({ row, column: column.name, sizeBytes });
    }
    const earlier = page.rows[row];
    page.rows[row] = earlier ? Object.assign(earlier, values) : values;
  }
  return totalBytes;
}

/**
 * `query` returns at most `rowCount` rows with these columns. A single row is never truncated, so any cell can be read
 * in full.
 */
export async function readPage(query: string, columns: Column[], rowCount: number, whole = false): Promise<Page> {
  const long = columns.filter(mayBeLong);
  if (whole || long.length === 0 || rowCount <= 1) return { rows: await queryRows(query), cut: [] };
  const kept = Math.max(KEPT.least, Math.min(KEPT.most, Math.floor(MAX_PAGE_BYTES / (rowCount * long.length))));
  const page: Page = { rows: [], cut: [] };
  let totalBytes = 0;
  for (const group of columnGroups(columns, WIDE_GROUP))
    totalBytes += await addTruncatedColumns(page, query, group, kept);
  const fitsWhole = page.cut.length > 0 && totalBytes <= MAX_PAGE_BYTES;
  return fitsWhole ? { rows: await queryRows(query), cut: [] } : page;
}

/** Uncompressed text holds no more data than its file size, so its pages need not be measured. */
const isSmallText = ({ schema, listing }: Table) =>
  schema.format !== "parquet" &&
  listing.sizeBytes <= MAX_PAGE_BYTES &&
  !listing.files.some(({ path }) => path.endsWith(".gz"));

type PageQuery = RowChoice & { offset: number; limit: number; whole?: boolean };

/** A page of the rows in `from`. For a wide table only the sort column is sorted, and ties keep the stored order. */
export async function readSortedPage(table: Table, from: string, query: PageQuery): Promise<Page> {
  const { columns } = table.schema;
  const { sort, order = "asc", offset, limit } = query;
  const rowCount = Math.min(limit, table.rowCount);
  if (!query.whole) refuseTooManyCells(rowCount, columns);
  const whole = query.whole || isSmallText(table);
  const range = `LIMIT ${limit} OFFSET ${offset}`;
  if (sort === undefined || !isWide(columns))
    return readPage(`FROM ${from} ${ordering(table, query)} ${range}`, columns, rowCount, whole);
  const by = `${identifier(columnNamed(table, sort).name)} ${order} NULLS LAST, ${ROW_NUMBER}`;
  const found = await queryRows(`SELECT ${ROW_NUMBER} FROM ${numbered(from)} ORDER BY ${by} ${range}`);
  const sorted = found.map((row) => Number(Object.values(row)[0]));
  const stored = sorted.toSorted((a, b) => a - b);
  const chosen = `SELECT * EXCLUDE (${ROW_NUMBER}) FROM ${rowsNumbered(from, stored)}`;
  const { rows, cut } = await readPage(chosen, columns, stored.length, whole);
  const rowByNumber = new Map(stored.map((number, n) => [number, rows[n] as Row]));
  const placeByNumber = new Map(sorted.map((number, n) => [number, n]));
  return {
    rows: sorted.map((number) => rowByNumber.get(number) as Row),
    cut: cut.map((cell) => ({ ...cell, row: placeByNumber.get(stored[cell.row] as number) as number })),
  };
}

export const truncationNote = ({ cut }: Page) =>
  cut.length > 0
    ? `These rows are over 16 MiB, so ${counted(cut.length, "long cell is", "long cells are")} cut. To get them whole, download the table, ask for one row or give whole=true.`
    : undefined;
