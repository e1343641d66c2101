import { appendFileSync, existsSync, readFileSync } from "node:fs";
import { join } from "node:path";

/** What a task's processes report of their reading, in the order in which it happened, a JSON line for each. */

/** At the time of the read. A young file was written after the task began. */
export type Age = "missing" | "young" | "old";

export type ReadEvent =
  /** A tree is a file, a folder of them or a glob. A journal counts only while it holds anything. */
  | [kind: "file" | "tree" | "journal", path: string, age: Age, pid?: number]
  /**
   * It asked only whether something is there. Unless that was its own code, `by` is a library about a path of its own,
   * native code or a library about a path that it was given (`callee`), or a program that the task started.
   */
  | [kind: "probe", path: string, found: "missing" | "file" | "folder", by?: "library" | "callee" | "program"]
  /** It looked at a file's size, at its time, or at where a link leads. */
  | [kind: "size" | "time" | "link", path: string]
  /** A process was told a file's size and time. They count, unless the same process read the file. */
  | [kind: "stat", path: string, pid: number]
  /** `globbed`: the folder was listed on behalf of a glob. */
  | [kind: "list" | "globbed", path: string, names: string[] | null]
  | [kind: "glob", pattern: string]
  /** `write` replaces a file or a folder, `change` may keep some of what was there, and `folder` makes one that was missing. */
  | [kind: "write" | "change" | "remove" | "folder", path: string]
  /** `tempfile` chose this name. */
  | [kind: "temporary", path: string]
  | [kind: "moved", path: string, from: string]
  /** The SHA-256 of a file that it has read, and is about to replace. */
  | [kind: "was", path: string, hash: string]
  /** It started a program that needs more privileges than the task has, or opened the system's source of randomness. */
  | [kind: "privileged" | "entropy", path: string]
  /** The kernel's recorder watches this task. */
  | [kind: "recorder", name: "kernel"]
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
