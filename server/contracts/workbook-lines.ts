import type { Json } from "@/server/domain/json";
import { clipped } from "@/server/domain/wording";
import type { WorkbookChange } from "./variant-routes";

const cellText = (value: Json | undefined) =>
  value === null || value === undefined
    ? "empty"
    : clipped(typeof value === "string" ? value : JSON.stringify(value), 80);

/** A change in a workbook, or a conflict with its reason, as one line for the page and the command line. */
export function changeLine({
  sheet,
  cell,
  action,
  row,
  column,
  before,
  after,
  reason,
}: WorkbookChange & { reason?: string }): string {
  const label = [column, row].filter(Boolean).join(" of ");
  const place = `${cell ? `${sheet}!${cell}` : sheet}${label && ` (${label})`}`;
  const what = { set: `${cellText(before)} → ${cellText(after)}`, add: "a new row", remove: "the row is removed" }[
    action
  ];
  return `${place}: ${what}${reason ? `. Conflict: ${reason}` : ""}`;
}
