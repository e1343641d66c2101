import type { FileLayout } from "./layout";
import { chunksOf } from "./plain-text";

const [LINE_FEED, RETURN] = [0x0a, 0x0d];

type LineScan = { isQuoted: boolean; lineEnds: number; last: number; hasGap: boolean };

function scanForGap(chunk: Buffer, quote: number, before: LineScan): LineScan {
  let { isQuoted, lineEnds, last, hasGap } = before;
  for (let at = 0; at < chunk.length && !hasGap; at++) {
    const byte = chunk[at] as number;
    if (byte === RETURN || byte === LINE_FEED) {
      if (!isQuoted && !(byte === LINE_FEED && last === RETURN)) lineEnds++;
    } else {
      hasGap = lineEnds > 1;
      lineEnds = 0;
      if (byte === quote) isQuoted = !isQuoted;
    }
    last = byte;
  }
  return { isQuoted, lineEnds, last, hasGap };
}

/** Searching for the text alone is ten times as fast as searching for it with the preceding line end. */
function beginsLine(bytes: Buffer, text: Buffer): boolean {
  for (let at = bytes.indexOf(text, 1); at > 0; at = bytes.indexOf(text, at + 1))
    if (bytes[at - 1] === LINE_FEED || bytes[at - 1] === RETURN) return true;
  return false;
}

const hasTwoLineEnds = (bytes: Buffer) =>
  bytes.includes("\n\n") || (bytes.includes(RETURN) && (bytes.includes("\n\r") || bytes.includes("\r\r")));

/**
 * Whether an empty line or a repeated header occurs among the data rows. DuckDB would silently skip the first, and read
 * the second as data.
 */
export async function isInterrupted(path: string, { offset, headerLine, read }: FileLayout): Promise<boolean> {
  const quote = read.quote ?? '"';
  const headers = headerLine
    ? ["", quote].map((sign) => headerLine.map((cell) => sign + cell + sign).join(read.sep))
    : [];
  const repeats = headers.map((line) => Buffer.from(line));
  const overlap = Math.max(2, ...repeats.map(({ length }) => length + 1));
  let [mayHaveGap, tail] = [false, Buffer.alloc(0)];
  for await (const chunk of chunksOf(path, offset)) {
    const parts = [Buffer.concat([tail, chunk.subarray(0, overlap)]), chunk];
    if (parts.some((part) => repeats.some((repeat) => beginsLine(part, repeat)))) return true;
    mayHaveGap ||= parts.some(hasTwoLineEnds);
    tail = Buffer.from(chunk.subarray(-overlap));
  }
  if (!mayHaveGap) return false;
  // An empty line within quotes is part of a value.
  let scan: LineScan = { isQuoted: false, lineEnds: 0, last: 0, hasGap: false };
  for await (const chunk of chunksOf(path, offset)) {
    scan = scanForGap(chunk, quote.charCodeAt(0), scan);
    if (scan.hasGap) return true;
  }
  return false;
}
