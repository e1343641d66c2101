import { LRUCache } from "lru-cache";
import type { JobError } from "@/server/domain/errors";
import { remembered } from "@/server/domain/remembered";
import { HIDDEN, namedArguments, secretsIn, secretsOf } from "@/server/domain/secret-text";
import { variablesIn } from "@/server/domain/template";
import { isInherited, type ProjectScope, variablesOf } from "./variables";

/** Hiding anything shorter would hide ordinary words and numbers, and protect nothing. */
const SHORTEST = 4;

export type Mask = (text: string) => string;

function spellings(secret: string): string[] {
  const parts = [secret, ...secret.split(/\r?\n/), ...secretsIn(secret)];
  const written = parts.flatMap((part) => [part, encodeURIComponent(part), JSON.stringify(part).slice(1, -1)]);
  // A log is masked as bytes, each read as one character.
  return [...written, ...written.map((part) => Buffer.from(part).toString("latin1"))].filter(
    (part) => part.trim().length >= SHORTEST,
  );
}

/** Under these keys of a definition, people give settings by names of their own. */
const SETTINGS = ["conf", "env", "read", "write", "credentials"];

function writtenSecrets(part: unknown, key = ""): string[] {
  if (typeof part === "string") return secretsIn(part);
  if (typeof part !== "object" || !part || ["default", "choices", "description"].includes(key)) return [];
  const entries = key === "args" ? namedArguments(part as string[]) : Object.entries(part);
  return entries.flatMap(([name, value]) =>
    typeof value !== "object" && (key === "args" || SETTINGS.includes(key))
      ? secretsOf(name, String(value))
      : writtenSecrets(value, name),
  );
}

const inDefinition = remembered((definition: object) => ({
  names: new Set(variablesIn(JSON.stringify(definition))),
  written: writtenSecrets(definition),
  masks: new LRUCache<string, { mask?: Mask }>({ max: 4 }),
}));

function maskOf(secrets: [secret: string, shown: string][]): Mask | undefined {
  const hidden = new Map(secrets.flatMap(([secret, shown]) => spellings(secret).map((each) => [each, shown] as const)));
  if (hidden.size === 0) return undefined;
  const longestFirst = [...hidden.keys()].sort((a, b) => b.length - a.length);
  const pattern = new RegExp(longestFirst.map((text) => text.replace(/[\\^$.*+?()[\]{}|]/g, "\\$&")).join("|"), "g");
  return (text) => text.replace(pattern, (found) => hidden.get(found) as string);
}

/**
 * Hides every secret that a task of this definition could know: the variables that it names, any others that are secret,
 * and what is written in it. A variable's value becomes `${env:NAME}`. Undefined if there is nothing to hide.
 */
export function maskFor(scope: ProjectScope, definition: object): Mask | undefined {
  const { names, written, masks } = inDefinition(definition);
  const variables = (Object.entries(variablesOf(scope)) as [string, string][]).filter(
    // Without those that no task inherits most logs need no mask, and a mask costs each task a few milliseconds.
    // Spark's processes are given the store's.
    ([name, value]) =>
      names.has(name) || isInherited(name) || name.startsWith("ROOKERY_STORE_") || value !== process.env[name],
  );
  const key = JSON.stringify(variables);
  const as =
    (shown: string) =>
    (secret: string): [string, string] => [secret, shown];
  const made = masks.get(key) ?? {
    mask: maskOf([
      ...written.map(as(HIDDEN)),
      ...variables.flatMap(([name, value]) => secretsOf(name, value).map(as(`\${env:${name}}`))),
      ...variables.flatMap(([name, value]) => (names.has(name) ? [as(`\${env:${name}}`)(value)] : [])),
    ]),
  };
  masks.set(key, made);
  return made.mask;
}

export const maskedError = (error: JobError, mask: Mask): JobError => ({
  ...error,
  message: mask(error.message),
  trace: error.trace && mask(error.trace),
});
