import { mkdir, symlink } from "node:fs/promises";
import { dirname, join } from "node:path";
import { counted } from "@/server/domain/wording";
import { type Listing, list } from "@/server/store/listing";
import { dataFiles } from "@/server/tables/table";
import { MAX_FIELD_NAMES, MAX_NESTING } from "./limits";
import { within } from "./open-text";
import { chunksOf, plainText } from "./plain-text";

const [QUOTE, BACKSLASH, COLON] = [0x22, 0x5c, 0x3a];

/** DuckDB's memory for finding a file's types is not bounded, so the shape is measured first. */
async function checkShape(path: string): Promise<void> {
  const names = new Set<number>();
  let [depth, hash, isInText, isEscaped] = [0, 0, false, false];
  for await (const chunk of chunksOf(path)) {
    for (let at = 0; at < chunk.length; at++) {
      const byte = chunk[at] as number;
      if (isInText) {
        isInText = isEscaped || byte !== QUOTE;
        isEscaped = !isEscaped && byte === BACKSLASH;
        hash = (hash * 31 + byte) & 0x3fffffff;
      } else if (byte === QUOTE) {
        isInText = true;
        hash = 0;
      } else if (byte === COLON) names.add(hash);
      // With the bit that tells them apart set, [ and { are one, and so are ] and }.
      else if ((byte | 0x20) === 0x7d) depth--;
      else if ((byte | 0x20) === 0x7b && ++depth > MAX_NESTING)
        throw new Error(`it nests more than ${MAX_NESTING} levels deep`);
    }
    if (names.size > MAX_FIELD_NAMES) throw new Error(`it has more than ${counted(MAX_FIELD_NAMES, "field name")}`);
  }
}

/** The same JSON files, in UTF-8 without a mark. */
export async function plainJson(
  listing: Listing,
  encoding: string | undefined,
  scratch: string,
): Promise<{ listing: Listing; notes: string[] }> {
  const folder = join(scratch, "rows");
  const notes: string[] = [];
  let isOriginal = true;
  for (const [n, file] of dataFiles(listing).entries()) {
    const text = await within(file, plainText(file.path, join(scratch, `text-${n}`), encoding));
    await within(file, checkShape(text.path));
    isOriginal &&= file.path.endsWith(".gz") ? text.isOnlyUnpacked : text.path === file.path;
    notes.push(...text.notes);
    const target = join(folder, dirname(file.name), `part-${String(n).padStart(6, "0")}`);
    await mkdir(dirname(target), { recursive: true });
    await symlink(text.path, target);
  }
  return { listing: isOriginal ? listing : ((await list(folder)) as Listing), notes };
}
