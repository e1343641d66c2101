import { constants, existsSync } from "node:fs";
import { cp, mkdir, symlink } from "node:fs/promises";
import { basename, dirname, join } from "node:path";

const NO_PART = new Set([".git", ".rookery", "__pycache__", "node_modules", ".ipynb_checkpoints"]);

/** A partial copy of the file system, with each path at the same place under `root`, so `../data` stays inside it. */
export class Mirror {
  constructor(readonly root: string) {}

  pathOf(real: string): string {
    return join(this.root, real);
  }

  /** Follows links, since a write through one would reach the real file. Python environments are linked, not copied. */
  async add(real: string): Promise<void> {
    await mkdir(dirname(this.pathOf(real)), { recursive: true });
    if (!existsSync(real) || existsSync(this.pathOf(real))) return;
    const environments: string[] = [];
    function isCopied(path: string): boolean {
      const isEnvironment = ["pyvenv.cfg", "conda-meta"].some((name) => existsSync(join(path, name)));
      if (isEnvironment) environments.push(path);
      return !isEnvironment && !NO_PART.has(basename(path)) && existsSync(path);
    }
    const options = { recursive: true, dereference: true, preserveTimestamps: true, mode: constants.COPYFILE_FICLONE };
    await cp(real, this.pathOf(real), { ...options, filter: (path) => !path.startsWith(this.root) && isCopied(path) });
    for (const path of environments) await symlink(path, this.pathOf(path));
  }
}
