import { LRUCache } from "lru-cache";
import type { JobError } from "@/server/domain/errors";
import { memoizeByIdentity } from "@/server/domain/memoize";
import {
  HIDDEN,
  isCertainSecret,
  isPlainText,
  isTrivial,
  looksOrdinary,
  namedArguments,
  secretsIn,
  secretsOf,
  secretVariablesIn,
  withoutSecrets,
} from "@/server/domain/secret-text";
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

/** Under these keys of a definition, users choose the names of the settings. */
const SETTINGS = ["conf", "env", "read", "write", "credentials", "catalog"];

/**
 * A value to hide, and its replacement. `isCertain` means that its name or position leaves no doubt that it is secret.
 */
type Secret = { value: string; shown: string; isCertain: boolean };

/** The secrets in a value with this name: the whole value, or passwords inside it. */
function namedSecrets(name: string, text: string, shown = HIDDEN): Secret[] {
  return secretsOf(name, text).map((value) => ({
    value,
    shown,
    isCertain: value !== text || isCertainSecret(name, text),
  }));
}

/** Each string in a definition that could hold a secret. `isSetting` means that a user chose its name. */
function textsIn(part: unknown, key = ""): { name: string; text: string; isSetting?: boolean }[] {
  if (typeof part === "string") return [{ name: key, text: part }];
  if (typeof part !== "object" || !part || ["default", "choices", "description"].includes(key)) return [];
  const entries = key === "args" ? namedArguments(part as string[]) : Object.entries(part);
  return entries.flatMap(([name, value]) =>
    typeof value !== "object" && (key === "args" || SETTINGS.includes(key))
      ? { name, text: String(value), isSetting: true }
      : textsIn(value, name),
  );
}

const inDefinition = memoizeByIdentity((definition: object) => {
  const texts = textsIn(definition);
  return {
    names: new Set(variablesIn(JSON.stringify(definition))),
    secretNames: new Set(texts.flatMap(({ name, text }) => secretVariablesIn(name, text))),
    written: texts.flatMap(({ name, text, isSetting }) => namedSecrets(isSetting ? name : "", text)),
    known: new LRUCache<string, { secrets: Secret[]; mask?: Mask }>({ max: 4 }),
  };
});

function maskOf(secrets: Secret[]): Mask | undefined {
  const hidden = new Map(secrets.flatMap(({ value, shown }) => spellings(value).map((each) => [each, shown] as const)));
  if (hidden.size === 0) return undefined;
  const longestFirst = [...hidden.keys()].sort((a, b) => b.length - a.length);
  const pattern = new RegExp(longestFirst.map((text) => text.replace(/[\\^$.*+?()[\]{}|]/g, "\\$&")).join("|"), "g");
  return (text) => text.replace(pattern, (found) => hidden.get(found) as string);
}

/**
 * All secrets that a task of this definition could know: the variables that it refers to, other secret variables, and
 * secrets written in the definition.
 */
function secretsFor(scope: ProjectScope, definition: object): { secrets: Secret[]; mask?: Mask } {
  const { names, secretNames, written, known } = inDefinition(definition);
  const variables = (Object.entries(variablesOf(scope)) as [string, string][]).filter(
    // Skip variables that no task inherits. Most logs then need no mask, which costs each task a few milliseconds.
    // Spark's processes do receive the store's variables.
    ([name, value]) =>
      names.has(name) || isInherited(name) || name.startsWith("ROOKERY_STORE_") || value !== process.env[name],
  );
  const key = JSON.stringify(variables);
  const cached = known.get(key);
  if (cached) return cached;
  const shownAs = (name: string) => `\${env:${name}}`;
  const named = variables
    .filter(([name]) => names.has(name))
    .map(([name, value]) => ({
      value,
      shown: shownAs(name),
      isCertain: secretNames.has(name) || isCertainSecret(name, value),
    }));
  const secrets = [
    ...written,
    ...variables.flatMap(([name, value]) => namedSecrets(name, value, shownAs(name))),
    ...named,
  ].filter(({ value, isCertain }) => isCertain || !isTrivial(value));
  const found = { secrets, mask: maskOf(secrets) };
  known.set(key, found);
  return found;
}

/**
 * For logs and errors, where anything that may be a secret is hidden. A variable's value becomes `${env:NAME}`. Undefined if
 * there is nothing to hide.
 */
export const maskFor = (scope: ProjectScope, definition: object) => secretsFor(scope, definition).mask;

/**
 * For cells, values and names, which must not be altered by a chance match. A possible secret is left alone if it looks
 * like ordinary data, and a secret that is a plain word is hidden only if it is the whole text. `inputs` are texts by
 * name.
 */
export function dataMaskFor(
  scope: ProjectScope | undefined,
  definition: object,
  inputs: [string, string][] = [],
): Mask {
  const secrets = [
    ...(scope ? secretsFor(scope, definition).secrets : inDefinition(definition).written),
    ...inputs.flatMap(([name, text]) => namedSecrets(name, text)),
  ].filter(({ value, isCertain }) => value.length >= SHORTEST && (isCertain || !looksOrdinary(value)));
  const plain = new Map(secrets.flatMap(({ value, shown }) => (isPlainText(value) ? [[value, shown]] : [])));
  const mask = maskOf(secrets.filter(({ value }) => !plain.has(value))) ?? String;
  return (text) => plain.get(text) ?? withoutSecrets(mask(text));
}

export const maskedError = (error: JobError, mask: Mask): JobError => ({
  ...error,
  message: mask(error.message),
  trace: error.trace && mask(error.trace),
});
