import { largeIntegersAsStrings } from "@/server/domain/json-text";
import type { NodeDef } from "@/server/domain/node-definition";
import { valueToText } from "@/server/domain/values";
import type { Table, TableSchema } from "@/server/tables/table";
import { addNote } from "./task-notes";
import type { TaskWork, ValueInput } from "./work";

/**
 * Converts values to the form that a task receives. Without `version: 2`, values are flattened and the job gets a note.
 */

/** The value as text, for a query or a command-line argument. */
export function givenText({ task, scratchDir }: TaskWork, { node, value, json }: ValueInput): string {
  if (node.type !== "json") return valueToText(node, value);
  const text = task.version === 2 ? json : largeIntegersAsStrings(json);
  if (text !== json)
    addNote(scratchDir, `It got the large integers in ${node.name} as text. With version: 2 it gets them as integers.`);
  return text;
}

/** The value in the form that `read` in worker/python/rookery_runner/data/values.py expects. */
export function givenToPython(work: TaskWork, input: ValueInput): object {
  const { node, value } = input;
  const { type } = node;
  if (type === "json")
    return { type, json: givenText(work, input), ...(node.class && { class: node.class, node: node.name }) };
  if (type !== "number") return { type, value };
  if (work.task.version === 2) return { type: "float", value };
  if (/^-?\d+$/.test(String(value)))
    addNote(work.scratchDir, `It got ${node.name} as the int ${value}. With version: 2 a number is always a float.`);
  return { type, value };
}

/** Adds notes for a task that does not use pandas, and so gets only the columns of a table that pandas wrote. */
export function notePortableForm({ scratchDir }: TaskWork, node: NodeDef, { schema }: { schema?: unknown }): void {
  for (const note of (schema as TableSchema | null)?.pandas?.notes ?? []) addNote(scratchDir, `${node.name}: ${note}`);
}

/** Adds notes for a file at a path that `version: 2` would read differently. */
export function noteOtherReading({ scratchDir }: TaskWork, node: NodeDef, table: Table): void {
  for (const note of table.intake?.withheld ?? []) addNote(scratchDir, `${node.name}: ${note}`);
}
