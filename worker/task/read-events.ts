import { appendFileSync, existsSync, readFileSync } from "node:fs";
import { join } from "node:path";

/** What a task's processes report of their reading, in the order in which it happened, a JSON line for each. */

/** At the time of the read. A young file was written after the task began. */
export type Age = "missing" | "young" | "old";

export type ReadEvent =
  /** A tree is a file, a folder of them or a glob. A journal counts only while it holds anything. */
  | [kind: "file" | "tree" | "journal", path: string, age: Age]
  /** It asked only whether something is there. */
  | [kind: "probe", path: string, found: "missing" | "file" | "folder"]
  /** `globbed`: the folder was listed on behalf of a glob. */
  | [kind: "list" | "globbed", path: string, names: string[] | null]
  | [kind: "glob", pattern: string]
  /** `write` replaces or makes a file or a folder, and `change` may keep some of what was there. */
  | [kind: "write" | "change" | "remove", path: string]
  | [kind: "variable", name: string]
  /** A URI, and anything else that cannot be fingerprinted. */
  | [kind: "remote" | "unseen", what: string]
  /** It made, or changed, this table of Spark's catalog. */
  | [kind: "table" | "changedTable", name: string]
  /** It uses a library whose reads cannot be seen, so the paths that are written in its code stand for them. */
  | [kind: "literals", library: string];

const fileIn = (scratchDir: string) => join(scratchDir, "reads");

export function reportReads(scratchDir: string, events: ReadEvent[]): void {
  if (events.length > 0) appendFileSync(fileIn(scratchDir), events.map((each) => `${JSON.stringify(each)}\n`).join(""));
}

export function reportedReads(scratchDir: string): ReadEvent[] {
  const text = existsSync(fileIn(scratchDir)) ? readFileSync(fileIn(scratchDir), "utf8") : "";
  // The last line is empty, or that of a process which was killed in the middle of it.
  return text
    .split("\n")
    .slice(0, -1)
    .map((line) => JSON.parse(line));
}
