import type { Json } from "./json";

/**
 * Preserves JSON as it was written. JavaScript values lose information that Python keeps: that `1.0` is a float, the
 * digits of a large integer, and the order of keys that look like numbers.
 */

const TOKEN = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d[\d.eE+-]*|\s+|[[\]{},]/g;

/** The tokens that may need normalizing. Strings are matched whole, so that nothing inside them matches. */
const TOKEN_TO_NORMALIZE = /"[^"\\]*(?:\\.[^"\\]*)*"|(?<![\d.eE+-])(?:-?\d+[.eE][\d.eE+-]*|-0)|\s+/g;

/**
 * Compact, valid JSON that no JavaScript value represents exactly. JSON.stringify returns the form that the API uses.
 */
export class JsonText {
  constructor(readonly text: string) {}

  toJSON(): Json {
    return JSON.parse(largeIntegersAsStrings(this.text));
  }
}

/** A value exactly as a user or a task supplied it. */
export type GivenValue = Json | JsonText;

export const plainValue = (value: GivenValue): Json => (value instanceof JsonText ? value.toJSON() : value);

const isLargeIntegerToken = (token: string) => /^-?\d+$/.test(token) && !Number.isSafeInteger(Number(token));

function withLargeIntegers(text: string, spell: (digits: string) => string): string {
  if (!/(?<![\d.])\d{16,}(?![\d.eE])/.test(text)) return text;
  return text.replace(TOKEN, (token) => (isLargeIntegerToken(token) ? spell(token) : token));
}

export const largeIntegersAsStrings = (text: string) => withLargeIntegers(text, (digits) => `"${digits}"`);

/** For text from JSON.stringify, which writes the float 1e20 as if it were an integer. */
export const largeIntegersAsFloats = (text: string) => withLargeIntegers(text, (digits) => floatText(Number(digits)));

/** Formats the number so that Python parses it as a float. */
export function floatText(value: number): string {
  if (!Number.isFinite(value)) throw new RangeError(`JSON cannot hold ${value}`);
  if (Number.isSafeInteger(value)) return `${Object.is(value, -0) ? "-0" : value}.0`;
  return Number.isInteger(value) ? value.toExponential() : String(value);
}

/** Normalizes the text, so that equal values have equal fingerprints. */
function compact(text: string): string {
  return text.replace(TOKEN_TO_NORMALIZE, (token) => {
    if (token.startsWith('"')) return token.includes("\\") ? JSON.stringify(JSON.parse(token)) : token;
    if (/^-?\d/.test(token)) return /[.e]/i.test(token) ? floatText(Number(token)) : token.replace(/^-0$/, "0");
    return token.trim();
  });
}

/** Like JSON.parse, but returns a JsonText if parsing would lose information. */
export function parseExact(text: string): GivenValue {
  const value = JSON.parse(text);
  const usual = largeIntegersAsFloats(JSON.stringify(value));
  const exact = text === usual ? text : compact(text);
  return exact === usual ? value : new JsonText(exact);
}

/** Like JSON.stringify, but writes a JsonText or a bigint verbatim, and a large float as a float. */
export function stringifyExact(value: unknown, replace = (_key: string, each: unknown, _raw: unknown) => each): string {
  const mark = `exact${Math.random().toString(36).slice(2)}`;
  const texts: string[] = [];
  const text = JSON.stringify(value, function (this: Record<string, unknown>, key, each) {
    const raw = this[key];
    if (!(raw instanceof JsonText) && typeof raw !== "bigint") return replace(key, each, raw);
    return `${mark}:${texts.push(raw instanceof JsonText ? raw.text : String(raw)) - 1}`;
  });
  const marked = new RegExp(`"${mark}:(\\d+)"`, "g");
  return largeIntegersAsFloats(text ?? "null").replace(marked, (_, n) => texts[Number(n)] as string);
}

/** The members of a valid array or object, by index or key, each as it was written. Other values have no members. */
export function membersOf(text: string): [key: string, text: string][] {
  const members: [string, string][] = [];
  const isObject = text.trimStart().startsWith("{");
  let [depth, start] = [0, 0];
  let key: string | undefined;
  for (const { 0: token, index } of text.matchAll(TOKEN)) {
    if (depth === 1 && isObject && key === undefined && token.startsWith('"')) {
      key = JSON.parse(token);
      start = text.indexOf(":", index + token.length) + 1;
    } else if (depth === 1 && (token === "," || token === "]" || token === "}")) {
      const member = text.slice(start, index).trim();
      if (member) members.push([key ?? String(members.length), member]);
      [key, start] = [undefined, index + 1];
    }
    if ((token === "[" || token === "{") && depth++ === 0) start = index + 1;
    if (token === "]" || token === "}") depth--;
  }
  return members;
}

/** Indents compact JSON by two spaces, as JSON.stringify does. */
export function indented(text: string): string {
  let depth = 0;
  const line = (change: number) => {
    depth += change;
    return `\n${"  ".repeat(depth)}`;
  };
  return text.replace(/"[^"\\]*(?:\\.[^"\\]*)*"|\[\]|\{\}|[[\]{},:]/g, (token) => {
    if (token.length > 1) return token;
    if (token === ":") return ": ";
    if (token === ",") return `,${line(0)}`;
    return token === "[" || token === "{" ? token + line(1) : line(-1) + token;
  });
}
