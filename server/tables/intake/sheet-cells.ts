import { listed } from "@/server/domain/wording";
import type { EditionRules } from "./edition";
import { quoted } from "./questions";

/** A sheet is converted through CSV, which has no types. This records the original cell types. Rows count from 0. */
export type SheetColumn = {
  /** Text cells that look like a number, a date or a boolean, each with the last row in which it occurs. */
  texts: [text: string, row: number][];
  /** The last row with a cell that is not text. */
  lastTyped: number;
  /** The column has a number of 16 digits or more, which is written with an exponent. */
  hasLong: boolean;
};

/** What kinds of cell the rows of data hold, leaving out titles and headers. */
export type CellTypes = { texts: string[]; hasTyped: boolean; hasLong: boolean };

export function cellTypesOf(parts: { column?: SheetColumn; dataFrom: number }[]): CellTypes {
  return {
    texts: parts.flatMap(
      ({ column, dataFrom }) => column?.texts.flatMap(([text, row]) => (row >= dataFrom ? text : [])) ?? [],
    ),
    hasTyped: parts.some(({ column, dataFrom }) => (column?.lastTyped ?? -1) >= dataFrom),
    hasLong: parts.some(({ column }) => column?.hasLong),
  };
}

/**
 * For a column whose values could all be converted, although `texts` are stored as text: whether it stays text, and a
 * note.
 */
export function judgeTextCells(
  name: string,
  texts: string[],
  hasTyped: boolean,
  rules: EditionRules,
): { isText: boolean; note: string } {
  const examples = listed(texts.slice(0, 2).map(quoted));
  // As numbers, the sections 1.1 and 1.10 would be equal.
  const losesZero = texts.some((text) => /^\d+\.\d*0$/.test(text));
  const isPlain = texts.every((text) => String(Number(text)) === text || /^\d{4}-\d\d-\d\d$/.test(text));
  const merges = losesZero && new Set(texts.map(Number)).size < texts.length;
  const isText =
    merges || (!(hasTyped && isPlain) && rules.usesBetterReading(`${name} would stay text, as its cells are`));
  return {
    isText,
    note: isText
      ? `Kept ${name} as text, since it has cells of text such as ${examples}. Declare its type to convert them.`
      : `Converted the cells of text in ${name}, such as ${examples}.`,
  };
}

/** SQL that writes out the long numbers in a text column in full, as Excel shows them. */
export const withLongNumbers = (value: string) =>
  `CASE WHEN regexp_full_match(${value}, '-?\\d\\.\\d{17}e\\+\\d+')
    THEN coalesce(try_cast(${value}::DOUBLE::VARCHAR AS DECIMAL(38, 0))::VARCHAR, ${value}) ELSE ${value} END`;
