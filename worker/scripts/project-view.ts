import {
  constants,
  copyFileSync,
  cpSync,
  type Dirent,
  lstatSync,
  mkdirSync,
  readdirSync,
  readlinkSync,
  rmSync,
  statSync,
  symlinkSync,
} from "node:fs";
import { dirname, join, resolve, sep } from "node:path";
import { isUnder } from "@/worker/reads/is-under";

/**
 * A script's private view of the project, in its scratch folder, in which some paths hold different files. Folders are
 * recreated and their files are symbolic links, so everything else is read and written in place. Python files are
 * copied, so that a path derived from `__file__` stays in the view. The folders above the project are mirrored too, so
 * that `../` works.
 */

/** Beyond this many entries, the remaining folders are linked instead of mirrored. */
const MAX_MIRRORED = 3000;
const NEVER_MIRRORED = /^(\..*|node_modules|__pycache__|venv)$/;

const lstat = (path: string) => lstatSync(path, { throwIfNoEntry: false });

function entriesIn(folder: string): Dirent[] {
  try {
    return readdirSync(folder, { withFileTypes: true });
  } catch {
    return [];
  }
}

export class LinkedProjectView {
  private readonly root: string;
  /** For each real path, the inode and time of its counterpart in the view. */
  private readonly made = new Map<string, string>();
  /** The mirrored project folders, with the time at which each last gained or lost an entry. */
  private readonly mirrored = new Map<string, number | undefined>();

  /** `replaced` are real paths that the view hides. `linked` are folders that are linked whole instead of mirrored. */
  constructor(
    scratchDir: string,
    private readonly projectDir: string,
    private readonly replaced: Set<string>,
    linked: string[],
  ) {
    // The Python runner relies on this name.
    this.root = join(scratchDir, ".view");
    const needed = new Set<string>([sep]);
    for (const path of [join(projectDir, "_"), ...replaced])
      for (let at = dirname(path); at !== sep; at = dirname(at)) needed.add(at);
    const waiting: string[] = [sep];
    for (const folder of waiting) {
      mkdirSync(this.pathOf(folder), { recursive: true });
      this.made.set(folder, this.markOf(folder));
      if (isUnder(folder, projectDir)) this.mirrored.set(folder, undefined);
      for (const entry of entriesIn(folder)) {
        const path = join(folder, entry.name);
        if (replaced.has(path) || needed.has(path)) continue;
        const isInside = isUnder(path, projectDir);
        const mayMirror = isInside && this.made.size < MAX_MIRRORED && !NEVER_MIRRORED.test(entry.name);
        if (entry.isDirectory() && mayMirror && !linked.includes(path) && !isUnder(scratchDir, path))
          waiting.push(path);
        else this.mirrorEntry(path, isInside && entry.isFile() && entry.name.endsWith(".py"));
      }
      waiting.push(...[...needed].filter((each) => each !== sep && dirname(each) === folder));
    }
  }

  /**
   * Adds entries that have appeared in the project since the view was built, since a script may be waiting for them.
   */
  catchUp(): void {
    for (const [folder, seenAtMs] of this.mirrored) {
      const changedAtMs = lstat(folder)?.mtimeMs;
      if (changedAtMs === seenAtMs) continue;
      // A folder's modification time is too coarse to distinguish two changes in quick succession.
      if (Date.now() - (changedAtMs ?? 0) > 100) this.mirrored.set(folder, changedAtMs);
      for (const path of entriesIn(folder).map(({ name }) => join(folder, name))) {
        try {
          if (!this.made.has(path) && !this.replaced.has(path)) this.mirrorEntry(path, false);
        } catch {
          // The script has created its own entry with that name, or has removed the folder.
        }
      }
    }
  }

  private mirrorEntry(path: string, isCopy: boolean): void {
    if (isCopy) copyFileSync(path, this.pathOf(path), constants.COPYFILE_FICLONE);
    else symlinkSync(this.leadsToReplaced(path) ?? path, this.pathOf(path));
    this.made.set(path, this.markOf(path));
  }

  /** A link to a replaced path must point to the view's version of that path. */
  private leadsToReplaced(path: string): string | undefined {
    const target = lstat(path)?.isSymbolicLink() ? resolve(dirname(path), readlinkSync(path)) : undefined;
    return target && [...this.replaced].some((each) => isUnder(each, target) || isUnder(target, each))
      ? this.pathOf(target)
      : undefined;
  }

  private markOf(path: string): string {
    const stats = lstat(this.pathOf(path));
    return stats ? `${stats.ino} ${stats.isDirectory() ? stats.birthtimeMs : stats.ctimeMs}` : "gone";
  }

  /** The script's working directory. */
  get dir(): string {
    return this.pathOf(this.projectDir);
  }

  pathOf(real: string): string {
    return join(this.root, real);
  }

  /** A path outside the view is returned unchanged. */
  realPathOf(path: string): string {
    return isUnder(path, this.root) ? path.slice(this.root.length) || sep : path;
  }

  /**
   * Applies the script's changes in the view to the project, except at replaced and `placed` paths. `removed` lists the
   * paths that the script was observed to remove. A missing file alone is no proof of removal, since the scratch folder
   * may have been cleaned up.
   */
  applyToProject(placed: Set<string>, removed: string[]): void {
    const kept = [...this.replaced, ...placed, this.projectDir];
    const holdsKept = (path: string) => kept.some((each) => isUnder(each, path));
    const written: string[] = [];
    const visit = (folder: string) => {
      for (const entry of entriesIn(this.pathOf(folder))) {
        const path = join(folder, entry.name);
        if (this.replaced.has(path) || placed.has(path)) continue;
        const isAsMade = this.made.get(path) === this.markOf(path);
        if (entry.isDirectory() && (isAsMade || holdsKept(path))) visit(path);
        else if (!isAsMade) written.push(path);
      }
    };
    visit(sep);
    // Copy before removing anything, and follow links: the data of a file that the script moved is at its old path.
    const copies = written.flatMap((path, n) => {
      const copy = `${this.root}-back-${n}`;
      if (!statSync(this.pathOf(path), { throwIfNoEntry: false })) return [];
      cpSync(this.pathOf(path), copy, { recursive: true, dereference: true });
      return [[path, copy] as const];
    });
    const gone = removed.filter((path) => this.made.has(path) && this.markOf(path) === "gone" && !holdsKept(path));
    for (const path of gone) rmSync(path, { recursive: true, force: true });
    for (const [path, copy] of copies) {
      if (this.made.has(path)) rmSync(path, { recursive: true, force: true });
      mkdirSync(dirname(path), { recursive: true });
      cpSync(copy, path, { recursive: true });
    }
  }
}
