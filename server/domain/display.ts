import type { Display, NodeDef } from "./node-definition";

/** How nodes are labelled, and their numbers rounded for reading. */

/** Creating a number format is slow, so each is cached. A number that rounds to zero gets no minus sign. */
function formats(optionsFor: (digits: number) => Intl.NumberFormatOptions): (digits: number) => Intl.NumberFormat {
  const made: Intl.NumberFormat[] = [];
  return (digits) => {
    made[digits] ??= new Intl.NumberFormat("en-US", { ...optionsFor(Math.min(digits, 20)), signDisplay: "negative" });
    return made[digits];
  };
}

const withPlaces = formats((digits) => ({ minimumFractionDigits: digits, maximumFractionDigits: digits }));
const withSignificant = formats((digits) => ({ maximumSignificantDigits: digits }));
const MAX_EXTRA_DIGITS = 14;
const YEARS = [1800, 2200] as const;

/**
 * The formatting shared by a column's numbers. If any has decimals, all show them. Years get no thousands separator.
 */
export type ColumnStyle = { hasFractions: boolean; isYear: boolean; extraDigits?: number };

export function styleOf(values: unknown[]): ColumnStyle {
  const numbers = values.filter((value) => typeof value === "number");
  const hasFractions = !numbers.every(Number.isInteger);
  return { hasFractions, isYear: !hasFractions && numbers.every((each) => each >= YEARS[0] && each <= YEARS[1]) };
}

/** For a number that is not a year, even if it looks like one. */
export const AMOUNT: ColumnStyle = { hasFractions: false, isYear: false };

function rounded(value: number, { hasFractions, isYear, extraDigits = 0 }: ColumnStyle): string {
  const size = Math.abs(value);
  if (Number.isSafeInteger(value))
    return isYear ? String(value) : withPlaces(hasFractions ? 2 + extraDigits : 0).format(value);
  if (size >= 1e15 || size < 1e-4) return value.toExponential(2 + extraDigits);
  return (size >= 1 ? withPlaces(2 + extraDigits) : withSignificant(3 + extraDigits)).format(value);
}

/** Formats a number with the digits, percentage and unit that its node or field declares. */
export function formatWith(value: number, { digits, percent, unit }: Display = {}, style = styleOf([value])): string {
  const scaled = percent ? value * 100 : value;
  const places = digits ?? (percent ? 1 : undefined);
  const text =
    places === undefined
      ? rounded(scaled, { ...style, isYear: style.isYear && !unit })
      : withPlaces(places + (style.extraDigits ?? 0)).format(scaled);
  return `${text}${percent ? "%" : ""}${unit ? ` ${unit}` : ""}`;
}

/**
 * Like `styleOf`, with as many extra digits as `formatWith` needs to distinguish these values, such as 0.25 and 0.2501.
 * Values that differ only by floating-point noise count as equal. `share` is the fraction that must display
 * differently.
 */
export function distinctStyleOf(values: unknown[], display: Display = {}, share = 1): ColumnStyle {
  const denoised = (value: number) => (Number.isSafeInteger(value) ? value : Number(value.toPrecision(14)));
  const numbers = [...new Set(values.filter((value) => typeof value === "number").map(denoised))];
  const usual = styleOf(values);
  for (let extraDigits = 0; extraDigits <= MAX_EXTRA_DIGITS; extraDigits++) {
    const style = { ...usual, extraDigits };
    if (new Set(numbers.map((value) => formatWith(value, display, style))).size >= share * numbers.length) return style;
  }
  return usual;
}

/** A style with enough extra digits to show the value exactly, for example for a number that a user entered. */
export function exactStyleOf(value: number, display: Display = {}, usual = styleOf([value])): ColumnStyle {
  const wanted = Number((display.percent ? value * 100 : value).toPrecision(14));
  for (let extraDigits = 0; extraDigits <= MAX_EXTRA_DIGITS; extraDigits++) {
    const text = formatWith(value, { ...display, unit: undefined }, { ...usual, extraDigits });
    if (Number(text.replace(/[,%]/g, "")) === wanted) return { ...usual, extraDigits };
  }
  return usual;
}

const MAX_STYLE_SAMPLE = 20;

/**
 * For results, which may number thousands and be very close together. The style distinguishes most values of an evenly
 * spaced sample.
 */
export function spreadStyleOf(values: unknown[], display: Display = {}): ColumnStyle {
  const sorted = [...new Set(values.filter((value) => typeof value === "number"))].sort((a, b) => a - b);
  const step = Math.ceil(sorted.length / MAX_STYLE_SAMPLE);
  const sample = sorted.filter((_, n) => n % step === 0);
  return { ...styleOf(values), extraDigits: distinctStyleOf(sample, display, 0.75).extraDigits };
}

/** Formats a change from a baseline, such as "+250 (+25.0%)". A change in a percentage is given in points. */
export function changeText(
  { change = 0, relative }: { change?: number; relative?: number },
  display: Display,
  style?: ColumnStyle,
): string {
  const signed = (value: number, how: Display) =>
    `${value > 0 ? "+" : ""}${formatWith(value, how, { ...(style ?? styleOf([value])), isYear: false })}`;
  const share = relative === undefined ? "" : ` (${signed(relative, { percent: true })})`;
  const amount = signed(change, { ...display, unit: undefined });
  return (display.percent ? amount.replace("%", " points") : amount) + share;
}

/** Whether a node's or field's column is numeric. While the column is empty, the declaration decides. */
export function holdsNumbers(values: unknown[], { type, unit, digits, percent }: Display & { type?: string }): boolean {
  const isDeclared = type === "number" || type === "integer" || (unit ?? digits ?? percent) !== undefined;
  return isDeclared || values.some((value) => typeof value === "number");
}

/** How a node's value, or one field of it, is labelled and shown. */
export function displayOf(node: NodeDef, field?: string): Display & { title: string } {
  if (field === undefined) return { ...node, title: labelOf(node) };
  const own = node.fields && Object.hasOwn(node.fields, field) ? node.fields[field] : undefined;
  return { ...own, title: own?.title ?? field };
}

export const labelOf = ({ name, title }: { name: string; title?: string }) => title ?? name;
