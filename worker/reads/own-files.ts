import { existsSync } from "node:fs";
import { dirname } from "node:path";
import type { ReadEvent } from "@/worker/task/read-events";

function isAtOrUnder(path: string, folders: Set<string>): boolean {
  for (let at = path; at !== dirname(at); at = dirname(at)) if (folders.has(at)) return true;
  return false;
}

/**
 * Tracks the files that a task created. They are not inputs, unless the task would have used an existing file there.
 */
export class OwnFiles {
  /** Files that the task renamed and then read, under their old names. */
  readonly consumed = new Set<string>();
  /** Paths that the task wrote or removed regardless of their previous contents. */
  private readonly replaced = new Set<string>();
  /** Folders that the task created because they were missing. */
  private readonly folders = new Set<string>();
  private readonly touched = new Set<string>();
  private readonly firstAge = new Map<string, string>();
  private readonly readBack = new Set<string>();
  /** Paths that were looked up and not found. Libraries also do that before writing, so their lookups say less. */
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
    // For a file opened for update, the first read is reported after the open.
    if (age === "missing" && this.touched.has(path)) this.replaced.add(path);
    if (this.replaced.has(path)) this.readBack.add(path);
    if (!this.firstAge.has(path)) this.firstAge.set(path, age);
    const source = this.movedFrom.get(path);
    if (source) this.consumed.add(source);
  }

  private onWrite(kind: "write" | "change" | "remove", path: string): void {
    this.touched.add(path);
    const before = this.firstAge.get(path);
    // A recently created file that the task then removes was a temporary file of one of its subprocesses.
    const isMade =
      before === undefined ? kind !== "change" : before === "missing" || (before === "young" && kind === "remove");
    if (isMade) this.replaced.add(path);
  }

  /** Whether the path's contents are independent of what was there before the task ran. */
  isReplaced(path: string): boolean {
    return isAtOrUnder(path, this.replaced);
  }

  /**
   * Whether the task created the file or a folder containing it. Hooks miss writes by native code, so without the
   * kernel's recorder everything in a new folder counts as the task's own.
   */
  has(path: string): boolean {
    if (this.isReplaced(path) || this.folders.has(path)) return true;
    return !this.isInKernel && isAtOrUnder(path, this.folders) && existsSync(path);
  }

  /** Whether the task may have created the file, for example by appending. If so, its existence is not a dependency. */
  mayHaveMade(path: string): boolean {
    return this.touched.has(path) || this.has(path);
  }

  isInNewFolder(path: string): boolean {
    return isAtOrUnder(path, this.folders);
  }

  /**
   * The files that the task created only because they were missing, such as a cache file. Its next run would read them.
   */
  get madeIfMissing(): { path: string; isCertain: boolean }[] {
    const missed = [...this.missed].filter(
      ([path, by]) => this.has(path) && (by === "byTask" || this.readBack.has(path)),
    );
    // The task may have filled a folder only because the folder was missing.
    const folders = new Set(missed.flatMap(([path, by]) => (by === "byTask" ? path : [])));
    return [
      ...missed.map(([path, by]) => ({ path, isCertain: by === "byTask" })),
      ...[...this.readBack].filter((path) => isAtOrUnder(path, folders)).map((path) => ({ path, isCertain: true })),
    ];
  }
}
