import type { Comparison } from "@/server/contracts/reports";
import type { Json } from "@/server/domain/json";

type Line = Comparison["outputs"][number];

/** `path` leads to one value inside nested JSON. `note` says which other values are omitted. */
export type ShownLine = Line & { path?: string; note?: string };

/** A value with more fields than this shows only those that differ. */
const MAX_SAME = 24;
const MAX_DIFFERING = 200;

const hasMembers = (value: Json | undefined) =>
  typeof value === "object" && value !== null && Object.keys(value).length > 0;

function leavesOf(value: Json | undefined, path = ""): [path: string, value: Json][] {
  if (!hasMembers(value)) return value === undefined ? [] : [[path, value]];
  return Object.entries(value as object).flatMap(([key, each]) => {
    const step = Array.isArray(value)
      ? `[${key}]`
      : /^[^.[\]]+$/.test(key)
        ? `${path && "."}${key}`
        : `[${JSON.stringify(key)}]`;
    return leavesOf(each, path + step);
  });
}

/**
 * Expands a nested value to one line per field, so that the difference is never truncated. Other lines are unchanged.
 */
export function withNestedFields(line: Line): ShownLine[] {
  const { cells } = line;
  const isKnown = cells.every(({ state, value }) => state === "empty" || value !== undefined);
  if (line.field !== undefined || !isKnown || !cells.some(({ value }) => hasMembers(value))) return [line];
  const leaves = cells.map(({ value }) => new Map(leavesOf(value)));
  const all = [...new Set(leaves.flatMap((each) => [...each.keys()]))].map((path): ShownLine => {
    const base = leaves[0]?.get(path);
    const own = cells.map(({ state, reason }, n) => {
      const value = leaves[n]?.get(path);
      const change = typeof value === "number" && typeof base === "number" ? value - base : undefined;
      const relative = change !== undefined && base ? change / Math.abs(Number(base)) : undefined;
      return { state, reason, value, change, relative, differs: JSON.stringify(value) !== JSON.stringify(base) };
    });
    return { node: line.node, field: path, path, cells: own, differs: own.some(({ differs }) => differs) };
  });
  const differing = all.filter(({ differs }) => differs);
  // The values may differ although no field does, as with 1 and 1.0.
  if (differing.length === 0 && (line.differs || all.length > MAX_SAME)) return [line];
  if (all.length <= MAX_SAME) return all;
  const shown = differing.slice(0, MAX_DIFFERING);
  const note = `${differing.length} of ${all.length} fields differ${shown.length < differing.length ? `, and ${shown.length} are shown` : ""}`;
  return shown.with(0, { ...(shown[0] as ShownLine), note });
}
