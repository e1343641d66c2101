import { readdir, readFile, writeFile } from "node:fs/promises";
import { basename, join, posix, resolve } from "node:path";
import { zipSync } from "fflate";
import { Refusal } from "@/server/domain/errors";
import { isS3, isUri } from "@/server/domain/paths";
import { importRoots } from "@/server/keys/code";
import { hashOf, sha256 } from "@/server/platform/hash";
import { runnerDir, tablesPythonDir } from "@/server/platform/runner-dir";
import type { Store } from "@/server/store/store";
import type { TaskWork } from "@/worker/task/work";

type Files = Record<string, Uint8Array>;

/** Only the files in the task's key, so that a cluster cannot run code that the key does not cover. */
async function keyedFiles({ recipe, projectDir, task }: TaskWork): Promise<Files> {
  const files: Files = {};
  for (const [name, hash] of Object.entries(recipe.code)) {
    if (isUri(name) || name.endsWith(".jar") || name.endsWith(".ipynb")) continue;
    if (name.startsWith("../"))
      throw new Refusal(
        "invalid_project",
        `${task.name} needs ${name}, and only files inside the project can be sent to a cluster.`,
      );
    files[name] = await readFile(resolve(projectDir, name));
    if (sha256(files[name]) !== hash)
      throw new Refusal("conflict", `${name} was edited just as ${task.name} began. Run it again.`);
  }
  return files;
}

/** Python finds a package without an __init__.py in a zip only if its folder has an entry. */
function zipped(files: Files): Uint8Array {
  const folders = Object.keys(files).flatMap((name) =>
    name
      .split("/")
      .slice(0, -1)
      .map((_, n, parts) => `${parts.slice(0, n + 1).join("/")}/`),
  );
  return zipSync({ ...Object.fromEntries(folders.map((name) => [name, new Uint8Array()])), ...files });
}

/** The zip that executors import from: the project's files, plus those of its other import folders at the top level. */
function importable({ task }: TaskWork, files: Files): Uint8Array {
  const under = (folder: string): Files => {
    const prefix = folder === "." ? "" : `${folder.replace(/\/$/, "")}/`;
    const inside = Object.entries(files).filter(([name]) => name.startsWith(prefix));
    return Object.fromEntries(inside.map(([name, bytes]) => [name.slice(prefix.length), bytes]));
  };
  const rooted: Files = Object.assign({}, ...importRoots(task).reverse().map(under));
  const beside = under(posix.dirname(task.file));
  if (task.kind === "submit") return zipped({ ...rooted, ...beside });
  // At the top level, calc/calc.py would shadow the folder that it is imported from.
  const name = posix.basename(task.file, ".py");
  if (Object.keys(rooted).some((each) => each.startsWith(`${name}/`))) delete beside[`${name}.py`];
  return zipped({ ...beside, ...rooted });
}

/** The executors' code, for a local driver. Undefined if the task has no Python code that an executor could need. */
export async function executorsCode(store: Store, work: TaskWork): Promise<string | undefined> {
  const { recipe, task } = work;
  if (!Object.keys(recipe.code).some((name) => name.endsWith(".py"))) return undefined;
  const name = `code-${hashOf([recipe.code, task.file, task.sources, task.kind]).slice(0, 32)}.zip`;
  return (await store.derived(name, async (path) => writeFile(path, importable(work, await keyedFiles(work))))).path;
}

/** For a driver in the cluster: writes one Python file containing the project's code, Rookery's runner and the plan. */
export async function writeWrapper(work: TaskWork, plan: object, script?: string): Promise<string> {
  const ours = runnerDir(work.settings.packageDir);
  const project = await keyedFiles(work);
  const files: Files = {
    "plan.json": Buffer.from(JSON.stringify(plan)),
    [`code-${work.id}.zip`]: importable(work, project),
    ...Object.fromEntries(Object.entries(project).map(([name, bytes]) => [`project/${name}`, bytes])),
  };
  if (script && isS3(work.task.file)) files[`project/${basename(script)}`] = await readFile(script);
  for (const folder of [
    join(ours, "rookery_runner"),
    join(tablesPythonDir(work.settings.packageDir), "rookery_tables"),
  ])
    for (const name of (await readdir(folder, { recursive: true })).filter((each) => each.endsWith(".py")))
      files[`runner/${basename(folder)}/${name}`] = await readFile(join(folder, name));
  const payload = `_PAYLOAD = "${Buffer.from(zipped(files)).toString("base64")}"`;
  const path = join(work.scratchDir, "rookery_application.py");
  await writeFile(
    path,
    (await readFile(join(ours, "rookery_application.py"), "utf8")).replace('_PAYLOAD = ""', payload),
    { mode: 0o600 },
  );
  return path;
}
