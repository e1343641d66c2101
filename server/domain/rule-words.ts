import { type CellValue, type Condition, isRange, type Rule } from "./rules";
import { clipped, counted, listed } from "./wording";

const MAX_LISTED = 4;

const cellText = (cell: CellValue | undefined) => (cell === null || cell === "" ? "empty" : clipped(String(cell), 40));

function conditionText(column: string, condition: Condition): string {
  if (isRange(condition)) {
    const { min, max } = condition;
    if (min !== undefined && max !== undefined) return `${column} is from ${cellText(min)} to ${cellText(max)}`;
    return `${column} is ${cellText(min ?? max)} or ${min === undefined ? "below" : "above"}`;
  }
  const values = [condition].flat();
  return `${column} is ${values.length > MAX_LISTED ? `one of ${counted(values.length, "value")}` : listed(values.map(cellText), "or")}`;
}

/** Rounds away the floating-point noise that a subtraction leaves. */
const amount = (value: number) =>
  Number(Math.abs(value).toPrecision(10)).toLocaleString("en-US", { maximumFractionDigits: 10 });

function actionText({ column, multiply, add, set, append, drop }: Omit<Rule, "name">): string {
  if (append) return `Add ${counted(append.length, "row")}`;
  if (drop) return "Drop the rows";
  if (add !== undefined) return `${add < 0 ? "Lower" : "Raise"} ${column} by ${amount(add)}`;
  if (multiply === undefined) return `Set ${column} to ${cellText(set)}`;
  return multiply > 0 && multiply < 2 && multiply !== 1
    ? `${multiply < 1 ? "Lower" : "Raise"} ${column} by ${amount((multiply - 1) * 100)}%`
    : `Multiply ${column} by ${multiply}`;
}

export const whereText = (where: Rule["where"] = {}) =>
  Object.entries(where)
    .map(([column, condition]) => conditionText(column, condition))
    .join(" and ");

/** Such as "Raise price by 5% where region is North". */
export function ruleSentence(rule: Omit<Rule, "name">): string {
  const conditions = whereText(rule.where);
  if (!conditions && rule.drop) return "Drop all rows";
  return actionText(rule) + (conditions && ` where ${conditions}`);
}
