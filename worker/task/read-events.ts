import { appendFileSync, existsSync, readFileSync } from "node:fs";
import { join } from "node:path";

/** The read events that a task's processes report, one JSON line each, in the order in which they happened. */

/** A file's age at the time of the read. A young file was written after the task started. */
export type Age = "missing" | "young" | "old";

export type ReadEvent =
  /** A tree is a file, a folder of files or a glob. A journal counts only while it is not empty. */
  | [kind: "file" | "tree" | "journal", path: string, age: Age, pid?: number]
  /**
   * An existence check. `by` is absent if the task's own code made it. Otherwise it is `library` for a library checking
   * its own path, `callee` for native code or a library checking a path that it was given, or `program` for a
   * subprocess.
   */
  | [kind: "probe", path: string, found: "missing" | "file" | "folder", by?: "library" | "callee" | "program"]
  /** The task looked at a file's size, its time, or a link's target. */
  | [kind: "size" | "time" | "link", path: string]
  /** A process received a file's size and time. They count as dependencies unless the same process read the file. */
  | [kind: "stat", path: string, pid: number]
  /** `globbed`: the folder was listed on behalf of a glob. */
  | [kind: "list" | "globbed", path: string, names: string[] | null]
  | [kind: "glob", pattern: string]
  /**
   * `write` replaces a file or folder, `change` may keep some of its contents, and `folder` creates a missing folder.
   */
  | [kind: "write" | "change" | "remove" | "folder", path: string]
  /** `tempfile` chose this name. */
  | [kind: "temporary", path: string]
  | [kind: "moved", path: string, from: string]
  /** The SHA-256 of a file that the task has read and is about to replace. */
  | [kind: "was", path: string, hash: string]
  /** The task started a program that needs more privileges than it has, or opened the system's source of randomness. */
  | [kind: "privileged" | "entropy", path: string]
  /** The kernel's recorder watches this task. */
  | [kind: "recorder", name: "kernel"]
  | [kind: "variable", name: string]
  /** A URI, or anything else that cannot be fingerprinted. */
  | [kind: "remote" | "unseen", what: string]
  /** The task created or changed this table in Spark's catalog. */
  | [kind: "table" | "changedTable", name: string]
  /** The task uses a library whose reads cannot be seen, so the path literals in its code are recorded instead. */
  | [kind: "literals", library: string];

const fileIn = (scratchDir: string) => join(scratchDir, "reads");

export function reportReads(scratchDir: string, events: ReadEvent[]): void {
  if (events.length > 0) appendFileSync(fileIn(scratchDir), events.map((each) => `${JSON.stringify(each)}\n`).join(""));
}

export function reportedReads(scratchDir: string): ReadEvent[] {
  const text = existsSync(fileIn(scratchDir)) ? readFileSync(fileIn(scratchDir), "utf8") : "";
  // The last line is either empty or incomplete, if a process was killed while writing it.
  return text
    .split("\n")
    .slice(0, -1)
    .map((line) => JSON.parse(line));
}
