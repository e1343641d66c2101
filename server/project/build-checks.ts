import type { CheckEntry } from "@/server/contracts/node-entry";
import type { ProjectDefaults } from "@/server/contracts/project-file";
import { checksFor, tablesOf } from "@/server/domain/checks";
import { type CheckDef, isInDatabase, type NodeDef } from "@/server/domain/node-definition";
import { splitStatements } from "@/server/domain/sql-statements";
import { inputNodes, type TaskDef } from "@/server/domain/task-definition";
import type { ReportMistake } from "./build-task";
import { suggest } from "./suggest";

const KINDS = ["not_null", "unique", "column", "rows", "sql"] as const;

/** `tables` are the tables that a check may refer to besides its own. */
function buildCheck(
  entry: CheckEntry,
  tables: string[],
  { files }: ProjectDefaults,
  report: ReportMistake,
): CheckDef | undefined {
  const { not_null: notNull, unique, column, min, max, in: among, rows, sql, tables: aliases } = entry;
  const refuse = (message: string, ...path: string[]) => void report(path, message);
  if (KINDS.filter((kind) => entry[kind] !== undefined).length !== 1)
    return refuse("A check takes one of not_null, unique, column, rows and sql.");
  const hasBounds = (min ?? max) !== undefined;
  if (column === undefined ? hasBounds || among : hasBounds === (among !== undefined))
    return refuse("A check of a column takes min and max, or else in. No other check takes them.");
  if (aliases && sql === undefined) return refuse("Only a sql check takes tables.", "tables");
  if (notNull) return { notNull: [notNull].flat() };
  if (unique) return { unique: [unique].flat() };
  if (rows) return (rows.min ?? rows.max) === undefined ? refuse("rows takes a min, a max or both.", "rows") : { rows };
  if (column !== undefined && typeof among !== "string") return among ? { column, among } : { column, min, max };
  if (column !== undefined && typeof among === "string") {
    const [node = "", ...parts] = among.split(".");
    if (tables.includes(node) && parts.length > 0) return { column, in: { node, column: parts.join(".") } };
    return refuse(
      `in takes a list, or a stored table and its column, as shops.id. ${suggest(node, tables)}`.trim(),
      "in",
    );
  }
  const text = files ? files.text(sql as string) : "SELECT";
  if (text === undefined) return refuse(`${sql} does not exist, or is not UTF-8 text.`, "sql");
  const [statement, second] = splitStatements(text, "duckdb");
  if (!statement || second || statement.parameters.length > 0)
    return refuse(`${sql} must be one query, with no :values.`, "sql");
  const words = new Set(
    statement.text
      .toLowerCase()
      .split(/[^\w-]+/)
      .flatMap((word) => [word, ...word.split("-")]),
  );
  const meant = Object.values(aliases ?? {});
  const unknown = meant.find((name) => !tables.includes(name));
  if (unknown) return refuse(`${unknown} is not a stored table. ${suggest(unknown, tables)}`.trim(), "tables");
  for (const alias of Object.keys(aliases ?? {})) words.delete(alias.toLowerCase());
  const named = tables.filter((name) => words.has(name.toLowerCase()) || meant.includes(name));
  return { sql: sql as string, text, tables: named, ...(aliases && { aliases }) };
}

/**
 * Adds the checks to the nodes, and records for each task the other tables that they refer to, which it must wait for.
 */
export function buildChecks(
  entries: Record<string, object>,
  nodes: NodeDef[],
  tasks: TaskDef[],
  project: ProjectDefaults,
  report: ReportMistake,
): void {
  const isRead = (node: NodeDef) => isInDatabase(node) && !tasks.some(({ outputs }) => outputs.includes(node.name));
  const stored = nodes.filter((node) => node.type === "table" && node.format !== "memory" && !isRead(node));
  for (const node of nodes) {
    const { checks = [] } = entries[node.name] as { checks?: CheckEntry[] };
    const at = (...path: PropertyKey[]) => ["nodes", node.name, "checks", ...path];
    if (checks.length > 0 && node.format === "memory")
      report(at(), `${node.name} is never stored, so it cannot be checked.`);
    const names = [...new Set([node.name, ...stored.map(({ name }) => name)])];
    const built = checks.flatMap((entry, n) => {
      const check = buildCheck(entry, names, project, (path, message) => report(at(n, ...path), message));
      return check ? { ...check, warns: entry.severity === "warn" || undefined } : [];
    });
    const all = node.primaryKey ? [{ notNull: node.primaryKey }, { unique: node.primaryKey }, ...built] : built;
    if (all.length > 0) node.checks = all;
  }
  const pipeline = { nodes };
  for (const task of tasks) {
    const own = [...inputNodes(task), ...task.outputs];
    const others = [...new Set(checksFor(pipeline, task).flatMap(tablesOf))].filter((name) => !own.includes(name));
    if (others.length > 0) task.checked = others;
  }
}
