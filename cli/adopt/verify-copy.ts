import { mkdir, writeFile } from "node:fs/promises";
import { isAbsolute, join, resolve } from "node:path";
import { isUri } from "@/server/domain/paths";
import { withVariables } from "@/server/project/variables";
import { isUnder } from "@/worker/reads/is-under";
import type { AdoptedProject, YamlTree } from "./ask-framework";
import { Mirror } from "./mirror";
import { mapsIn, nodesIn, outputsOf, treeOf, treesIn } from "./trees";

/** The copies of a project that `adopt --verify` runs, and the rookery.yaml for one of them. */

const TASKS_FILE = "rookery_verify_tasks.py";
const GUARD_FILE = "rookery_verify_guard.py";

/** A glob's base folder. */
const baseOf = (path: string) => path.replace(/\/[^/]*[*?[{].*/, "");

function localPath(dir: string, given: unknown): string | undefined {
  const path = typeof given === "string" ? withVariables({ settings: {}, projectDir: dir }, given) : undefined;
  return path === undefined || isUri(path.replace(/^file:\/\//, ""))
    ? undefined
    : resolve(dir, path.replace(/^file:\/\//, ""));
}

/** Each map in the project that names a file, with the key that holds the name. */
function placesIn(project: YamlTree): [YamlTree, string][] {
  const tasks = treesIn(project, "pipelines").flatMap((pipeline) => treesIn(pipeline, "tasks"));
  const entries = tasks.flatMap((task) => treesIn(task, "kedro"));
  const withKeys = (map: YamlTree) =>
    map.has("type") ? ["path", "filepath"].filter((key) => map.has(key)) : [...map.keys()];
  return [...nodesIn(project), ...entries].flatMap((map) => withKeys(map).map((key): [YamlTree, string] => [map, key]));
}

/** The project's folder, and any outside files that the framework or rookery.yaml names. */
export function pathsToCopy(dir: string, project: YamlTree, { localPaths }: AdoptedProject): string[] {
  const named = placesIn(project).flatMap(([map, key]) => localPath(dir, map.get(key)) ?? []);
  const all = [...new Set([dir, ...localPaths, ...named].map(baseOf))].sort();
  return all.filter((path) => !all.some((other) => other !== path && isUnder(path, other)));
}

export async function copyOf(root: string, paths: string[]): Promise<Mirror> {
  const mirror = new Mirror(root);
  for (const path of paths) await mirror.add(path);
  return mirror;
}

/** The outputs that Rookery would write to a database, a catalog or a bucket. */
export function remoteOutputs(dir: string, project: YamlTree): string[] {
  return treesIn(project, "pipelines").flatMap((pipeline) => {
    const outputs = treesIn(pipeline, "tasks").flatMap(outputsOf);
    const isRemote = (node: YamlTree) =>
      ["jdbc", "hive", "iceberg"].includes(String(node.get("format"))) ||
      (node.has("path") && !localPath(dir, node.get("path")));
    return mapsIn(pipeline, "nodes").flatMap(([name, node]) => (outputs.includes(name) && isRemote(node) ? name : []));
  });
}

/** For each pipeline, the nodes whose values are needed, and whether each is a Spark DataFrame. */
export type WantedOutputs = Record<string, { node: string; isSpark: boolean }[]>;

/** Changes `project` to run in the mirror, with an extra task for each output that saves its value in `results`. */
export async function prepareTrial(
  dir: string,
  project: YamlTree,
  mirror: Mirror,
  wanted: WantedOutputs,
  results: string,
) {
  for (const [map, key] of placesIn(project)) {
    const [given, path] = [String(map.get(key)), localPath(dir, map.get(key))];
    if (path && (isAbsolute(given) || /^file:|\$\{env:/.test(given))) map.set(key, mirror.pathOf(path));
  }
  if (project.has("python")) project.set("python", resolve(dir, String(project.get("python"))));
  project
    .set("setup", [GUARD_FILE, ...((project.get("setup") as string[] | undefined) ?? [])])
    .set("publish", "always");
  project.delete("notify");
  const functions: string[] = [];
  for (const [name, pipeline] of mapsIn(project, "pipelines")) {
    for (const each of [pipeline, ...treesIn(pipeline, "nodes")]) each.delete("publish");
    pipeline.delete("schedules");
    await mkdir(join(results, name), { recursive: true });
    for (const { node, isSpark } of wanted[name] ?? []) {
      const entry = `${TASKS_FILE}#keep_${functions.length}`;
      functions.push(`def keep_${functions.length}(value): keep(value, ${JSON.stringify(join(results, name, node))})`);
      const task = { [isSpark ? "pyspark" : "python"]: entry, inputs: { value: node } };
      (pipeline.get("tasks") as YamlTree).set(`verify_${node}`.slice(0, 100), treeOf(task));
    }
  }
  const copy = mirror.pathOf(dir);
  await writeFile(join(copy, TASKS_FILE), ["from rookery_verify.snapshots import keep", ...functions].join("\n"));
  await writeFile(
    join(copy, GUARD_FILE),
    `from rookery_adopt import read_only\nread_only.protect(${JSON.stringify(dir)})\n`,
  );
}
