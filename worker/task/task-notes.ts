import { appendFileSync, existsSync, readFileSync, unlinkSync } from "node:fs";
import { join } from "node:path";
import { clipped } from "@/server/domain/wording";

/**
 * A job's notes about values that were altered in transit. The worker and the task's process both append them to one
 * file in the attempt's scratch folder, one JSON string per line.
 */

const NOTES_FILE = "notes";
const MAX_NOTES = 20;

export function addNote(scratchDir: string, text: string): void {
  appendFileSync(join(scratchDir, NOTES_FILE), `${JSON.stringify(text)}\n`);
}

export function readNotes(scratchDir: string): string[] {
  const path = join(scratchDir, NOTES_FILE);
  const lines = existsSync(path) ? readFileSync(path, "utf8").split("\n").filter(Boolean) : [];
  const notes = [...new Set(lines)].map((line) => clipped(JSON.parse(line), 1000).replace(/[\0\p{Cs}]/gu, "\uFFFD"));
  return notes.length > MAX_NOTES ? [...notes.slice(0, MAX_NOTES), `And ${notes.length - MAX_NOTES} more.`] : notes;
}

/** Like `readNotes`, but also deletes the notes. */
export function takeNotes(scratchDir: string): string[] {
  const notes = readNotes(scratchDir);
  if (notes.length > 0) unlinkSync(join(scratchDir, NOTES_FILE));
  return notes;
}
