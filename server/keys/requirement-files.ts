import { existsSync, readFileSync } from "node:fs";
import { dirname, join, relative, resolve } from "node:path";
import { glob } from "tinyglobby";
import type { Hashes } from "@/server/domain/key-parts";
import { hashOf } from "@/server/platform/hash";
import { fingerprintOf, hashFile } from "@/server/store/fingerprint";
import { list, listFile } from "@/server/store/listing";

const MANIFESTS = ["pyproject.toml", "setup.py", "setup.cfg"];
/** Build artifacts and other folders that are not part of a package's source. */
const NOT_SOURCE = ["{build,dist,target,venv}/**", "**/{*.egg-info,__pycache__,node_modules}/**"];
/** `./lib`, `-e lib`, `name @ file:///lib` and, in a pyproject.toml, `path = "lib"`, each with any extras. */
const LOCAL_PACKAGE =
  /^\s*(-e|--editable)?[\s=]*(?:[\w.[\],-]+\s*@\s*)?(?:file:(?:\/\/)?)?([^\s#[;"]+)|@\s*file:(?:\/\/)?([^\s"';]+)|\bpath\s*=\s*["']([^"']+)/gm;

/** The local files that a project's requirements consist of. */
export class RequirementFiles {
  /** By project path. The path of a package's folder ends in a slash. */
  readonly hashes: Hashes = {};
  /** The local packages that are copied on installation. An editable package is imported in place. */
  readonly localPackages: string[] = [];
  /** The text of each list of packages, with the name of its file if it has one. */
  readonly lists: { text: string; file?: string }[] = [];

  constructor(private readonly projectDir: string) {}

  /** Adds a wheel, or a requirements file with everything that it refers to, such as `-r more.txt`. */
  async addFile(path: string): Promise<void> {
    const name = relative(this.projectDir, path);
    const listing = name in this.hashes || !(await listFile(path)) ? undefined : await list(path);
    if (!listing) return;
    this.hashes[name] = await fingerprintOf(listing, "file");
    if (/\.(txt|in|toml)$/.test(path)) await this.addNamedIn(readFileSync(path, "utf8"), dirname(path), name);
  }

  async addNamedIn(text: string, folder: string, file?: string): Promise<void> {
    this.lists.push({ text, file });
    const places = [...new Set([this.projectDir, folder])];
    for (const [word] of text.matchAll(/[^\s="']+\.(txt|in|whl|zip|tar\.gz)\b/g))
      for (const from of places) await this.addFile(resolve(from, word));
    for (const [, editable, line, url, source] of text.matchAll(LOCAL_PACKAGE)) {
      // A bare word is a package name, even if a folder has the same name.
      const path = url ?? source ?? (editable || /^\.|\//.test(line ?? "") ? line : undefined);
      const found = path && places.map((from) => resolve(from, path.replaceAll("%20", " "))).find(isPackageFolder);
      if (found) await this.addPackage(found, editable !== undefined);
    }
  }

  private async addPackage(folder: string, isEditable: boolean): Promise<void> {
    // A folder that contains the project also contains its data and outputs, so only its Python files count.
    const sources = relative(folder, this.projectDir).startsWith("..") ? "**" : "**/*.py";
    const names = await glob([...MANIFESTS, ...(isEditable ? [] : [sources])], { cwd: folder, ignore: NOT_SOURCE });
    const files = names.sort().map(async (name) => {
      const file = await listFile(join(folder, name));
      return [name, file && (await hashFile(file))];
    });
    this.hashes[`${relative(this.projectDir, folder)}/`] = hashOf(await Promise.all(files));
    if (!isEditable) this.localPackages.push(folder);
  }
}

/** The lines of a requirements file, without comments. */
export const linesOf = (text: string) =>
  text
    .split(/[\r\n]+/)
    .map((line) => line.replace(/(^|\s)#.*/, "").trim())
    .filter(Boolean);

const isPackageFolder = (folder: string) => MANIFESTS.slice(0, 2).some((name) => existsSync(join(folder, name)));
