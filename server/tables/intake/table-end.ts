import { MAX_SKIPPED_ROWS } from "@/server/contracts/table-options";
import { counted } from "@/server/domain/wording";
import { isDetail, tableHeight } from "./blocks";
import { extent, filled, isBlank, isDate, isFigure, isWord } from "./cells";
import type { FileLayout } from "./layout";
import { ambiguityError, quoted } from "./questions";

/** Finds where a table ends, if details or another table follow it in the same file. */

export type CsvRow = { number: number; cells: string[]; raw: string };

/** What `tableRows` left out. */
export type OmittedRows = { below: number; repeated: number; notes: string[]; isChanged: boolean };

/** A block of details is at most this many rows. */
const LOOKAHEAD = 40;
const MAX_TITLES = 3;

/** What the rows of data so far look like. */
class Shape {
  rows = 0;
  beginsWithDates = false;
  private readonly hasFigures: boolean[] = [];
  private readonly hasWords: boolean[] = [];
  private readonly widths = new Set<number>();

  add(cells: string[]): void {
    if (this.rows++ === 0) this.beginsWithDates = isDate(cells[0] ?? "");
    this.widths.add(cells.length);
    for (const [at, cell] of cells.entries()) {
      if (this.hasWords[at] || cell === "") continue;
      if (isFigure(cell)) this.hasFigures[at] = true;
      else this.hasWords[at] = isWord(cell);
    }
  }

  hasWordAmongFigures(cells: string[]): boolean {
    return cells.some((cell, at) => this.hasFigures[at] && !this.hasWords[at] && isWord(cell));
  }

  /** Whether the row has a figure in a column that has had only words. */
  hasFigureAmongWords(cells: string[]): boolean {
    return cells.some((cell, at) => this.hasWords[at] && !this.hasFigures[at] && isFigure(cell));
  }

  /** Whether the row begins with a label, such as "Balance", in a column of figures. */
  isLabelled(cells: string[]): boolean {
    return this.hasWordAmongFigures(cells.slice(0, 1)) && !/\d/.test(cells[0] ?? "");
  }

  hasNewWidth(cells: string[]): boolean {
    return !this.widths.has(cells.length);
  }
}

type Block = { rows: string[][]; isAfterGap: boolean; isLast: boolean };

/** The position in the block of another table's header. */
function otherHeaderIn({ rows, isAfterGap }: Block, shape: Shape, header: string[]): number | undefined {
  const at = rows.findIndex((row) => extent(row) > 1);
  const top = rows[at];
  if (!top || rows.slice(0, at).flatMap(filled).length > MAX_TITLES) return undefined;
  // A header does not repeat a name, but a data row may say "absent" twice.
  const words = filled(top).filter(isWord);
  if (extent(top) === extent(header) && new Set(words).size < words.length) return undefined;
  const isForeign = shape.hasWordAmongFigures(top);
  const hasOtherExtent = extent(top) !== extent(header);
  if (!isAfterGap) return isForeign && hasOtherExtent && tableHeight(rows, at) > 1 ? at : undefined;
  const below = rows.slice(at + 1, at + 3).filter((row) => !isBlank(row));
  const hasOtherTypes = !top.some(isFigure) && below.length > 1 && below.every((row) => shape.hasFigureAmongWords(row));
  const isTitledRepeat = at > 0 && top.join() === header.join();
  if (!isForeign && !hasOtherTypes && !shape.hasNewWidth(top) && !isTitledRepeat) return undefined;
  // With two columns, details cannot be distinguished from data by their width.
  const namesFigures =
    isForeign && !hasOtherExtent && !top.some(isFigure) && below[0]?.some(isFigure) && !shape.isLabelled(below[0]);
  return tableHeight(rows, at) > 0 || namesFigures ? at : undefined;
}

function areDetails({ rows, isAfterGap, isLast }: Block, shape: Shape, header: string[]): boolean {
  const details = rows.filter((row) => !isBlank(row));
  // Single remarks and a totals row are handled separately.
  if (!isLast || !details.every(isDetail) || details.every((row) => extent(row) < 2)) return false;
  const areLabelled = details.every((row) => shape.isLabelled(row));
  if (extent(header) <= 2) return isAfterGap && areLabelled && (details.length > 1 || shape.beginsWithDates);
  if (details.some((row) => extent(row) >= extent(header))) return false;
  if (!isAfterGap) return details.length > 1 && areLabelled;
  if (details.some((row) => shape.hasWordAmongFigures(row))) return true;
  // Rows whose values fit the columns are just short data rows.
  const isForeign = (row: string[]) => shape.hasFigureAmongWords(row) || row[0]?.endsWith(":");
  return details.every((row) => shape.hasNewWidth(row)) && details.some(isForeign);
}

function otherTableQuestion(header: CsvRow): Error {
  const cause = `it has more than one table: another begins in row ${header.number}, with ${quoted(filled(header.cells).join(", "))}. Save each in a file of its own`;
  const second =
    header.number - 1 <= MAX_SKIPPED_ROWS ? `, or {skipRows: ${header.number - 1}} for the second table` : "";
  return new Error(ambiguityError(cause, "rowsBelow", ["skip", "keep"]).message + second);
}

/** The rows of the table itself, including empty ones. Omitted rows are recorded in `passed`. */
export async function* tableRows(
  source: AsyncIterable<CsvRow>,
  layout: FileLayout,
  passed: OmittedRows,
): AsyncGenerator<CsvRow> {
  const { header, headerLine, read } = layout;
  const shape = new Shape();
  const ahead: CsvRow[] = [];
  let previous: string[] = header;
  let end: { row: CsvRow; what: string } | undefined;

  function checkForEnd(row: CsvRow, isLast: boolean): void {
    const isAfterGap = isBlank(previous);
    if (read.rowsBelow === "keep" || shape.rows === 0 || header.length < 2) return;
    if (!isAfterGap && (extent(row.cells) === extent(previous) || !shape.hasWordAmongFigures(row.cells))) return;
    const block = { rows: ahead.map(({ cells }) => cells), isAfterGap, isLast };
    const at = otherHeaderIn(block, shape, header);
    if (at !== undefined && read.rowsBelow !== "skip") throw otherTableQuestion(ahead[at] as CsvRow);
    if (at !== undefined) end = { row, what: "another table" };
    else if (areDetails(block, shape, header)) end = { row, what: "what is" };
  }

  /** Removes the first row from the lookahead, and returns it if it belongs to the table. */
  function next(isLast: boolean): CsvRow | undefined {
    const row = ahead[0] as CsvRow;
    const isRepeat = headerLine?.length === row.cells.length && headerLine.every((cell, at) => cell === row.cells[at]);
    if (!end && !isRepeat && !isBlank(row.cells)) checkForEnd(row, isLast);
    ahead.shift();
    previous = row.cells;
    if (end) passed.below++;
    else if (isRepeat) passed.repeated++;
    else if (!isBlank(row.cells)) shape.add(row.cells);
    return end || isRepeat ? undefined : row;
  }

  for await (const row of source) {
    const kept = ahead.push(row) > LOOKAHEAD && next(false);
    if (kept) yield kept;
  }
  while (ahead.length > 0) {
    const kept = next(true);
    if (kept) yield kept;
  }
  passed.isChanged = end !== undefined || passed.repeated > 0;
  if (end)
    passed.notes.push(
      `Left out ${end.what} beneath the table, from row ${end.row.number}: ${quoted(filled(end.row.cells).join(", "))}.`,
    );
  if (passed.repeated > 0)
    passed.notes.push(`Left out the header where it is repeated, in ${counted(passed.repeated, "row")}.`);
}
