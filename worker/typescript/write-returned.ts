import { cpSync, existsSync, writeFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { messageOf } from "@/server/domain/errors";
import { stringifyExact } from "@/server/domain/json-text";
import type { NodeDef } from "@/server/domain/node-definition";
import { listed } from "@/server/domain/wording";
import { DECLARED } from "@/server/tables/column-types";
import { isPlainObject, writeRows } from "@/server/tables/write-rows";
import type { Call } from "@/worker/task/node-protocol";
import { addNote } from "@/worker/task/task-notes";
import { type Output, TaskFailure } from "@/worker/task/work";

function kindOf(value: unknown): string {
  if (value === undefined) return "nothing";
  if (value === null || typeof value === "number") return String(value);
  if (Array.isArray(value)) return "an array";
  return isPlainObject(value) ? "an object" : `a ${typeof value === "object" ? value.constructor?.name : typeof value}`;
}

/** JSON.stringify would silently turn NaN into null, a Map into {} and a Date into text. */
function asJson({ reportDir }: Call, node: NodeDef, value: unknown): string {
  const changed = new Set<string>();
  const text = stringifyExact(value, (key, each, raw) => {
    const isLost = typeof each === "function" || each instanceof Map || each instanceof Set || each instanceof Promise;
    if (isLost || (typeof each === "number" && !Number.isFinite(each)))
      throw new Error(`JSON cannot hold ${kindOf(each)}${key && `, at the key ${key}`}`);
    if (typeof raw === "object" && raw !== null && !Array.isArray(raw) && !isPlainObject(raw)) changed.add(kindOf(raw));
    return each;
  });
  if (changed.size > 0)
    addNote(reportDir, `${node.name} holds ${listed([...changed])}, which later tasks get as JSON.`);
  return text;
}

async function writeTable({ inputs, reportDir }: Call, { node, path }: Output, rows: Record<string, unknown>[]) {
  const tables = Object.entries(inputs).flatMap(([name, input]) =>
    "table" in input ? { name, ...input.table.schema } : [],
  );
  const declared = node.columns?.map(({ name, type }) => ({ name, sqlType: DECLARED[type] }));
  const [first] = tables;
  if (rows.length === 0 && !declared && tables.length > 1)
    addNote(
      reportDir,
      `${node.name} has no rows, so it was given the columns of ${first?.name}. To choose others, declare its columns.`,
    );
  await writeRows(
    rows,
    path,
    tables.flatMap(({ columns }) => columns),
    declared ?? first?.columns,
  );
}

function fromDate({ type }: NodeDef, value: unknown): unknown {
  if (!(value instanceof Date) || type === "json") return value;
  return value.toISOString().slice(0, type === "date" ? 10 : undefined);
}

async function write(call: Call, output: Output, value: unknown): Promise<void> {
  const { node, path } = output;
  if (node.type === "table") {
    if (!Array.isArray(value) || !value.every(isPlainObject))
      throw new Error("a table must be an array of objects, one for each row");
    await writeTable(call, output, value);
  } else if (node.type === "figure") {
    if (!(value instanceof Uint8Array) && !isPlainObject(value))
      throw new Error("a figure must be the bytes of a PNG, or Plotly's {data, layout}");
    writeFileSync(path, value instanceof Uint8Array ? value : JSON.stringify(value));
  } else if (node.type === "file") {
    if (typeof value === "string" || value instanceof Uint8Array) writeFileSync(path, value);
    else if (value instanceof URL && existsSync(value)) cpSync(value, path, { recursive: true, dereference: true });
    else throw new Error("a file must be its content, as a string or bytes, or the file: URL of something to copy");
  } else if (value === undefined) {
    throw new Error(`it needs a ${node.type} value`);
  } else {
    writeFileSync(path, asJson(call, node, fromDate(node, value)));
  }
}

/**
 * A function returns a single output directly, and several as an object keyed by name or an array in order. Returns the
 * paths of the files that were copied.
 */
export async function writeReturned(call: Call, returned: unknown): Promise<string[]> {
  const { label, outputs } = call;
  const refuse = (message: string) => new TaskFailure({ code: "bad_output", message: `${label} returned ${message}.` });
  const names = outputs.map(({ node }) => node.name);
  const inOrder = names.length > 1 ? returned : names.map(() => returned);
  if (Array.isArray(inOrder) && inOrder.length !== names.length)
    throw refuse(`an array of ${inOrder.length}, but its outputs are ${listed(names)}`);
  const byName = Array.isArray(inOrder) ? Object.fromEntries(names.map((name, n) => [name, inOrder[n]])) : returned;
  if (!isPlainObject(byName)) throw refuse(`${kindOf(returned)}, but it must return an object with ${listed(names)}`);
  const unknown = Object.keys(byName).filter((name) => !names.includes(name));
  if (unknown.length > 0) throw refuse(`${listed(unknown)}, but its outputs are ${listed(names)}`);
  for (const output of outputs) {
    const value = byName[output.node.name];
    await write(call, output, value).catch((error) => {
      throw refuse(`${kindOf(value)} for ${output.node.name}, but ${messageOf(error).split("\n")[0]}`);
    });
  }
  return Object.values(byName).flatMap((value) =>
    value instanceof URL && value.protocol === "file:" ? fileURLToPath(value) : [],
  );
}
