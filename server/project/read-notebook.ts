import { readFileSync, statSync } from "node:fs";
import { resolve } from "node:path";
import { LRUCache } from "lru-cache";
import { markedEncoding } from "@/server/domain/encoding";
import { messageOf, Refusal } from "@/server/domain/errors";
import { mentionsSpark, type NotebookCell, notebookCode, parseNotebook } from "@/server/domain/notebook";
import { sha256 } from "@/server/platform/hash";
import { SETTLED_MS } from "@/server/store/fingerprint";

/** `code` represents the notebook in a key, so that saving outputs or editing Markdown does not change the key. */
export type Notebook = { cells: NotebookCell[]; code: string; hash: string; usesSpark: boolean };

/** Cached, because a notebook with images may be megabytes large, and every request reads it. */
const known = new LRUCache<string, Notebook>({ max: 200 });

export function readNotebook(projectDir: string, file: string): Notebook {
  const path = resolve(projectDir, file);
  try {
    const { ino, size, ctimeNs, ctimeMs } = statSync(path, { bigint: true });
    const key = [path, ino, size, ctimeNs].join("\0");
    const remembered = known.get(key);
    if (remembered) return remembered;
    const bytes = readFileSync(path);
    const cells = parseNotebook(new TextDecoder(markedEncoding(bytes), { fatal: true }).decode(bytes));
    const code = notebookCode(cells);
    const notebook = { cells, code, hash: sha256(code), usesSpark: mentionsSpark(code) };
    if (Date.now() - Number(ctimeMs) > SETTLED_MS) known.set(key, notebook);
    return notebook;
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    const causes: Record<string, string> = {
      ENOENT: "it does not exist",
      ERR_ENCODING_INVALID_ENCODED_DATA: "it is not UTF-8 text",
    };
    throw new Refusal("invalid_project", `${file} cannot be run: ${causes[code ?? ""] ?? messageOf(error)}.`);
  }
}

/** False for an unreadable notebook, whose task reports the error when it is run or checked. */
export function notebookUsesSpark(projectDir: string, file: string): boolean {
  try {
    return readNotebook(projectDir, file).usesSpark;
  } catch {
    return false;
  }
}
