import { daysAfter } from "./cycle";
import type { Rule } from "./rules";

/**
 * A table's date column. With `hasMonths`, its values are strings such as 2024-03, which mean the month's first day.
 */
export type DateColumn = { column: string; hasMonths?: boolean };

const SUGGESTED = 6;
const DAY_MS = 86_400_000;

const firstOfMonth = (day: string) => `${day.slice(0, 7)}-01`;
export const isMonthEnd = (day: string) => daysAfter(day, 1).endsWith("-01");

/**
 * The rules that keep only the rows up to and including the cut-off. Rows without a date could be from any time, so
 * they are dropped too.
 */
export function cutoffRules({ column, hasMonths }: DateColumn, cutoff: string): Rule[] {
  const firstHidden = hasMonths ? daysAfter(firstOfMonth(cutoff), 31).slice(0, 7) : daysAfter(cutoff, 1);
  const name = column.replace(/[./]/g, " ").slice(0, 40);
  return [
    { name: `${name} after the cut-off`, where: { [column]: { min: firstHidden } }, drop: true },
    { name: `no ${name}`, where: { [column]: null }, drop: true },
  ];
}

/** The last few month ends, week ends or days that have data both before and after them. */
export function suggestedCutoffs(first: string, last: string): string[] {
  const days = (Date.parse(last) - Date.parse(first)) / DAY_MS;
  const before = (day: string) =>
    days >= 90 ? daysAfter(firstOfMonth(day), -1) : daysAfter(day, days >= 28 ? -7 : -1);
  const cutoffs: string[] = [];
  for (let day = before(last); day > first && cutoffs.length < SUGGESTED; day = before(day)) cutoffs.unshift(day);
  return cutoffs;
}
