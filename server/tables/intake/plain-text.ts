import { isAscii, isUtf8 } from "node:buffer";
import { createReadStream, createWriteStream } from "node:fs";
import { open, rm, stat } from "node:fs/promises";
import { pipeline } from "node:stream/promises";
import { createGunzip } from "node:zlib";
import iconv from "iconv-lite";
import { messageOf } from "@/server/domain/errors";
import { formatBytes } from "@/server/domain/wording";
import { formatOf, wrongFormat } from "@/server/tables/file-formats";
import { pythonTool, type TableServices } from "@/server/tables/python-tool";
import { guessCodePage } from "./code-pages";
import type { EditionRules } from "./edition";
import { MAX_PACKING, MAX_UNPACKED_BYTES } from "./limits";
import { quoted } from "./questions";

/** A file converted to UTF-8 without a byte-order mark. `path` is the original file if it needed no conversion. */
export type PlainText = { path: string; notes: string[]; isOnlyUnpacked: boolean };

const CHUNK_BYTES = 2 ** 20;
const SAMPLE_BYTES = 64 * 1024;
const MARKS: [RegExp, string][] = [
  [/^\xef\xbb\xbf/, "utf-8"],
  [/^\xff\xfe\0\0/, "utf-32le"],
  [/^\0\0\xfe\xff/, "utf-32be"],
  [/^\xff\xfe|^([^\0]\0){3}/, "utf-16le"],
  [/^\xfe\xff|^(\0[^\0]){3}/, "utf-16be"],
];

export async function bytesAt(path: string, position: number, length: number): Promise<Buffer> {
  const file = await open(path);
  const { buffer, bytesRead } = await file.read(Buffer.alloc(length), 0, length, position).finally(() => file.close());
  return buffer.subarray(0, bytesRead);
}

export const signatureOf = async (path: string) => (await bytesAt(path, 0, 64)).toString("latin1");

/** Reads the file in chunks that never split a UTF-8 character. Each is valid only until the next is requested. */
export async function* chunksOf(path: string, start = 0): AsyncGenerator<Buffer> {
  const file = await open(path);
  const buffer = Buffer.allocUnsafe(CHUNK_BYTES);
  try {
    for (let position = start; ; ) {
      let { bytesRead: end } = await file.read(buffer, 0, CHUNK_BYTES, position);
      if (end === 0) return;
      if (end === CHUNK_BYTES)
        do end--;
        while (end > CHUNK_BYTES - 4 && ((buffer[end] ?? 0) & 0xc0) === 0x80);
      yield buffer.subarray(0, end);
      position += end;
    }
  } finally {
    await file.close();
  }
}

const unpackingLimit = async (path: string) =>
  Math.min(MAX_UNPACKED_BYTES, Math.max(MAX_PACKING.fromBytes, (await stat(path)).size * MAX_PACKING.ratio));

/** Extracts a zip's only file to `target`, and returns a note. */
export async function unzip(tables: TableServices, source: string, target: string): Promise<string> {
  const name = await pythonTool<string>(tables, "zip.unpack", { source, target, limit: await unpackingLimit(source) });
  return `Took ${quoted(name)} out of the zip.`;
}

async function unpack(path: string, target: string): Promise<void> {
  const limit = await unpackingLimit(path);
  async function* limited(chunks: AsyncIterable<Buffer>) {
    let total = 0;
    for await (const chunk of chunks) {
      total += chunk.length;
      if (total > limit)
        throw new Error(`it unpacks to more than ${formatBytes(limit)}, the limit for a file of its size`);
      yield chunk;
    }
  }
  const gunzip = createGunzip({ chunkSize: CHUNK_BYTES });
  await pipeline(createReadStream(path), gunzip, limited, createWriteStream(target)).catch((error) => {
    throw String(error.code).startsWith("Z_") ? new Error(`it is a damaged gzip file (${messageOf(error)})`) : error;
  });
}

/** The line of a character's first occurrence. A byte that is invalid UTF-8 counts as U+FFFD. */
async function lineWith(path: string, sign: string): Promise<number> {
  let line = 1;
  for await (const chunk of chunksOf(path)) {
    const text = chunk.toString();
    const at = text.indexOf(sign);
    line += (at < 0 ? text : text.slice(0, at)).match(/\r\n?|\n/g)?.length ?? 0;
    if (at >= 0) break;
  }
  return line;
}

async function isAllUtf8(path: string): Promise<boolean> {
  for await (const chunk of chunksOf(path)) {
    if (chunk.includes(0))
      throw new Error(`line ${await lineWith(path, "\0")} has a NUL character, so it is damaged, or not text`);
    if (!isUtf8(chunk)) return false;
  }
  return true;
}

/** The distinct cells that are not ASCII, up to the sample's size. */
async function foreignSample(path: string): Promise<Buffer> {
  const found = new Set<string>();
  let size = 0;
  for await (const chunk of chunksOf(path)) {
    if (isAscii(chunk)) continue;
    // The chunk's first and last cell may be cut in the middle of a character.
    const cells = chunk.toString("latin1").split(/[\r\n,;\t"]/);
    for (const cell of chunk.length > CHUNK_BYTES - 5 && cells.length > 2 ? cells.slice(1, -1) : cells) {
      if (size > SAMPLE_BYTES || found.has(cell) || !/[\x80-\xff]/.test(cell)) continue;
      found.add(cell);
      size += cell.length;
    }
    if (size > SAMPLE_BYTES) break;
  }
  return Buffer.from([...found].join("\n"), "latin1");
}

async function decode(path: string, encoding: string, target: string): Promise<void> {
  const decoder = iconv.getDecoder(encoding);
  let isFaulty = false;
  async function* decoded(chunks: AsyncIterable<Buffer>) {
    for await (const chunk of chunks) {
      const text = decoder.write(chunk);
      isFaulty ||= text.includes("\uFFFD");
      yield text;
    }
    yield decoder.end() ?? "";
  }
  await pipeline(createReadStream(path, { highWaterMark: CHUNK_BYTES }), decoded, createWriteStream(target));
  // In a Unicode file, U+FFFD may be part of the original text.
  if (isFaulty && !/^utf/i.test(encoding))
    throw new Error(`line ${await lineWith(target, "\uFFFD")} is not ${encoding} text. Save the file as UTF-8`);
  await isAllUtf8(target);
}

/** Copies may be written to `target`, and to names that start with it. */
export async function plainText(
  original: string,
  target: string,
  rules: EditionRules,
  given?: string,
): Promise<PlainText> {
  const isPacked = (await signatureOf(original)).startsWith("\x1f\x8b");
  const path = isPacked ? `${target}.unpacked` : original;
  if (isPacked) await unpack(original, path);
  const signature = await signatureOf(path);
  const foreign = formatOf(path);
  if (foreign && (rules.isCurrent || foreign.wasAlwaysRefused)) throw new Error(wrongFormat(foreign));

  const marked = MARKS.find(([mark]) => mark.test(signature))?.[1];
  let encoding = given ?? marked;
  const notes = !given && marked ? [marked === "utf-8" ? "Left out a byte-order mark." : `Read as ${marked}.`] : [];
  if (!encoding || /^utf-?8$/i.test(encoding)) {
    if (await isAllUtf8(path)) {
      if (marked !== "utf-8") return { path, notes, isOnlyUnpacked: isPacked };
    } else {
      const sample = await foreignSample(path);
      const signs = sample.toString().match(/\P{ASCII}/gu) ?? [];
      if (encoding || signs.filter((sign) => sign === "\uFFFD").length * 2 < signs.length)
        throw new Error(
          `its encoding is UTF-8, but line ${await lineWith(path, "\uFFFD")} is not. Type that line again`,
        );
      const guess = guessCodePage(sample, rules);
      notes.push(`Read as ${guess.encoding}, in which it has ${guess.example}.`, ...guess.notes);
      encoding = guess.encoding;
    }
  }
  await decode(path, encoding ?? "utf-8", target);
  if (isPacked) await rm(path);
  return { path: target, notes, isOnlyUnpacked: false };
}
