import { cpSync, existsSync, writeFileSync } from "node:fs";
import { messageOf } from "@/server/domain/errors";
import { listed } from "@/server/domain/wording";
import { isPlainObject, writeRows } from "@/server/tables/write-rows";
import { type Output, TaskFailure } from "@/worker/runners/runner";
import type { Call } from "./protocol";

function kindOf(value: unknown): string {
  if (value === undefined) return "nothing";
  if (value === null || typeof value === "number") return String(value);
  if (Array.isArray(value)) return "an array";
  return isPlainObject(value) ? "an object" : `a ${typeof value === "object" ? value.constructor?.name : typeof value}`;
}

/** JSON.stringify would quietly turn NaN into null and a Map into {}. */
function strictly(_key: string, value: unknown): unknown {
  if (typeof value === "bigint") return Number.isSafeInteger(Number(value)) ? Number(value) : String(value);
  const isLost =
    typeof value === "function" || value instanceof Map || value instanceof Set || value instanceof Promise;
  if (isLost || (typeof value === "number" && !Number.isFinite(value)))
    throw new Error(`JSON cannot hold ${kindOf(value)}`);
  return value;
}

async function write({ node, path }: Output, value: unknown): Promise<void> {
  if (node.type === "table") {
    if (!Array.isArray(value) || !value.every(isPlainObject))
      throw new Error("a table must be an array of objects, one for each row");
    await writeRows(value, path);
  } else if (node.type === "file") {
    if (typeof value === "string" || value instanceof Uint8Array) writeFileSync(path, value);
    else if (value instanceof URL && existsSync(value)) cpSync(value, path, { recursive: true, dereference: true });
    else throw new Error("a file must be its content, as a string or bytes, or the file: URL of something to copy");
  } else if (value === undefined) {
    throw new Error(`it needs a ${node.type} value`);
  } else {
    const isDate = node.type === "date" && value instanceof Date;
    writeFileSync(path, JSON.stringify(isDate ? value.toISOString().slice(0, 10) : value, strictly));
  }
}

/** With one output a function returns it; with several, an object of them by name. */
export async function writeReturned({ label, outputs }: Call, returned: unknown): Promise<void> {
  const refuse = (message: string) => new TaskFailure({ code: "bad_output", message: `${label} returned ${message}.` });
  const names = outputs.map(({ node }) => node.name);
  const byName = names.length > 1 ? returned : Object.fromEntries(names.map((name) => [name, returned]));
  if (!isPlainObject(byName)) throw refuse(`${kindOf(returned)}, but it must return an object with ${listed(names)}`);
  const unknown = Object.keys(byName).filter((name) => !names.includes(name));
  if (unknown.length > 0) throw refuse(`${listed(unknown)}, but its outputs are ${listed(names)}`);
  for (const output of outputs) {
    const value = byName[output.node.name];
    await write(output, value).catch((error) => {
      throw refuse(`${kindOf(value)} for ${output.node.name}, but ${messageOf(error).split("\n")[0]}`);
    });
  }
}
