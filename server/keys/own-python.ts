import { existsSync, readdirSync, readFileSync, statSync } from "node:fs";
import { dirname, join, resolve } from "node:path";
import { Refusal } from "@/server/domain/errors";

/**
 * The environment that a project names under `python`. It is inspected but never run, because that could run the
 * project's code.
 */
export type OwnPython = {
  python: string;
  /** The package folders, in Python's search order. */
  folders: string[];
  /** The names of their `.dist-info` and `.egg-info` folders. */
  packages: string[];
};

const namesIn = (folder: string) => (existsSync(folder) ? readdirSync(folder).sort() : []);

/** Debian keeps its packages in dist-packages, some of them under `local`. */
function packageFolders(prefix: string): string[] {
  return [join(prefix, "local", "lib"), join(prefix, "lib")].flatMap((lib) =>
    namesIn(lib)
      .filter((name) => name.startsWith("python3"))
      .flatMap((name) => ["site-packages", "dist-packages"].map((inner) => join(lib, name, inner)))
      .filter(existsSync),
  );
}

/** A virtual environment may also see the packages of the Python that it was created from. */
function systemPrefix(prefix: string): string | undefined {
  const file = join(prefix, "pyvenv.cfg");
  const text = existsSync(file) ? readFileSync(file, "utf8") : "";
  const home = /^home\s*=\s*(.+)$/m.exec(text)?.[1];
  return home && /^include-system-site-packages\s*=\s*true/im.test(text) ? dirname(home.trim()) : undefined;
}

/** `given` is the folder of a virtual or conda environment, or the Python in it. */
export function findOwnPython(projectDir: string, given: string): OwnPython {
  const path = resolve(projectDir, given);
  const python = statSync(path, { throwIfNoEntry: false })?.isDirectory() ? join(path, "bin", "python") : path;
  if (!existsSync(python))
    throw new Refusal(
      "invalid_project",
      `python names ${given}, which is neither a Python nor an environment with one.`,
    );
  const prefix = dirname(dirname(python));
  const folders = [prefix, systemPrefix(prefix) ?? []].flat().flatMap(packageFolders);
  if (folders.length === 0)
    throw new Refusal(
      "invalid_project",
      `python names ${given}, which has no folder of packages. Name the environment itself, and not a shim or a link to it.`,
    );
  return { python, folders, packages: folders.flatMap(namesIn).filter((name) => /\.(dist|egg)-info$/.test(name)) };
}
