import { appendFileSync, existsSync, readFileSync, unlinkSync } from "node:fs";
import { join } from "node:path";
import { clipped } from "@/server/domain/wording";

/**
 * What a job says about values that did not pass unchanged. The worker and the task's own process append them to one
 * file in the attempt's scratch folder, a JSON string to a line.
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

/** Like `readNotes`, but what it has read is gone. */
export function takeNotes(scratchDir: string): string[] {
  const notes = readNotes(scratchDir);
  if (notes.length > 0) unlinkSync(join(scratchDir, NOTES_FILE));
  return notes;
}
