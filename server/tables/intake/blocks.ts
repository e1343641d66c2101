import { extent, filled, isBlank, isDate, isFigure, isWord, isYear } from "./cells";
import { figureColumns, MAX_TITLES } from "./header";

/** Distinguishes a table from the titles and details around it. */

/** Two columns of labels and numbers are treated as details, such as balances, unless they have this many rows. */
const MIN_LABELLED_ROWS = 2;
/** Above a table, a block with fewer all-text rows than this is treated as the table's details. */
const MIN_ROWS_OF_WORDS = 5;

const isPeriod = (cell: string) => isYear(cell) || isDate(cell);

/** A label with at most one value, such as "Currency, EUR". */
export const isDetail = (row: string[]) => filled(row).length <= 2 && isWord(filled(row)[0] ?? "");

/** The rows directly beneath a header that fit under it. */
function bodyOf(rows: string[][], at: number): string[][] {
  const header = rows[at] ?? [];
  const below = rows.slice(at + 1, at + 31);
  const end = below.findIndex((row) => extent(row) < 2 || extent(row) > extent(header) || row.length !== header.length);
  return end < 0 ? below : below.slice(0, end);
}

/** Whether this row is a header for the figures below it. It has words, years or dates, or an empty corner cell. */
function headsFigures(header: string[], body: string[][]): boolean {
  const columns = figureColumns([header, ...body], 1);
  const corner = header.findIndex(Boolean);
  if (extent(header) < 2 || columns.length === 0) return false;
  if (corner > 0 && body[0]?.[0] && header.slice(corner, extent(header)).every(Boolean)) return true;
  const isName = (cell: string, at: number) =>
    !isFigure(cell) || (isPeriod(cell) && !body.every((row) => isPeriod(row[at] ?? "") || !row[at]));
  return header.every(isName) && columns.some((at) => header[at]);
}

/** The number of data rows, up to 30, in the table whose header is this row. It is 0 if no table starts here. */
export function tableHeight(rows: string[][], at: number): number {
  const [header = [], body] = [rows[at], bodyOf(rows, at)];
  if (!headsFigures(header, body)) {
    const isOfWords = extent(header) > 2 && header.slice(0, extent(header)).every(isWord) && body.length > 1;
    return isOfWords ? body.length : 0;
  }
  const numbers = body.filter((row) => filled(row).some((cell) => isFigure(cell) && !isDate(cell)));
  const areDetails = [header, ...body].every(isDetail);
  return areDetails && (numbers.length < MIN_LABELLED_ROWS || numbers.length < body.length) ? 0 : body.length;
}

/** The header row of an earlier table that would be skipped if row `at` were the header. */
function tableAbove(rows: string[][], at: number): number | undefined {
  const above = rows.slice(0, at);
  const isTable = tableHeight(rows, at) > 0;
  const isShort = rows.slice(at).filter((row) => !isBlank(row)).length <= 10;
  const found = above.findIndex((row, n) => {
    if (row[0]?.startsWith("#")) return false;
    const [height, hasFigures] = [tableHeight(above, n), headsFigures(row, bodyOf(above, n))];
    if (!hasFigures) return height >= (isTable ? MIN_ROWS_OF_WORDS : 1);
    // Statements often give their account as one row under its labels, so that counts as a table only if what follows
    // looks even less like one.
    return height > 1 || (isShort && !isTable && extent(row) > extent(rows[at] ?? []));
  });
  return found < 0 ? undefined : found;
}

/** The header row of a wider table, if row `at` only starts the details above that table. */
function tableBelowDetails(rows: string[][], at: number): number | undefined {
  const next = rows.slice(0, at + MAX_TITLES).findIndex((row, n) => n >= at && !isBlank(row) && !isDetail(row));
  const isWider = next > at && extent(rows[next] ?? []) > 2 && isBlank(rows[next - 1] ?? []);
  return isWider && tableHeight(rows, at) === 0 && tableHeight(rows, next) > 0 ? next : undefined;
}

/** The row of a header with years or an empty corner, if row `at` is only a title above it. */
function headerBelowTitle(rows: string[][], at: number): number | undefined {
  const next = rows.slice(0, at + MAX_TITLES).findIndex((row, n) => n >= at && extent(row) > 1 && !isTitle(row, n));
  function isTitle(row: string[], n: number): boolean {
    return row[0] !== "" && row.length < (rows[n + 1]?.length ?? 0);
  }
  const header = rows[next] ?? [];
  const hasNoWords = header[0] === "" || header.some(isPeriod);
  return next > at && hasNoWords && headsFigures(header, bodyOf(rows, next)) ? next : undefined;
}

/** The row of a header with an empty corner, if row `at` is really the first data row below it. */
function headerAboveData(rows: string[][], at: number): number | undefined {
  const previous = rows.findLastIndex((row, n) => n < at && !isBlank(row));
  const [header = [], row = []] = [rows[previous], rows[at]];
  const figures = figureColumns([header, ...rows.slice(at)], 1);
  const isData = figures.length > 0 && !figures.some((column) => isWord(row[column] ?? ""));
  const isHeader = headsFigures(row, bodyOf(rows, at)) && !header.some(isPeriod);
  const fits = header[0] === "" && extent(header) >= extent(row);
  return isData && !isHeader && fits && headsFigures(header, rows.slice(at, at + 30)) ? previous : undefined;
}

/** The header row, given the most likely candidate. */
export function checkedHeaderRow(rows: string[][], at: number): number {
  return (
    tableAbove(rows, at) ?? tableBelowDetails(rows, at) ?? headerBelowTitle(rows, at) ?? headerAboveData(rows, at) ?? at
  );
}
