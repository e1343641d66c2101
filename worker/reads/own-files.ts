import { dirname } from "node:path";
import type { ReadEvent } from "@/worker/task/read-events";

/** What a task made itself is no input of it. */
export class OwnFiles {
  private readonly made = new Set<string>();
  private readonly touched = new Set<string>();

  constructor(events: ReadEvent[]) {
    const firstAge = new Map<string, string>();
    for (const [kind, path, age] of events) {
      if ((kind === "file" || kind === "tree") && !firstAge.has(path)) firstAge.set(path, age as string);
      if (kind !== "write" && kind !== "change" && kind !== "remove") continue;
      this.touched.add(path);
      const before = firstAge.get(path);
      // A young file that it then removes was a temporary one of a program that it started.
      const isMade =
        before === undefined ? kind !== "change" : before === "missing" || (before === "young" && kind === "remove");
      if (isMade) this.made.add(path);
    }
  }

  /** It wrote the file from nothing, or a folder that the file is in. */
  has(path: string): boolean {
    for (let at = path; at !== dirname(at); at = dirname(at)) if (this.made.has(at)) return true;
    return false;
  }

  /** It may have brought the file into being, as by appending to it. So its being there says nothing. */
  mayHaveMade(path: string): boolean {
    return this.touched.has(path) || this.has(path);
  }
}
