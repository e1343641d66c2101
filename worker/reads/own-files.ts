import { existsSync } from "node:fs";
import { dirname } from "node:path";
import type { ReadEvent } from "@/worker/task/read-events";

function isAtOrUnder(path: string, folders: Set<string>): boolean {
  for (let at = path; at !== dirname(at); at = dirname(at)) if (folders.has(at)) return true;
  return false;
}

/** What a task made itself is no input of it, unless the task would have used what it found there. */
export class OwnFiles {
  /** Files that it renamed and then read, under their old names. */
  readonly consumed = new Set<string>();
  /** It wrote or removed these, whatever was there. */
  private readonly replaced = new Set<string>();
  /** Folders that it made because they were not there. */
  private readonly folders = new Set<string>();
  private readonly touched = new Set<string>();
  private readonly firstAge = new Map<string, string>();
  private readonly readBack = new Set<string>();
  /** What it looked for in vain. Libraries do that before they write, too, so that alone says less. */
  private readonly missed = new Map<string, "byTask" | "byLibrary">();
  private readonly movedFrom = new Map<string, string>();
  private readonly isInKernel: boolean;

  constructor(events: ReadEvent[]) {
    this.isInKernel = events.some(([kind]) => kind === "recorder");
    for (const event of events) {
      const [kind, path] = event;
      if (event[0] === "file" || event[0] === "tree") this.onRead(path, event[2]);
      else if (event[0] === "probe" && event[2] === "missing" && event[3] !== "callee")
        this.onMiss(path, event[3] === "library" ? "byLibrary" : "byTask");
      else if (event[0] === "moved" && !this.mayHaveMade(event[2])) this.movedFrom.set(path, event[2]);
      else if (kind === "folder") this.folders.add(path);
      else if (kind === "write" || kind === "change" || kind === "remove") this.onWrite(kind, path);
    }
  }

  private onMiss(path: string, by: "byTask" | "byLibrary"): void {
    if (!this.isReplaced(path) && this.missed.get(path) !== "byTask") this.missed.set(path, by);
  }

  private onRead(path: string, age: string): void {
    if (age === "missing") this.onMiss(path, "byTask");
    // The first read of a file that was opened for updates is reported after the opening.
    if (age === "missing" && this.touched.has(path)) this.replaced.add(path);
    if (this.replaced.has(path)) this.readBack.add(path);
    if (!this.firstAge.has(path)) this.firstAge.set(path, age);
    const source = this.movedFrom.get(path);
    if (source) this.consumed.add(source);
  }

  private onWrite(kind: "write" | "change" | "remove", path: string): void {
    this.touched.add(path);
    const before = this.firstAge.get(path);
    // A young file that it then removes was a temporary one of a program that it started.
    const isMade =
      before === undefined ? kind !== "change" : before === "missing" || (before === "young" && kind === "remove");
    if (isMade) this.replaced.add(path);
  }

  /** What is there does not depend on what was there before the task. */
  isReplaced(path: string): boolean {
    return isAtOrUnder(path, this.replaced);
  }

  /** It made the file, or a folder that the file is in. The hooks miss native writers, so there all of a new folder is its own. */
  has(path: string): boolean {
    if (this.isReplaced(path) || this.folders.has(path)) return true;
    return !this.isInKernel && isAtOrUnder(path, this.folders) && existsSync(path);
  }

  /** It may have brought the file into being, as by appending to it. So its being there says nothing. */
  mayHaveMade(path: string): boolean {
    return this.touched.has(path) || this.has(path);
  }

  isInNewFolder(path: string): boolean {
    return isAtOrUnder(path, this.folders);
  }

  /** The files that it made only because they were missing, such as a memo. Its next run would read them. */
  get madeIfMissing(): { path: string; isCertain: boolean }[] {
    const missed = [...this.missed].filter(
      ([path, by]) => this.has(path) && (by === "byTask" || this.readBack.has(path)),
    );
    // It may have filled a folder only because the folder was missing.
    const folders = new Set(missed.flatMap(([path, by]) => (by === "byTask" ? path : [])));
    return [
      ...missed.map(([path, by]) => ({ path, isCertain: by === "byTask" })),
      ...[...this.readBack].filter((path) => isAtOrUnder(path, folders)).map((path) => ({ path, isCertain: true })),
    ];
  }
}
