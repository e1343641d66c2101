import type { Json } from "@/server/domain/json";
import type { Display } from "@/server/domain/node-definition";
import { type NumberFormat, readNumber } from "@/server/domain/number-text";
import { normalTimestamp, timestampMs } from "@/server/domain/timestamp";
import { clipped } from "@/server/domain/wording";

/**
 * Converts between Rookery's values and Excel's cells. A `type` is one of the API's names for a column or node type.
 */

/** `time` is ISO 8601 without a zone. */
export type SheetCell = string | number | boolean | null | { time: string };

const MAX_TEXT_LENGTH = 32_767;
const EXACT_DIGITS = 15;
const NUMERIC = ["integer", "number", "decimal"];

const isTime = (cell: SheetCell): cell is { time: string } => typeof cell === "object" && cell !== null;

/**
 * Values that Excel would alter are written as text: numbers of more than 15 digits, and dates before March 1900. An
 * instant is written in UTC.
 */
export function toCell(type: string, value: Json | undefined): SheetCell {
  if (value === null || value === undefined || value === "") return null;
  if (type === "json" || typeof value === "object") return JSON.stringify(value).slice(0, MAX_TEXT_LENGTH);
  if (typeof value === "boolean") return value;
  const text = String(value);
  if (NUMERIC.includes(type)) {
    const isExact = type === "number" || text.replace(/^[-0.]+|\./g, "").length <= EXACT_DIGITS;
    return isExact && Number.isFinite(Number(value)) ? Number(value) : text;
  }
  const instant = (type === "date" || type === "timestamp") && text >= "1900-03" && normalTimestamp(text);
  return instant ? { time: new Date(timestampMs(instant)).toISOString().slice(0, -1) } : text.slice(0, MAX_TEXT_LENGTH);
}

/**
 * Programs differ in how they store line ends, control characters and text that looks like Excel's `_xHHHH_` escapes.
 */
function plainText(text: string): string {
  const decoded = text.replace(/_x([\dA-F]{4})_/gi, (_, code) => String.fromCharCode(Number.parseInt(code, 16)));
  return decoded === text ? text.replace(/[^\P{Cc}\n\t]/gu, "") : plainText(decoded);
}

const msOf = ({ time }: { time: string }) => Date.parse(`${time.includes("T") ? time : `${time}T00:00:00`}Z`);

/** A key for comparing cells. It ignores the last digits, which saving a workbook may round. */
export function cellKey(cell: SheetCell | undefined): string {
  if (cell === null || cell === undefined) return "";
  if (isTime(cell)) return `@${Math.round(msOf(cell) / 1000)}`;
  if (typeof cell === "number")
    return String(Number.isInteger(cell) && Math.abs(cell) < 1e15 ? cell : Number(cell.toPrecision(12)));
  return plainText(String(cell));
}

export function isSameCell(a: SheetCell | undefined = null, b: SheetCell | undefined = null): boolean {
  if (typeof a === "number" && typeof b === "number")
    return (
      a === b ||
      (!(Number.isSafeInteger(a) && Number.isSafeInteger(b) && Math.abs(a) < 1e15) &&
        Math.abs(a - b) <= 1e-14 * Math.abs(a))
    );
  return isTime(a) && isTime(b) ? Math.abs(msOf(a) - msOf(b)) <= 1 : cellKey(a) === cellKey(b);
}

/** The value that a cell represents, or undefined if it is not of this type. With `isInstant`, a time is in UTC. */
export function fromCell(type: string, cell: SheetCell, format: NumberFormat, isInstant = false): Json | undefined {
  if (cell === null) return null;
  const text = isTime(cell) ? cell.time.replace(/T00:00:00$/, "") : String(cell);
  if (NUMERIC.includes(type)) {
    if (typeof cell === "number") return Number.isInteger(cell) && !Number.isSafeInteger(cell) ? undefined : cell;
    return /^-?\d{16,}(\.\d+)?$|^-?\d+\.\d{12,}$/.test(text)
      ? text
      : typeof cell === "string"
        ? readNumber(cell, format).value
        : undefined;
  }
  if (type === "boolean") return { true: true, false: false, 1: true, 0: false }[text.trim().toLowerCase()];
  if (type === "date")
    return normalTimestamp(text.trim())?.endsWith("T00:00:00") ? text.trim().slice(0, 10) : undefined;
  if (type === "timestamp")
    return normalTimestamp(isTime(cell) && isInstant ? `${normalTimestamp(text)}Z` : text.trim());
  if (type === "string") return text;
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}

export const quotedCell = (cell: SheetCell) =>
  isTime(cell) ? `the date ${cell.time}` : clipped(JSON.stringify(cell), 60);

/** Excel's number format for a column or an input. */
export function numberFormat(type: string, { digits, percent, unit }: Display = {}): string {
  if (type === "date" || type === "timestamp") return type === "date" ? "yyyy-mm-dd" : "yyyy-mm-dd hh:mm:ss";
  if (!NUMERIC.includes(type)) return type === "boolean" ? "General" : "@";
  const places = digits ?? (percent ? 1 : undefined);
  const amount =
    places === undefined
      ? type === "integer"
        ? "0"
        : "General"
      : `#,##0${places > 0 ? `.${"0".repeat(places)}` : ""}`;
  return `${amount}${percent ? "%" : ""}${unit ? `" ${unit.replaceAll('"', "")}"` : ""}`;
}

/** An address such as C7. Both arguments count from 0. */
export function cellAddress(row: number, column: number): string {
  const letters = (n: number): string =>
    n < 0 ? "" : letters(Math.floor(n / 26) - 1) + String.fromCharCode(65 + (n % 26));
  return `${letters(column)}${row + 1}`;
}
