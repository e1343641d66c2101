import type { Display, NodeDef } from "./definition";

/** How nodes are labelled, and their numbers rounded for reading. */

// Four digits go without a separator, because they are so often a year.
const format = (options: Intl.NumberFormatOptions) =>
  new Intl.NumberFormat("en-US", { useGrouping: "min2", ...options });
const WHOLE = format({});
const LARGE = format({ minimumFractionDigits: 2, maximumFractionDigits: 2 });
const SMALL = format({ maximumSignificantDigits: 3 });

/** Rounded for reading. `fractional` gives a whole number decimals too, to line up with the rest of its column. */
export function formatNumber(value: number, fractional = false): string {
  const size = Math.abs(value);
  if (Number.isSafeInteger(value)) return (fractional ? LARGE : WHOLE).format(value);
  if (size >= 1e15 || size < 1e-4) return value.toExponential(2);
  return (size >= 1 ? LARGE : SMALL).format(value);
}

/** A number as its node or field declares it: with its digits, as a percentage, with its unit. */
export function formatWith(value: number, { digits, percent, unit }: Display = {}, fractional = false): string {
  const scaled = percent ? value * 100 : value;
  const places = digits ?? (percent ? 1 : undefined);
  const text =
    places === undefined
      ? formatNumber(scaled, fractional)
      : format({ minimumFractionDigits: places, maximumFractionDigits: places }).format(scaled);
  return `${text}${percent ? "%" : ""}${unit ? ` ${unit}` : ""}`;
}

/** How a node's value, or one field of it, is labelled and shown. */
export function displayOf(node: NodeDef, field?: string): Display & { title: string } {
  if (field === undefined) return { ...node, title: labelOf(node) };
  const own = node.fields && Object.hasOwn(node.fields, field) ? node.fields[field] : undefined;
  return { ...own, title: own?.title ?? field };
}

export const labelOf = ({ name, title }: { name: string; title?: string }) => title ?? name;
