import type { NodeDef } from "@/server/domain/definition";
import { largeIntegersAsStrings } from "@/server/domain/json-text";
import { valueToText } from "@/server/domain/values";
import type { Table, TableSchema } from "@/server/tables/table";
import { addNote } from "./task-notes";
import type { ValueInput, Work } from "./work";

/** A value as a task gets it. A project without `version: 2` gets the flattened form, and its job a note. */

/** For a query or an argument. */
export function givenText({ task, scratchDir }: Work, { node, value, json }: ValueInput): string {
  if (node.type !== "json") return valueToText(node, value);
  const text = task.version === 2 ? json : largeIntegersAsStrings(json);
  if (text !== json)
    addNote(scratchDir, `It got the large integers in ${node.name} as text. With version: 2 it gets them as integers.`);
  return text;
}

/** For `read` in worker/python/rookery_runner/data/values.py. */
export function givenToPython(work: Work, input: ValueInput): object {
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

/** For a task outside pandas, which gets only the columns of a table that pandas wrote. */
export function notePortableForm({ scratchDir }: Work, node: NodeDef, { schema }: { schema?: unknown }): void {
  for (const note of (schema as TableSchema | null)?.pandas?.notes ?? []) addNote(scratchDir, `${node.name}: ${note}`);
}

/** For a file at a path, which `version: 2` would read in another way. */
export function noteOtherReading({ scratchDir }: Work, node: NodeDef, table: Table): void {
  for (const note of table.intake?.withheld ?? []) addNote(scratchDir, `${node.name}: ${note}`);
}
