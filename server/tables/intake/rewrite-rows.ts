import { createReadStream, createWriteStream } from "node:fs";
import { pipeline as chain } from "node:stream";
import { pipeline } from "node:stream/promises";
import { CsvError, parse } from "csv-parse";
import { counted } from "@/server/domain/wording";
import { cancelSignal } from "@/server/tables/cancellation";
import { extent, isBlank } from "./cells";
import type { EditionRules } from "./edition";
import { ColumnSums, isRemark, statisticsAtEnd } from "./footer";
import { type FileLayout, parserOptions } from "./layout";
import { quoted } from "./questions";
import type { LeftOut } from "./row-account";
import { type CsvRow, type OmittedRows, tableRows } from "./table-end";

/** A lenient CSV reader, for files that DuckDB would reject or misread. It is about twenty times slower. */

/** A footer is at most this many rows. */
const HELD_BACK = 10;
const WRITE_BYTES = 256 * 1024;

async function* dataRows(path: string, { read, dataFrom }: FileLayout, onRow?: () => void): AsyncGenerator<CsvRow> {
  const parser = parse({ ...parserOptions(read), raw: true });
  // An error in either stream surfaces in the loop below.
  chain(createReadStream(path), parser, () => {});
  let number = 0;
  try {
    for await (const { record, raw } of parser) {
      onRow?.();
      if (++number > dataFrom) yield { number, cells: record, raw };
    }
  } catch (error) {
    if (!(error instanceof CsvError)) throw error;
    const cause =
      error.code === "CSV_MAX_RECORD_SIZE"
        ? "is over 2 MB long, or has a quote that is not closed"
        : "has a quote that is not closed, or text after one";
    throw new Error(`row ${Number(error.records) + 1} ${cause}`);
  }
}

/** The first row that has this value in the column. */
export async function rowWith(
  path: string,
  layout: FileLayout,
  column: number,
  value: string,
): Promise<number | undefined> {
  const wanted = value.trim();
  for await (const { number, cells } of dataRows(path, layout)) if (cells[column]?.trim() === wanted) return number;
  return undefined;
}

function checkRow(
  { number, cells, raw }: CsvRow,
  { header, read, dataFrom, isAligned }: FileLayout,
  hasShortRows: boolean,
): void {
  const quote = read.quote ?? '"';
  // Two stray quotes would merge all the lines between them into one value.
  if (
    cells.some(
      (cell) => cell.startsWith(quote) && /[\r\n]/.test(cell) && raw.includes(cell) && !raw.includes(quote + quote),
    )
  )
    throw new Error(`row ${number} has a quote that is not closed`);
  if (isAligned && cells.length < extent(header))
    throw new Error(
      `row ${number} has ${counted(cells.length, "value")} for ${counted(extent(header), "column")}, and spaces do not say which is missing. Write NA there, or save it as CSV`,
    );
  // A short last row without a line end suggests an interrupted download.
  const isCutOff = cells.length < extent(header) && !hasShortRows && !/[\r\n]$/.test(raw);
  if (extent(cells) > header.length || isCutOff) {
    const advice = isCutOff
      ? ". The file may have been cut off"
      : number === dataFrom + 1
        ? `. If that is a title, give skipRows. A value that holds ${quoted(read.sep)} needs quotes around it`
        : `. A value that holds ${quoted(read.sep)} needs quotes around it`;
    throw new Error(
      `row ${number} has ${counted(cells.length, "field")}, but the header has ${header.length}${advice}`,
    );
  }
}

/**
 * Writes the data as comma-separated CSV without a header, with columns in the given order. `rows` counts all rows of
 * the file.
 */
export async function rewriteRows(
  path: string,
  layout: FileLayout,
  order: number[],
  target: string,
  rules: EditionRules,
): Promise<{ notes: string[]; rows: number; leftOut: LeftOut }> {
  const notes: string[] = [];
  const passed: OmittedRows = { below: 0, repeated: 0, notes, isChanged: false };
  const sums = new ColumnSums();
  const { sep, quote = '"', ignoreLeadingWhiteSpace, ignoreTrailingWhiteSpace } = layout.read;
  const isPadded = (raw: string) =>
    raw
      .split(quote)
      .filter((_, at) => at % 2 === 0)
      .join("q")
      .replace(/[\r\n]/g, "")
      .split(sep)
      .some((cell) => cell !== cell.trim());
  let [rows, blanks, totals, trimmed] = [0, 0, 0, false];
  const short = { count: 0, first: 0 };

  function line(row: CsvRow): string {
    checkRow(row, layout, short.count > 0);
    if (row.cells.length < extent(layout.header) && short.count++ === 0) short.first = row.number;
    sums.add(row.cells);
    trimmed ||= isPadded(row.raw);
    const cells = order.map((at) => row.cells[at] ?? "");
    return `${cells.map((cell) => (/[",\r\n]|^\s|\s$/.test(cell) ? `"${cell.replaceAll('"', '""')}"` : cell)).join() || '""'}\n`;
  }

  function lastLines(held: CsvRow[]): string {
    const isLone = ({ cells }: CsvRow, isAfterGap: boolean) => isRemark(cells, layout.header.length, isAfterGap);
    const remarks = held.findIndex((row, at) => {
      const isAfterGap = row.number > (held[at - 1]?.number ?? row.number) + 1;
      return at > 0 && held.slice(at).every((each) => isLone(each, isAfterGap));
    });
    const beneath = remarks > 0 && layout.read.rowsBelow !== "keep" ? held.splice(remarks) : [];
    const [remark] = beneath;
    passed.below += beneath.length;
    const statistics = held.splice(
      held.length - (rules.isCurrent ? statisticsAtEnd(held.map(({ cells }) => cells)) : 0),
    );
    const last = held.pop();
    const text = held.map(line).join("");
    const verdict = last && held.length > 0 ? sums.judge(last.cells, rules) : undefined;
    totals = Number(verdict === "totals");
    if (verdict === "totals") notes.push(`Left out the totals in row ${last?.number}.`);
    if (verdict === "labelled")
      notes.push(`Row ${last?.number} is labelled like a total, but does not add up, so it was kept.`);
    if (remark)
      notes.push(`Left out what is beneath the table, from row ${remark.number}: ${quoted(remark.cells[0] ?? "")}.`);
    if (last && verdict !== "totals") return text + [last, ...statistics].map(line).join("");
    passed.below += statistics.length;
    passed.isChanged ||= statistics.length > 0;
    return text;
  }

  async function* lines(): AsyncGenerator<string> {
    const held: CsvRow[] = [];
    const all = dataRows(path, layout, () => rows++);
    let text = "";
    for await (const row of rules.isCurrent ? tableRows(all, layout, passed) : all) {
      // In a table of one column, "" is how a missing value is written.
      if (isBlank(row.cells) && !(order.length === 1 && row.raw.includes(quote))) blanks++;
      else if (held.push(row) > HELD_BACK) text += line(held.shift() as CsvRow);
      if (text.length < WRITE_BYTES) continue;
      yield text;
      text = "";
    }
    yield text + lastLines(held);
  }

  await pipeline(lines, createWriteStream(target), { signal: cancelSignal() });
  if (passed.isChanged) rules.markChanged();
  if (short.count > 0)
    notes.push(
      `Took the last cells to be empty in ${counted(short.count, "row")} with fewer than the header, from row ${short.first}.`,
    );
  if (blanks > 0) notes.push(`Left out ${counted(blanks, "empty row")}.`);
  if (trimmed && (ignoreLeadingWhiteSpace ?? ignoreTrailingWhiteSpace) === undefined)
    notes.push("Removed the spaces around values.");
  return { notes, rows, leftOut: { empty: blanks, totals, below: passed.below, repeated: passed.repeated } };
}
