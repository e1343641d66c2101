import { readFileSync } from "node:fs";
import { resolve } from "node:path";
import type { ProjectFiles } from "@/server/contracts/project-file";
import { markedEncoding } from "@/server/domain/encoding";
import { notebookUsesSpark } from "./read-notebook";

function textOf(dir: string, file: string): string | undefined {
  try {
    const bytes = readFileSync(resolve(dir, file));
    return new TextDecoder(markedEncoding(bytes), { fatal: true }).decode(bytes);
  } catch {
    return undefined;
  }
}

/**
 * Reads the other files that a project's definition depends on. `areAsFound` says whether all its lookups would still
 * return the same.
 */
export function filesIn(dir: string): ProjectFiles & { areAsFound(): boolean } {
  const looks: (() => boolean)[] = [];
  const noted =
    <Answer>(look: (dir: string, file: string) => Answer) =>
    (file: string) => {
      const found = look(dir, file);
      looks.push(() => look(dir, file) === found);
      return found;
    };
  return { usesSpark: noted(notebookUsesSpark), text: noted(textOf), areAsFound: () => looks.every((look) => look()) };
}
