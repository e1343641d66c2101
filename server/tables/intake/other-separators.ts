import { createReadStream, createWriteStream } from "node:fs";
import { createInterface } from "node:readline";
import { pipeline } from "node:stream/promises";
import { isFigure } from "./cells";
import { areNames } from "./header";
import { bytesAt } from "./plain-text";

/** Separators that are never assumed, because they are as likely to be part of a value. */

const SIGNS = {
  " ": "spaces",
  ";": "semicolons",
  "\t": "tabs",
  "|": "pipes",
  ":": "colons",
  "~": "tildes",
  "^": "carets",
  "\x01": "control characters",
  "\x1f": "control characters",
};
const MAX_TITLES = 10;
const SAMPLE_BYTES = 64 * 1024;

const splitAtSpaces = (line: string): string[] => line.match(/(?:"[^"]*"|[^ \t])+/g) ?? [];

/** A note for a one-column table whose lines all split into as many parts as a header-like line near the top. */
export function otherSeparatorNote(lines: string[]): string | undefined {
  for (const [sign, name] of Object.entries(SIGNS)) {
    const rows = lines.filter(Boolean).map((line) => (sign === " " ? splitAtSpaces(line) : line.split(sign)));
    const width = rows.slice(0, MAX_TITLES).find((header, at) => {
      const below = rows.slice(at + 1);
      const fitting = below.filter((row) => row.length === header.length);
      const hasHeader = at === 0 ? areNames(header) || header.length > 2 : areNames(header);
      // "Full name" above "Ann Lee" is one column.
      const isTelling = sign !== " " || header.length > 2 || fitting.every((row) => row.some(isFigure));
      return header.length > 1 && hasHeader && isTelling && fitting.length >= Math.max(1, below.length * 0.75);
    })?.length;
    if (width)
      return `It was read as one column. If it has ${width} columns that are separated by ${name}, read it with sep: ${JSON.stringify(sign)}.`;
  }
  return undefined;
}

/**
 * Whether the columns are aligned with spaces, so that a run of spaces is one separator rather than several empty
 * cells.
 */
export async function isAligned(path: string): Promise<boolean> {
  const lines = (await bytesAt(path, 0, SAMPLE_BYTES)).toString().split(/[\r\n]+/);
  const last = lines.slice(0, -1).slice(-30);
  const widths = new Set(last.map((line) => splitAtSpaces(line).length));
  const singly = new Set(last.map((line) => line.replace(/"[^"]*"/g, "q").split(" ").length));
  return last.some((line) => /^ | {2}|\t/.test(line)) && (widths.size === 1 || singly.size > 1);
}

/** Copies the file with one space between its values. */
export async function collapseSpaces(path: string, target: string): Promise<void> {
  async function* lines(): AsyncGenerator<string> {
    for await (const line of createInterface({ input: createReadStream(path), crlfDelay: Number.POSITIVE_INFINITY }))
      yield `${splitAtSpaces(line).join(" ")}\n`;
  }
  await pipeline(lines, createWriteStream(target));
}
