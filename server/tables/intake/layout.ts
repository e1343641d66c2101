import type { Options } from "csv-parse";
import { parse } from "csv-parse/sync";
import type { TableOptions } from "@/server/domain/node-definition";
import { counted, looseName } from "@/server/domain/wording";
import { checkedHeaderRow } from "./blocks";
import { extent, filled, isBlank, isFigure, isWord } from "./cells";
import { EditionRules, LATEST_EDITION } from "./edition";
import { belowTitle, isUnitsRow, looksLikeData, namesFigures, stackedHeader } from "./header";
import { MAX_COLUMNS, MAX_ROW_BYTES } from "./limits";
import { otherSeparatorNote } from "./other-separators";
import { bytesAt } from "./plain-text";
import { quoted } from "./questions";

/** The position of the table in a text file. Rows are counted as a spreadsheet would show them. */
export type FileLayout = {
  read: TableOptions & { sep: string };
  /** Empty where a column has no name. */
  header: string[];
  /** The header's cells as they are written, if it is one row of several names. */
  headerLine?: string[];
  /** The number of header rows, not counting a row of units. */
  headerRows: number;
  /** The number of rows above the header, and above the first data row. */
  above: number;
  dataFrom: number;
  /** Where the header begins, in bytes. */
  offset: number;
  /** The columns were separated by runs of spaces, so an empty cell cannot be detected. */
  isAligned?: boolean;
  notes: string[];
};

const SEPARATORS = { "\t": "tabs", ";": "semicolons", ",": "commas", "|": "pipes" };
const SAMPLE_ROWS = 200;
const HEAD_BYTES = 256 * 1024;
const MAX_ABOVE = 50;

export function parserOptions(read: TableOptions): Options {
  return {
    delimiter: read.sep,
    quote: read.quote,
    escape: read.escape ?? read.quote,
    comment: read.comment,
    comment_no_infix: true,
    record_delimiter: ["\r\n", "\n", "\r"],
    ltrim: read.ignoreLeadingWhiteSpace ?? true,
    rtrim: read.ignoreTrailingWhiteSpace ?? true,
    relax_column_count: true,
    relax_quotes: true,
    max_record_size: MAX_ROW_BYTES,
  };
}

/** The complete lines at the start of the file. */
async function headOf(path: string): Promise<string> {
  for (const length of [HEAD_BYTES, 2 * MAX_ROW_BYTES]) {
    const bytes = await bytesAt(path, 0, length);
    const text = bytes.toString();
    if (bytes.length < length) return text;
    const end = Math.max(text.lastIndexOf("\n"), text.lastIndexOf("\r"));
    if (end > text.length / 2) return text.slice(0, end + 1);
  }
  throw new Error("it has a line of more than 2 MB");
}

type Sample = { read: FileLayout["read"]; rows: string[][]; ends: number[]; width: number; fit: number };

function commonest(numbers: number[]): number {
  const counts = new Map<number, number>();
  for (const number of numbers) counts.set(number, (counts.get(number) ?? 0) + 1);
  return [...counts].sort((a, b) => b[1] - a[1] || b[0] - a[0])[0]?.[0] ?? 0;
}

/** `fit` is the share of rows that have the most common width and no stray quote. */
function sampleOf(head: string, read: FileLayout["read"]): Sample {
  const [rows, ends]: [string[][], number[]] = [[], []];
  const quote = read.quote ?? '"';
  let strays = 0;
  const countStrays = (cell: string, { quoting }: { quoting: boolean }) => {
    if (!quoting && (cell.startsWith(quote) || cell.endsWith(quote))) strays++;
    return cell;
  };
  try {
    parse(head, {
      ...parserOptions(read),
      to: SAMPLE_ROWS,
      // The parser takes several times as long when it has to describe each cell.
      cast: head.includes(quote) && countStrays,
      on_record(row, { bytes }) {
        rows.push(row.map((cell) => cell.trim()));
        ends.push(bytes);
        return row;
      },
    });
  } catch {
    // The sample may end inside quotes. A real error is reported when the whole file is read.
    strays++;
  }
  const widths = rows.filter((row) => row.length > 1 || !isBlank(row)).map((row) => row.length);
  const width = commonest(widths);
  return {
    read,
    rows,
    ends,
    width,
    fit: widths.filter((each) => each === width).length / (widths.length + strays || 1),
  };
}

const matches = (row: string[], wanted: Set<string>) =>
  new Set(row.map(looseName).filter((name) => wanted.has(name))).size;

/** Rows are skipped only if there is evidence that the header comes later. */
function headerRow({ rows, width }: Sample, wanted: Set<string>): number {
  const top = rows.slice(0, MAX_ABOVE + 1);
  const scores = top.map((row) => matches(row, wanted));
  const best = Math.max(0, ...scores);
  if (best > 0 && best * 2 >= wanted.size) return scores.indexOf(best);

  const first = Math.max(
    0,
    top.findIndex((row) => !isBlank(row)),
  );
  const usual = Math.min(width, commonest(rows.map(extent).filter(Boolean)));
  const isSparse = (row: string[]) =>
    filled(row).length <= Math.max(usual > 2 ? 2 : 1, usual / 2) &&
    (extent(row) < usual || filled(row).length * 2 < usual);
  const full = top.findIndex((row) => !isBlank(row) && !isSparse(row));
  // Details that are as wide as the table are recognized by the empty row below them.
  const afterGap = top.findIndex((row, at) => at > first && at <= 12 && !isBlank(row) && isBlank(top[at - 1] ?? []));
  if (
    afterGap > 0 &&
    !isSparse(top[afterGap] ?? []) &&
    !top[afterGap]?.some(isFigure) &&
    namesFigures(rows, afterGap)
  ) {
    if (!namesFigures(rows.slice(0, afterGap), Math.max(first, full))) return afterGap;
  }
  if (full <= first) return first;
  const above = top.slice(first, full);
  const isTitled = above.some((row) => isBlank(row) || (filled(row).length === 1 && /[\s:#`]/.test(row.join(""))));
  return namesFigures(rows, full) || (isTitled && !filled(top[full] ?? []).every(isFigure)) ? full : first;
}

function bestSample(head: string, given: TableOptions, wanted: Set<string>, rules: EditionRules): Sample {
  // Spark escapes a quote with a backslash, and other writers double it.
  const escapes = given.escape || given.quote || !head.includes('\\"') ? [given.escape] : [undefined, "\\"];
  const seps = given.sep ? [given.sep] : Object.keys(SEPARATORS);
  const samples = seps.flatMap((sep) => escapes.map((sign) => sampleOf(head, { ...given, sep, escape: sign })));
  const ranked = samples.map((sample) => {
    const likely = headerRow(sample, wanted);
    const at = given.skipRows ?? (rules.isCurrent ? checkedHeaderRow(sample.rows, likely) : likely);
    const header = sample.rows[at] ?? [];
    const splits = header.length > 1;
    // A one-column table is read with a separator that does not occur in it.
    const fit = splits ? sample.fit : Number(sample.rows.every((row) => row.length === 1)) + sample.fit;
    const rank = [
      matches(header, wanted),
      Number(splits),
      fit,
      header.length,
      Number(!splits && sample.read.sep === ","),
    ];
    return { sample, rank };
  });
  ranked.sort((a, b) => b.rank.map((score, at) => score - (a.rank[at] ?? 0)).find(Boolean) ?? 0);
  return ranked[0]?.sample as Sample;
}

/** The first `skipped` rows are known not to be part of the table. */
function detectedHeaderRow(rows: string[][], likely: number, skipped: number, rules: EditionRules): number {
  if (!rules.isCurrent) return belowTitle(rows, likely, rules);
  const checked = (at: number) => skipped + checkedHeaderRow(rows.slice(skipped), at - skipped);
  const best = belowTitle(rows, likely, new EditionRules(LATEST_EDITION));
  if (checked(best) === best) return belowTitle(rows, likely, rules);
  rules.markChanged();
  return checked(best);
}

/** `names` are those of the columns that the node declares. */
export async function findLayout(
  path: string,
  given: TableOptions,
  names: string[],
  rules: EditionRules,
): Promise<FileLayout> {
  const head = await headOf(path);
  if (head.trim() === "") throw new Error("the file is empty");
  if (/^\s*(\[\s*)?\{\s*"[^"\n]*"\s*:/.test(head)) throw new Error("it is JSON");
  const wanted = new Set(names.map(looseName));
  const announced = /^"?sep=(.)"?[,;\t]*[\r\n]/i.exec(head)?.[1];
  const sample = bestSample(head, { ...given, sep: given.sep ?? announced }, wanted, rules);
  const { read, rows, ends } = sample;
  const skipped = announced ? 1 : 0;
  const usual =
    given.skipRows ??
    skipped + (given.header === false ? 0 : headerRow({ ...sample, rows: rows.slice(skipped) }, wanted));
  const isNamed = given.header === false || (wanted.size > 0 && matches(rows[usual] ?? [], wanted) === wanted.size);
  const above = isNamed || given.skipRows !== undefined ? usual : detectedHeaderRow(rows, usual, skipped, rules);
  const cells = rows.slice(above).find((row) => !isBlank(row));
  if (!cells)
    throw new Error(
      rows.length > above
        ? "it has no header"
        : `row ${rows.length + 1} has a quote that is not closed, is over 2 MB long, or is not there`,
    );
  if (cells.length > MAX_COLUMNS) throw new Error(`it has more than ${counted(MAX_COLUMNS, "column")}`);

  const found = rows.indexOf(cells);
  const looks =
    rules.hasFixes && given.header === undefined && wanted.size === 0 ? looksLikeData(rows, found) : undefined;
  const isData = looks === "data" && rules.usesBetterReading(`row ${found + 1} would be data, and not the header`);
  const hasHeader = given.header ?? !isData;
  const tops = isNamed || isData ? [] : [3, 2, 1, 0].map((up) => found - up);
  const stacked = tops
    .filter((top) => top >= (given.skipRows ?? skipped) && !rows.slice(top, found).some(isBlank))
    .map((top) => stackedHeader(rows, top))
    .find((header) => header && header.last >= found);
  const span =
    stacked && `rows ${stacked.top + 1} ${stacked.last > stacked.top + 1 ? "to" : "and"} ${stacked.last + 1}`;
  const joined = stacked && rules.usesBetterReading(`${span} would be one header`) ? stacked : undefined;
  const at = joined?.top ?? found;
  const last = joined?.last ?? found;
  const hasUnits = hasHeader && isUnitsRow(rows, last + 1);
  const title = rows.slice(skipped, at).flatMap(filled)[0];
  const separator = SEPARATORS[read.sep as keyof typeof SEPARATORS] ?? quoted(read.sep);
  const notes = [
    !given.sep && cells.length === 1 && read.sep !== "," && "It has one column, whose commas are part of its values.",
    !given.sep &&
      cells.length > 1 &&
      (read.sep !== "," || announced) &&
      `Separated by ${separator}${announced ? ", as its first line says" : ""}.`,
    !given.sep &&
      cells.length === 1 &&
      rules.isCurrent &&
      otherSeparatorNote(rows.slice(at).map((row) => row[0] ?? "")),
    !given.escape && read.escape && "Quotes are escaped with a backslash.",
    given.skipRows === undefined &&
      at > skipped &&
      `The header is in row ${at + 1}. Left out what is above it${title ? `: ${quoted(title)}` : ""}.`,
    joined && `Joined ${span} into one header.`,
    hasUnits && `Left out the units in row ${last + 2}: ${quoted(filled(rows[last + 1] ?? []).join(", "))}.`,
    isData &&
      `Row ${at + 1} has values like those below it, so it is data. If it is the header, read the file with header: true.`,
    given.header === undefined &&
      !isData &&
      !joined &&
      (looks || cells.some((cell) => isFigure(cell) && !/^\d{4}([-/]\d\d){0,2}$/.test(cell))) &&
      `Row ${at + 1} was used as the header, although it has numbers. If it is data, read the file with header: false.`,
  ];
  return {
    read: isData ? { ...read, header: false } : read,
    header: (joined?.names ?? cells).map((cell, column) => (hasHeader ? cell.normalize() : `_c${column}`)),
    headerLine: hasHeader && !joined && filled(cells).length > 1 && cells.some(isWord) ? cells : undefined,
    headerRows: hasHeader ? last + 1 - at : 0,
    above: at,
    dataFrom: last + Number(hasHeader) + Number(hasUnits),
    offset: ends[at - 1] ?? 0,
    notes: notes.filter((note) => typeof note === "string"),
  };
}
