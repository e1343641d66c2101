import type { NodeView } from "@/server/contracts/node-resources";
import { formatWith } from "@/server/domain/display";
import { isInDatabase, type NodeDef } from "@/server/domain/node-definition";
import { clipped, counted, formatBytes } from "@/server/domain/wording";

/** A table, or an object that is a DataFrame, a Series or an array. */
export const hasRows = ({ type }: NodeDef, { rowCount }: NodeView) => type === "table" || rowCount !== undefined;

/** What a node holds, in a few words. */
export function nodeSummary(
  node: NodeDef,
  { state, value, rowCount, fileName, sizeBytes, object, rules }: NodeView,
): string {
  if (state === "empty") return "";
  if (node.format === "memory") return "not stored";
  if (node.type === "model" || node.type === "figure") return node.type;
  if (rowCount !== undefined) return counted(rowCount, "row");
  if (rules?.length) return `a table with ${counted(rules.length, "rule")}`;
  if (object && value === undefined) return object.type.replace(/.*\./, "");
  if (sizeBytes !== undefined && !object) return fileName ?? formatBytes(sizeBytes);
  if (value === undefined) return "a large value";
  if (typeof value === "number") return formatWith(value, node);
  if (typeof value !== "object" || value === null) return clipped(String(value), 80);
  return counted(Object.keys(value).length, Array.isArray(value) ? "item" : "value");
}

/** Where an input's files come from. */
export function sourceOf(node: NodeDef, { fileName, approvedIn }: Pick<NodeView, "fileName" | "approvedIn">): string {
  if (approvedIn) return `From ${approvedIn.name}`;
  const otherwise = isInDatabase(node)
    ? "From a database"
    : node.approved
      ? "From an approved scenario"
      : "No file yet";
  return fileName ?? node.path ?? otherwise;
}
