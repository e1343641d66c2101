import { extent, filled, isBlank, isDate, isFigure, isMissing, isUnit, isYear } from "./cells";
import type { EditionRules } from "./edition";

/** Infers a table's header from its first rows. */

/** The columns that contain mostly figures from this row down. */
export function figureColumns(rows: string[][], from: number): number[] {
  const below = rows.slice(from, from + 30);
  return [...(rows[from - 1] ?? []).keys()].filter((at) => {
    const cells = below.map((row) => row[at] ?? "").filter((cell) => !isMissing(cell));
    return cells.length > 0 && cells.filter(isFigure).length >= cells.length * 0.75;
  });
}

export const namesFigures = (rows: string[][], at: number) =>
  figureColumns(rows, at + 1).some(
    (column) => /\p{L}/u.test(rows[at]?.[column] ?? "") && !isFigure(rows[at]?.[column] ?? ""),
  );

export function isUnitsRow(rows: string[][], at: number): boolean {
  const row = rows[at] ?? [];
  const figures = figureColumns(rows, at + 1);
  return (
    figures.some((column) => isUnit(row[column] ?? "")) &&
    row.every((cell, column) =>
      figures.includes(column) ? !isFigure(cell) : isMissing(cell) || /^[([]|^(units?|text)$/i.test(cell),
    )
  );
}

export const MAX_TITLES = 50;
export const areNames = (row: string[]) =>
  row.every((cell) => cell !== "" && !isFigure(cell)) && new Set(row).size === row.length;

/** The header row, if row `at` is only a title or a comment that contains separators. */
export function belowTitle(rows: string[][], at: number, rules: EditionRules): number {
  const title = rows[at] ?? [];
  const firstData = rows.findIndex(
    (row, n) => n > at && row.some(isFigure) && !row[0]?.startsWith("#") && row.length === rows[n + 1]?.length,
  );
  for (let next = at + 1; next < Math.min(rows.length - 1, at + MAX_TITLES); next++) {
    const [header = [], ...data] = rows.slice(next, next + 30).filter((row, n) => n === 0 || !isBlank(row));
    const above = rows.slice(at, next).filter((row) => !isBlank(row));
    const fitting = data.filter((row) => row.length === header.length).length;
    if (
      extent(header) < 2 ||
      !areNames(header.slice(0, extent(header))) ||
      header[0]?.startsWith("#") ||
      fitting < Math.max(1, data.length * 0.75)
    )
      continue;
    const isComment = (row: string[]) => /^#(\s|#|\w+:)/.test(row[0] ?? "");
    const isOfOtherWidth = (row: string[]) => row.length !== header.length;
    // Require more evidence, because short rows of text would look the same.
    const isTelling = namesFigures(rows, next) ? firstData < 0 || firstData > next : above.every(isComment);
    if (isTelling && above.every(isOfOtherWidth)) return rules.hasFixes ? next : at;
    const isTitled =
      (namesFigures(rows, next) && above.every((row) => isComment(row) || isOfOtherWidth(row))) ||
      (above.every((row) => extent(row) === 1) && (extent(header) > 2 || title.length === 1));
    if (isTitled) return rules.usesBetterReading(`the header would be row ${next + 1}`) ? next : at;
  }
  return at;
}

/**
 * For a row with a figure above each column of figures. Returns `data` if those are dates, repeats or long fractions,
 * and `maybe` if they are not years.
 */
export function looksLikeData(rows: string[][], at: number): "data" | "maybe" | undefined {
  const [row = [], below = []] = [rows[at], rows[at + 1]];
  const figures = figureColumns(rows, at + 1);
  const isAlike = (column: number) =>
    isFigure(row[column] ?? "") && isDate(row[column] ?? "") === isDate(below[column] ?? "");
  if (figures.length === 0 || !figures.every((column) => isAlike(column) || isMissing(row[column] ?? "")))
    return undefined;
  const own = figures.map((column) => row[column] ?? "").filter(isFigure);
  // Measurements can be column names, like the wavelengths of a spectrum, but then they are sorted.
  const isSeries = [1, -1].some(
    (way) => own.length > 2 && own.every((cell, n) => n === 0 || way * (Number(cell) - Number(own[n - 1])) > 0),
  );
  const areNoNames =
    (new Set(own).size < own.length && !own.some(isYear)) ||
    (!isSeries && own.some((cell) => /^-?\d*[.,]\d{3,}/.test(cell)));
  if (own.some(isDate) || areNoNames) return "data";
  return figures.some(
    (column) => isFigure(row[column] ?? "") && (!isYear(row[column] ?? "") || isYear(below[column] ?? "")),
  )
    ? "maybe"
    : undefined;
}

const MAX_LEVELS = 4;

/**
 * Joins each column's labels from top to bottom. A label also covers the empty cells to its right that have labels
 * below.
 */
function joinLevels(levels: string[][]): string[] {
  let carried: string[] = [];
  return (levels.at(-1) ?? []).map((_, at) => {
    const cells = levels.map((level) => level[at] ?? "");
    const changed = cells.findIndex((cell, level) => cell !== "" && cell !== carried[level]);
    const lowest = cells.findLastIndex(Boolean);
    carried = cells.map(
      (cell, level) => cell || (level < lowest && (changed < 0 || level < changed) && carried[level]) || "",
    );
    return filled([...new Set(carried)]).join(" ");
  });
}

/** The column names, if these rows form one header above the columns `figures`. */
function namesOfLevels(levels: string[][], figures: number[]): string[] | undefined {
  const [top = [], groups = [], parts = []] = [levels[0], levels.at(-2), levels.at(-1)];
  const isUnder = (at: number) =>
    at > 0 && parts[at] && parts[at - 1] && (!groups[at] || groups[at] === groups[at - 1]);
  const spanned = [...parts.keys()].filter((at) => isUnder(at) && filled(groups.slice(0, at)).length > 0);
  const isOverFigures = spanned.some((at) => figures.includes(at) && (groups[at - 1] || groups[at]));
  const lower = joinLevels(levels.slice(1));
  const hasRepeats = new Set(filled(lower)).size < filled(lower).length;
  const isName = (cell: string) => (isYear(cell) ? hasRepeats : !isFigure(cell) && (cell === "" || !isMissing(cell)));
  // A single label in the first column is a title.
  const isGrouped = filled(top.slice(1)).length > 0;
  if (!isOverFigures || !isGrouped || !levels.slice(1).flat().every(isName)) return undefined;
  const names = joinLevels(levels);
  // Details above a header that is already complete are not part of it.
  const isNeeded = hasRepeats || lower.some((name, at) => top[at] && (!name || name === top[at]));
  return isNeeded && new Set(filled(names)).size === filled(names).length ? names : undefined;
}

export type StackedHeader = { top: number; last: number; names: string[] };

/** A multi-row header starting at `top`, in which a group such as Spring spans columns such as Units and Sales. */
export function stackedHeader(rows: string[][], top: number): StackedHeader | undefined {
  if (isBlank(rows[top] ?? [])) return undefined;
  // Vertically merged spreadsheet cells leave empty rows within a header.
  const below = [...rows.keys()].slice(top + 1, top + 1 + MAX_LEVELS).filter((at) => !isBlank(rows[at] ?? []));
  for (let depth = Math.min(below.length, MAX_LEVELS - 1); depth > 0; depth--) {
    const levels = [top, ...below.slice(0, depth)];
    const last = levels.at(-1) as number;
    if (isUnitsRow(rows, last)) continue;
    const names = namesOfLevels(
      levels.map((at) => rows[at] ?? []),
      figureColumns(rows, last + 1),
    );
    if (names) return { top, last, names };
  }
  return undefined;
}
