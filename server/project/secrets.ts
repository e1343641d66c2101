import { variablesIn } from "@/server/domain/template";
import { type Home, variablesOf } from "./variables";

/** Hiding anything shorter would hide ordinary words and numbers, and protect nothing. */
const SHORTEST = 4;
const PASSWORD_IN_URL = /(?:password|pwd|token|secret)=([^&;\s]+)|\/\/[^/:@]*:([^/@]+)@/gi;

export type Mask = (text: string) => string;

function spellings(secret: string): string[] {
  const parts = [
    secret,
    ...secret.split(/\r?\n/),
    ...[...secret.matchAll(PASSWORD_IN_URL)].map((match) => match[1] ?? match[2] ?? ""),
  ];
  const written = parts.flatMap((part) => [part, encodeURIComponent(part), JSON.stringify(part).slice(1, -1)]);
  // A log is masked as bytes, each read as one character.
  return [...written, ...written.map((part) => Buffer.from(part).toString("latin1"))].filter(
    (part) => part.trim().length >= SHORTEST,
  );
}

/** Puts `${env:NAME}` in place of the value of each variable that a definition names. Undefined if there is none. */
export function maskFor(home: Home, definition: unknown): Mask | undefined {
  const names = new Set(variablesIn(JSON.stringify(definition)));
  const variables = names.size > 0 ? variablesOf(home) : {};
  const hidden = new Map(
    [...names].flatMap((name) => spellings(variables[name] ?? "").map((spelling) => [spelling, name] as const)),
  );
  if (hidden.size === 0) return undefined;
  const longestFirst = [...hidden.keys()].sort((a, b) => b.length - a.length);
  const pattern = new RegExp(longestFirst.map((text) => text.replace(/[\\^$.*+?()[\]{}|]/g, "\\$&")).join("|"), "g");
  return (text) => text.replace(pattern, (found) => `\${env:${hidden.get(found)}}`);
}
