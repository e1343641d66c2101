import { readFile } from "node:fs/promises";
import { dirname, join, relative, resolve } from "node:path";
import { LRUCache } from "lru-cache";
import { Refusal } from "@/server/domain/errors";
import { changedNames, type Hashes } from "@/server/domain/key-parts";
import { hasWildcard, isUri } from "@/server/domain/paths";
import type { TaskDef } from "@/server/domain/task-definition";
import { sha256 } from "@/server/platform/hash";
import { readNotebook } from "@/server/project/read-notebook";
import { hashFile } from "@/server/store/fingerprint";
import { type ListedFile, list, listFile } from "@/server/store/listing";
import { isSourceCode, possibleImports } from "./imports";

/** A task's files by project path: their hashes, and their stamps when they were hashed. */
export type Code = { hashes: Hashes; stamps: Hashes };

/** These decide which packages a TypeScript task gets, and how its imports resolve. */
export const NODE_MANIFESTS = ["package.json", "package-lock.json", "pnpm-lock.yaml", "yarn.lock", "tsconfig.json"];
const NOT_CODE = /(^|\/)(__pycache__|node_modules|\.rookery|\.git)\//;

/** Only source files are stored and shown. Any other file that a task lists could be a credential. */
export const SOURCE_NAME = /\.(py|sql|[cm]?[jt]sx?|r|scala|java|ipynb)$/i;

const scanned = new LRUCache<string, string[]>({ max: 5000 });

async function importsOf(file: ListedFile, hash: string, roots: string[]): Promise<string[]> {
  const key = [file.path, hash, ...roots].join("\0");
  const known = scanned.get(key);
  if (known) return known;
  const bytes = await readFile(file.path);
  const imports = possibleImports(file.path, bytes.toString(), roots);
  if (sha256(bytes) === hash) scanned.set(key, imports);
  return imports;
}

/** The local files that are passed to spark-submit in addition to the application. */
export function addedFiles({ spark }: TaskDef): string[] {
  const inConf = ["spark.files", "spark.archives"].flatMap((key) => spark?.conf[key]?.split(",") ?? []);
  const all = [
    ...(spark?.jars ?? []),
    ...(spark?.pyFiles ?? []),
    ...inConf.map((item) => item.trim().replace(/#.*/, "")),
  ];
  return all.filter((path) => path && !isUri(path) && !path.includes("${"));
}

/** Expands paths, folders and globs into files. */
export async function filesAt(projectDir: string, task: TaskDef, patterns: string[]): Promise<ListedFile[]> {
  const found = await Promise.all(
    patterns.map(async (pattern) => {
      const listing = await list(resolve(projectDir, pattern));
      if (listing) return listing.files.filter((file) => !NOT_CODE.test(file.name));
      if (hasWildcard(pattern)) return [];
      throw new Refusal("invalid_project", `${task.name} needs ${pattern}, but it does not exist.`);
    }),
  );
  return found.flat();
}

/** The project folders that Python imports from, in search order. */
export const importRoots = ({ sources = [] }: TaskDef) => [".", ...sources, "src"];

/** Importing a function runs the `__init__.py` of each package that it is in. */
function packageFiles(projectDir: string, { kind, file }: Pick<TaskDef, "kind" | "file">): string[] {
  const folders = kind === "python" || kind === "pyspark" ? file.split("/").slice(0, -1) : [];
  return folders.map((_, n) => resolve(projectDir, ...folders.slice(0, n + 1), "__init__.py"));
}

/** The entry file, the files it imports, and those listed under `files`. */
export async function readCode(projectDir: string, task: TaskDef): Promise<Code> {
  const entry = resolve(projectDir, task.file);
  const roots = [dirname(entry), ...importRoots(task).map((folder) => resolve(projectDir, folder))];
  const code: Code = { hashes: {}, stamps: {} };
  const seen = new Set<string>();

  async function visit(path: string): Promise<void> {
    if (seen.has(path)) return;
    seen.add(path);
    const file = await listFile(path);
    if (!file) return;
    const name = relative(projectDir, path);
    const hash = await hashFile(file);
    code.hashes[name] = hash;
    code.stamps[name] = file.stamp;
    if (isSourceCode(path)) await Promise.all((await importsOf(file, hash, roots)).map(visit));
  }

  if (task.kind === "notebook") {
    const { code: text, hash } = readNotebook(projectDir, task.file);
    seen.add(entry);
    // The code's hash also serves as the stamp, so that Jupyter can save the notebook while the task runs.
    code.hashes[relative(projectDir, entry)] = code.stamps[relative(projectDir, entry)] = hash;
    await Promise.all(possibleImports(`${entry}.py`, text, roots).map(visit));
  }
  const manifests = task.kind === "typescript" ? NODE_MANIFESTS.map((name) => join(projectDir, name)) : [];
  const declared = await filesAt(projectDir, task, [...task.files, ...(task.setup ?? []), ...addedFiles(task)]);
  await Promise.all(
    [
      ...(isUri(task.file) ? [] : [entry]),
      ...packageFiles(projectDir, task),
      ...(task.setup ?? []).flatMap((file) => packageFiles(projectDir, { kind: "python", file })),
      ...manifests,
      ...declared.map(({ path }) => path),
    ].map(visit),
  );
  if (!isUri(task.file) && !code.hashes[relative(projectDir, entry)]) {
    throw new Refusal("invalid_project", `${task.name} runs ${task.file}, which does not exist.`);
  }
  return code;
}

/** The files whose content no longer matches their hash. */
export async function editedSince(projectDir: string, hashes: Hashes): Promise<string[]> {
  const now = await Promise.all(
    Object.keys(hashes).map(async (name) => {
      const file = await listFile(resolve(projectDir, name));
      return [name, file ? await hashFile(file) : ""];
    }),
  );
  return changedNames(hashes, Object.fromEntries(now));
}
