import { existsSync, realpathSync, statSync } from "node:fs";
import { basename, join, relative, resolve } from "node:path";
import { hasWildcard } from "@/server/domain/paths";
import { kindAt } from "@/server/keys/read-set";
import { type Listing, list } from "@/server/store/listing";
import type { TableServices } from "@/server/tables/python-tool";
import type { FixedPathNode } from "@/worker/outside/fixed-nodes";
import { isUnder } from "@/worker/reads/is-under";
import { type ReadEvent, reportedReads } from "@/worker/task/read-events";
import type { Input, Runner, TaskWork } from "@/worker/task/work";
import { filesOfInput, placeFiles } from "./node-as-files";
import { LinkedProjectView } from "./project-view";

/** Runs a task in a project view that has the scenario's versions at its nodes' paths. */

export type RunnerResult = Awaited<ReturnType<Runner>>;

const CATCH_UP_MS = 250;

export const READING = ["file", "tree", "remote"];
export const BYPASS = "it opens the project's own file, by an absolute path or on an executor";

export const isGlobPath = ({ projectDir }: Pick<TaskWork, "projectDir">, path: string) =>
  hasWildcard(relative(projectDir, path)) && !existsSync(path);

export const withRealPaths = (paths: string[]) => [
  ...new Set([...paths, ...paths.filter(existsSync).map((path) => realpathSync(path))]),
];

/** Whether the task has an event of one of these kinds at one of the paths, before it wrote that file itself. */
export function opensAny(events: ReadEvent[], paths: string[], kinds = READING): boolean {
  const real = withRealPaths(paths);
  const written: string[] = [];
  for (const [kind, name, , by] of events.filter((event) => real.some((path) => isUnder(event[1], path)))) {
    const isOwn = written.some((path) => isUnder(name, path));
    if (kinds.includes(kind) && !(kind === "probe" && by) && !isOwn) return true;
    if (kind === "write") written.push(name);
  }
  return false;
}

/** Where the input's files go in the view, and which of the project's files they replace. */
async function placement(tables: TableServices, work: TaskWork, { node, path }: FixedPathNode, sharedFile?: Listing) {
  const listing = await filesOfInput(tables, work, work.inputs.get(node.name) as Input, path, sharedFile);
  if (!isGlobPath(work, path)) {
    const wantsFolder = !listing.isFolder && statSync(path, { throwIfNoEntry: false })?.isDirectory();
    return { listing, target: wantsFolder ? join(path, basename(listing.path)) : path, replaced: [path] };
  }
  const there = await list(path);
  const replaced = there?.files.map((file) => file.path) ?? [];
  if (listing.isFolder && there) return { listing, target: there.base, replaced };
  const matching = relative(work.projectDir, path).replace(
    /\*+|\?|\[(.)[^\]]*\]|\{([^,}]*)[^}]*\}/g,
    (_, sign, word) => sign ?? word ?? "0",
  );
  const target = resolve(work.projectDir, matching);
  return { listing, target, replaced: [...replaced, target] };
}

/** Values with a `key` may share a file. Each is then written into the file that the previous one produced. */
async function placements(tables: TableServices, work: TaskWork, inputs: FixedPathNode[]) {
  const byPath = new Map<string, { nodes: FixedPathNode[] } & Awaited<ReturnType<typeof placement>>>();
  for (const each of inputs) {
    const before = byPath.get(each.path);
    const placed = await placement(tables, work, each, each.node.key ? before?.listing : undefined);
    byPath.set(each.path, { ...placed, nodes: [...(before?.nodes ?? []), each] });
  }
  return [...byPath.values()];
}

/**
 * In `ran`, modules and events have their real paths. `bypassed` lists the inputs that the task still read from the
 * project's own file.
 */
export async function runInView<T extends RunnerResult>(
  tables: TableServices,
  work: TaskWork,
  { inputs, outputs }: Record<"inputs" | "outputs", FixedPathNode[]>,
  run: (work: TaskWork) => Promise<T>,
): Promise<{ ran: T; bypassed: FixedPathNode[]; view?: LinkedProjectView }> {
  const placing = await placements(tables, work, inputs);
  const replaced = [...placing.flatMap((each) => each.replaced), ...outputs.map(({ path }) => path)];
  if (replaced.length === 0) return { ran: await run(work), bypassed: [] };
  const inPlace = work.outputs.map(({ path }) => path);
  const view = new LinkedProjectView(work.scratchDir, work.projectDir, new Set(replaced), inPlace);
  const placed = new Set<string>();
  for (const { listing, target } of placing) {
    await placeFiles(listing, view.pathOf(target));
    for (const { name } of listing.files) placed.add(join(target, name));
  }

  let reported: ReadEvent[] = [];
  const catchingUp = setInterval(() => view.catchUp(), CATCH_UP_MS);
  const ran = await run({ ...work, viewDir: view.dir }).finally(() => {
    clearInterval(catchingUp);
    reported = reportedReads(work.scratchDir);
    const removed = reported.flatMap(([kind, path]) => (kind === "remove" ? view.realPathOf(path) : []));
    if (!work.signal.aborted) view.applyToProject(placed, removed);
  });

  // When a value is stored at a key in a file, the rest of that file still comes from the project.
  const partial = inputs.flatMap(({ node, path }) => (node.key ? path : []));
  const nodePaths = [...replaced, ...placed, ...inputs.map(({ path }) => path)].filter(
    (each) => !partial.includes(each),
  );
  const events = reported.flatMap(([kind, name, ...rest]): ReadEvent[] => {
    const path = view.realPathOf(name);
    if (path === name) return [[kind, name, ...rest] as ReadEvent];
    if (kind !== "write" && nodePaths.some((each) => isUnder(path, each))) return [];
    const details = kind === "moved" ? [view.realPathOf(String(rest[0]))] : rest;
    // The view's own symbolic links say nothing about links in the project.
    return [(kind === "link" ? ["probe", path, kindAt(path) ?? "missing"] : [kind, path, ...details]) as ReadEvent];
  });
  return {
    ran: { ...ran, loaded: ran.loaded.map((path) => view.realPathOf(path)), events },
    bypassed: placing.flatMap((each) => (opensAny(reported, each.replaced) ? each.nodes : [])),
    view,
  };
}
