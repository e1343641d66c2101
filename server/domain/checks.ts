import type { JobError } from "./errors";
import type { Json } from "./json";
import { memoizeByIdentity } from "./memoize";
import type { CheckDef } from "./node-definition";
import type { PipelineDef } from "./pipeline-definition";
import { inputNodes, type TaskDef } from "./task-definition";
import { clipped, counted, listed } from "./wording";

/** A check and the table that declares it. */
export type NodeCheck = { node: string; check: CheckDef };

/**
 * The result of a check on specific content. `problem` says why it could not be evaluated, which counts as a failure.
 */
export type Verdict = { failures: number; rows: Record<string, Json>[]; problem?: string };

/** The prefix of each warning in a job's note. */
export const WARNING_MARK = "Warning: ";

export const warningNotes = (warnings: string[] = []) => warnings.map((each) => WARNING_MARK + each);

export const checkFailure = (failures: string[]): JobError => ({ code: "check_failed", message: failures.join("\n") });

export function tablesOf({ node, check }: NodeCheck): string[] {
  const others = "sql" in check ? check.tables : "in" in check ? [check.in.node] : [];
  return [...new Set([node, ...others])];
}

export const checksOf = memoizeByIdentity(({ nodes }: Pick<PipelineDef, "nodes">): NodeCheck[] =>
  nodes.flatMap(({ name, checks = [] }) => checks.map((check) => ({ node: name, check }))),
);

/** The checks that must pass for a task's job to succeed: those of every table that the task reads or writes. */
export function checksFor(pipeline: Pick<PipelineDef, "nodes">, task: TaskDef): NodeCheck[] {
  const all = checksOf(pipeline);
  // A rule may repair a table, so only the result of the rules is checked.
  const inputs = all.length === 0 || task.kind === "rules" ? [] : inputNodes(task);
  return all.filter(({ node }) => task.outputs.includes(node) || inputs.includes(node));
}

function bounds({ min, max }: { min?: Json; max?: Json }): string {
  return listed([min === undefined ? [] : `at least ${min}`, max === undefined ? [] : `at most ${max}`].flat());
}

function checkLabel(check: CheckDef): string {
  if ("notNull" in check) return `not_null: ${check.notNull.join(", ")}`;
  if ("unique" in check) return `unique: ${check.unique.join(", ")}`;
  if ("rows" in check) return `rows: ${bounds(check.rows)}`;
  if ("sql" in check) return check.sql;
  if ("in" in check) return `${check.column} in ${check.in.node}.${check.in.column}`;
  return `${check.column}: ${"among" in check ? `one of ${clipped(check.among.join(", "), 80)}` : bounds(check)}`;
}

/** Removes the sample rows, and any error that may quote a cell, from each `failureOf` message in the text. */
export const withoutSampleRows = (text: string) =>
  text.replace(/(" in [\d,]+ rows?)(?:, such as|:) [^\n]*/g, "$1.").replace(/(" cannot be evaluated): [^\n]*/g, "$1.");

/** A message that names the check, counts the failing rows and shows a sample. Undefined if the check passes. */
export function failureOf({ node, check }: NodeCheck, { failures, rows, problem }: Verdict): string | undefined {
  const which = `the check "${checkLabel(check)}"`;
  if (problem) return `On ${node}, ${which} cannot be evaluated: ${problem}`;
  if (failures === 0) return undefined;
  if ("rows" in check) return `${node} fails ${which}: it has ${counted(Number(rows[0]?.rows), "row")}.`;
  const shown = rows.map((row) => clipped(JSON.stringify(row), 200)).join(", ");
  return `${node} fails ${which} in ${counted(failures, "row")}${failures > rows.length ? ", such as" : ":"} ${shown}.`;
}
