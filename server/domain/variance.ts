import type { Json } from "./json";
import type { CellValue } from "./rules";
import { clipped } from "./wording";

export const MAX_GROUPS = 10_000;

/** A group's sum in one scenario: a string for a decimal or a very large integer, and null for a group without rows. */
export type Sum = number | string | null;

const placesIn = (text: string) => text.split(".")[1]?.length ?? 0;

/** `value` minus `base`. String sums are subtracted as integers, so a small change in a large sum is exact. */
function differenceOf(base: Sum = null, value: Sum = null): number {
  const texts = [base, value].map((each) => String(each ?? 0));
  const isExact =
    [base, value].some((each) => typeof each === "string") && texts.every((text) => /^-?\d+(\.\d+)?$/.test(text));
  if (!isExact) return Number(value) - Number(base);
  const places = Math.max(...texts.map(placesIn));
  const [from = 0n, to = 0n] = texts.map((text) => BigInt(text.replace(".", "") + "0".repeat(places - placesIn(text))));
  return Number(`${to - from}e-${places}`);
}

/** The change of the nth scenario against the first. A group that only one of the two has is `new` or `gone`. */
export function changeAt(values: Sum[], n: number) {
  const [base = null, value = null] = [values[0], values[n]];
  const change = differenceOf(base, value);
  const presence = base === null ? (value === null ? undefined : "new") : value === null ? "gone" : undefined;
  return { change, relative: presence || Number(base) === 0 ? undefined : change / Math.abs(Number(base)), presence };
}

/** Shortens a timestamp at midnight to its date, since pandas returns days and months as timestamps. */
export const withoutMidnight = (text: string) => text.replace(/^(\d{4}-\d\d-\d\d)T00:00:00$/, "$1");

/** Numbers and booleans are prefixed with their column's name, because they mean little alone. */
export function groupLabel(group: Record<string, Json>): string {
  const parts = Object.entries(group).map(([column, value]) =>
    value === null || value === ""
      ? `${value === null ? "no" : "blank"} ${column}`
      : typeof value === "string"
        ? clipped(withoutMidnight(value), 60)
        : `${column} ${clipped(JSON.stringify(value), 60)}`,
  );
  return parts.join(", ");
}

/** Where the last scenario's change of `measure` is concentrated. */
export function concentrationSentence(
  measure: string,
  total: Sum[],
  strongest?: { group: Record<string, Json>; values: Sum[] },
): string {
  const changeOf = (values: Sum[]) => changeAt(values, values.length - 1).change;
  const whole = changeOf(total);
  if (!Number.isFinite(whole)) return `The total of ${measure} is not a finite number.`;
  if (!strongest)
    return whole === 0
      ? `The total of ${measure} has not changed.`
      : `The change in ${measure} is not concentrated in any group.`;
  const [label, own] = [groupLabel(strongest.group), changeOf(strongest.values)];
  if (whole === 0)
    return `The total of ${measure} has not changed, but ${label} has ${own > 0 ? "risen" : "fallen"}, and other groups make up for it.`;
  const percent = Math.round((100 * own) / whole);
  if (percent < 50)
    return `${label} stands out most for its size, and accounts for ${percent}% of the change in ${measure}.`;
  return percent > 100
    ? `${label} accounts for more than all of the change in ${measure}. Other groups partly offset it.`
    : `${label} accounts for ${percent}% of the change in ${measure}.`;
}

/** The API filters that select one group's rows. */
export const filtersOf = (group: Record<string, CellValue>) =>
  Object.entries(group).map(([column, value]) =>
    JSON.stringify(value === null ? [column, "null"] : [column, "=", String(value)]),
  );
