import { JsonText } from "./json-text";
import { clipped } from "./wording";

/** The settings that affect how typed text is parsed. A node's definition satisfies this type. */
export type NumberFormat = { percent?: boolean; unit?: string };

/**
 * `exact` is set for an integer that `value` can only approximate. `problem` completes a sentence that begins with the
 * field's name, such as "Price needs a value."
 */
export type NumberReading =
  { value: number; exact?: JsonText; problem?: undefined } | { value?: undefined; exact?: undefined; problem: string };

const CURRENCY = /\p{Sc}/u;
const PARTS = /^([+-]?) ?(\d[\d,.' _]*?|\.\d+)(?:e([+-]?\d{1,4}))? ?([^\d,.' _]*)$/i;
const GROUPED = /^[1-9]\d{0,2}([,' _])\d{3}(?:\1\d{3})*(?:\.\d*)?$/;
const UNGROUPED = /^(?:\d+\.?\d*|\.\d+)$/;
/** The abbreviations that charts print, as powers of ten. */
const SCALES = new Map(Object.entries({ k: 3, K: 3, M: 6, B: 9, T: 12 }));
/** With a unit such as MW or $M, "5M" could mean 5 or 5,000,000. */
const SCALED_UNIT = /(^|\P{L})[kKMBT]|thousand|illion/u;

const normalized = (text: string) =>
  text
    .replace(/[\u2212\u2012\u2013]/g, "-")
    .replace(/\u2019/g, "'")
    .replace(/[\uff01-\uff5e]/g, (fullWidth) => fullWidth.normalize("NFKC"))
    .replace(/\s+/g, " ")
    .trim();

/** Removes the field's own unit, or else one currency sign that does not contradict the unit. */
function withoutUnit(text: string, unit: string): string {
  // The remainder must end in a digit or %, so that "5 kg" is not parsed as 5k with the unit g.
  const before = text.endsWith(unit) && text.slice(0, text.length - unit.length);
  if (unit && before && /[\d.%] ?$| $/.test(before)) return before.trim();
  if (unit && text.startsWith(unit)) return text.slice(unit.length).trim();
  const [sign] = CURRENCY.exec(text) ?? [];
  if (!sign || (CURRENCY.test(unit) && !unit.includes(sign))) return text;
  return text.replace(/^([+-]?) ?\p{Sc}|\p{Sc}$/u, "$1").trim();
}

/** The decimal point is moved in the text, because 1.1 / 100 is not the same float as 0.011. */
function scaled(sign: string, digits: string, exponent: number): NumberReading {
  const value = Number(`${sign}${digits}e${exponent}`) + 0;
  if (!Number.isFinite(value)) return { problem: "is too large." };
  const isExact = /^\d+$/.test(digits) && exponent === 0 && !Number.isSafeInteger(value);
  return isExact ? { value, exact: new JsonText(String(BigInt(sign + digits))) } : { value };
}

/**
 * Parses a number as a user types it or as the pages print it: `15,000,000`, `−5`, `25%`, `$1.2M` or `4,050 g`. Rejects
 * ambiguous text, such as `1,5`.
 */
export function readNumber(typed: string, { percent, unit = "" }: NumberFormat = {}): NumberReading {
  const text = normalized(typed);
  if (text === "") return { problem: "needs a value." };
  const refuse = (advice = "") => ({ problem: `must be a number, not "${clipped(typed.trim(), 60)}".${advice}` });
  const ownUnit = percent && unit === "%" ? "" : normalized(unit);
  const [, sign = "", digits, exponent = "0", suffix = ""] = PARTS.exec(withoutUnit(text, ownUnit)) ?? [];
  if (!digits) return refuse();
  if (!UNGROUPED.test(digits) && !GROUPED.test(digits))
    return refuse(" Use a point for decimals, and commas only between thousands, as in 1,234.5.");
  if (suffix === "%" && !percent) return refuse(" This field is not a percentage, so leave out the % sign.");
  const shift = suffix === "" ? 0 : suffix === "%" ? -2 : SCALED_UNIT.test(unit) ? undefined : SCALES.get(suffix);
  if (shift === undefined) return refuse(unit && ` Its unit is ${unit}.`);
  return scaled(sign, digits.replace(/[,' _]/g, ""), Number(exponent) + shift);
}

/** The initial text for a field. `readNumber` parses it back to exactly this value. */
export function numberToText(value: number, { percent }: NumberFormat = {}): string {
  const [digits, exponent] = value.toExponential().split("e");
  const text = percent
    ? `${Number(`${digits}e${Number(exponent) + 2}`)}%`
    : Math.abs(value) >= 1e4 && Math.abs(value) < 1e15
      ? value.toLocaleString("en-US", { maximumFractionDigits: 20 })
      : String(value);
  return readNumber(text, { percent }).value === value ? text : String(value);
}
