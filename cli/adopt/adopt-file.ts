import { existsSync, readFileSync, realpathSync } from "node:fs";
import { basename, dirname, extname, join, relative, resolve } from "node:path";
import { userPath } from "@/cli/folders";
import { requireConsent } from "@/cli/terminal";
import { messageOf, Refusal } from "@/server/domain/errors";
import { readNotebook } from "@/server/project/read-notebook";
import { PROJECT_FILE } from "@/server/project/workspace";
import { Store } from "@/server/store/store";
import type { AdoptionNote, YamlTree } from "./ask-framework";
import { scratchSettings } from "./choose-python";
import { chooseRuntime, type RuntimeOptions, withRuntime } from "./choose-runtime";
import { Mirror } from "./mirror";
import { projectText } from "./project-text";
import { nameFor, proposeNodes, stampsIn } from "./propose-nodes";
import { treeOf } from "./trees";
import { withTrialRookery } from "./trial-run";
import { printHowToStart, writeProject } from "./write-project";

/** Adopts a notebook or a Spark script by running it once on a copy and recording what it reads and writes. */

type Options = RuntimeOptions & { prefix?: string; yes?: boolean };

/** The files and folders outside the project that the code names, as in `../data/sales.csv`. */
function neighboursIn(code: string, dir: string): string[] {
  const named = [...code.matchAll(/(?:\.\.\/)+[^/"'\s*{]+/g)].map(([path]) => resolve(dir, path));
  return [...new Set(named)].filter((path) => existsSync(path) && relative(path, dir).startsWith(".."));
}

export async function adoptFile(given: string, options: Options, scratch: string): Promise<number> {
  const [dir, file] = [realpathSync(dirname(userPath(given))), basename(given)];
  const kind = { ".ipynb": "notebook", ".py": "submit" }[extname(file)];
  if (!kind) throw new Refusal("invalid_request", `${file} is neither a notebook nor a Python script.`);
  if (existsSync(join(dir, PROJECT_FILE)) && !options.force)
    throw new Refusal("conflict", `${join(dir, PROJECT_FILE)} already exists. Add --force to replace it.`);
  const code = kind === "notebook" ? readNotebook(dir, file).code : readFileSync(join(dir, file), "utf8");
  await requireConsent(
    `This runs ${file} once on a copy of its folder, to see what it reads and writes. Whatever it writes by an absolute path, or to a database or a bucket, is written for real.`,
    options.yes,
  );

  const { runtime, notes } = await chooseRuntime(dir, options);
  const name = nameFor(basename(file, extname(file)));
  const pipeline = `${options.prefix ?? ""}${name}`;
  const projectWith = (nodes: YamlTree, links: object) =>
    withRuntime(
      dir,
      treeOf({ version: 2n, pipelines: { [pipeline]: { nodes, tasks: { [name]: { [kind]: file, ...links } } } } }),
      runtime,
    );

  const mirror = new Mirror(join(scratch, "copy"));
  for (const path of [dir, ...neighboursIn(code, dir)]) await mirror.add(path);
  const copy = mirror.pathOf(dir);
  const trial = projectWith(new Map(), {});
  if (runtime.python) trial.set("python", resolve(dir, runtime.python));
  const before = await stampsIn(mirror.root);
  const job = await withTrialRookery(copy, trial, join(scratch, "data"), async (run, client) =>
    client.getJob({ id: (await run(pipeline)).jobs[0]?.id ?? "" }),
  ).catch((error) => Promise.reject(new Refusal("invalid_project", messageOf(error).replaceAll(mirror.root, ""))));
  if (job.error) {
    const advice = /ModuleNotFoundError/.test(job.error.message)
      ? "\nName the packages that it needs with --with."
      : "";
    throw new Refusal("invalid_project", `${file} failed, so nothing was written: ${job.error.message}${advice}`);
  }

  const settings = await scratchSettings(dir, scratch);
  const found = await proposeNodes({
    code,
    tables: { settings, store: new Store(settings) },
    mirror,
    dir,
    reads: job.reads?.items ?? [],
    before,
  });
  const isAtPaths = kind === "notebook" && found.nodes.size > 0;
  const links = {
    fixed_paths: isAtPaths || undefined,
    inputs: found.inputs.length > 0 ? found.inputs : undefined,
    outputs: found.outputs.length > 0 ? found.outputs : undefined,
  };
  const { pipelines, ...top } = Object.fromEntries(projectWith(found.nodes, links));
  const project = treeOf({ ...top, publish: found.outputs.length > 0 ? "defaults" : undefined, pipelines });
  const noOutput: AdoptionNote = {
    what: `${file} wrote no file, so it has no output, and runs every time.`,
    advice:
      kind === "notebook"
        ? "Declare a node for any of its variables, and list it under outputs."
        : "Have it write its result.",
  };
  const all = [...found.notes, ...(found.outputs.length === 0 ? [noOutput] : []), ...notes];
  const comment = `Proposed from one run of ${file}. Edit it freely.`;
  if (!(await writeProject(dir, PROJECT_FILE, projectText(project, comment), all))) return 1;
  printHowToStart(dirname(given));
  return 0;
}
