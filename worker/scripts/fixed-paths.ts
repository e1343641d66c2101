import { existsSync, realpathSync, statSync } from "node:fs";
import { mkdir, rename, writeFile } from "node:fs/promises";
import { basename, dirname, extname, join, relative, resolve } from "node:path";
import { dataKind, isS3 } from "@/server/domain/definition";
import { messageOf } from "@/server/domain/errors";
import { ignoredOverride, isCollectedAtPath, sparkFileNodes, unpassedNodes } from "@/server/domain/fixed-paths";
import { producers } from "@/server/domain/graph";
import { parseExact } from "@/server/domain/json-text";
import { valueToText } from "@/server/domain/values";
import { copyListed } from "@/server/store/copy-files";
import { list } from "@/server/store/listing";
import type { Tables } from "@/server/tables/python-tool";
import { readValueFile } from "@/server/versions/value-files";
import { storedText } from "@/server/versions/value-versions";
import { type Fixed, fixedAmong } from "@/worker/outside/fixed-nodes";
import { isUnder } from "@/worker/reads/is-under";
import { type ReadEvent, reportedReads } from "@/worker/task/read-events";
import { type Input, type Output, type Runner, TaskFailure, type Work } from "@/worker/task/work";
import { filesOfInput, placeFiles } from "./node-as-files";
import { ProjectView } from "./project-view";

/** Runs a script that has its nodes' paths written into it, in a view of the project that has the scenario's own. */

const CATCH_UP_MS = 250;

const badInput = (message: string) => new TaskFailure({ code: "bad_input", message });

/** Where each of the input's files goes, and the project's own files that they replace. */
async function placement(tables: Tables, work: Work, { node, path }: Fixed) {
  const listing = await filesOfInput(tables, work, work.inputs.get(node.name) as Input, path);
  const isGlob = /[*?[{]/.test(relative(work.projectDir, path)) && !existsSync(path);
  if (!isGlob) {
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

async function collect(tables: Tables, { node, path }: Output, written: string): Promise<void> {
  const listing = await list(written);
  if (!listing) return;
  await mkdir(dirname(path), { recursive: true });
  if (dataKind(node) !== "value" || !/^\.(json|ya?ml|toml)$/i.test(extname(written)))
    return void (await (written.includes("/.view/") ? rename(written, path) : copyListed(listing, path)));
  const draft = await readValueFile(tables.store, node, listing).catch((error) => {
    throw new TaskFailure({
      code: "bad_output",
      message: `${node.name} cannot be read from ${node.path}: ${messageOf(error)}`,
    });
  });
  await writeFile(path, valueToText(node, parseExact(storedText(draft))));
}

const isRead = ([kind]: ReadEvent) => kind === "file" || kind === "tree";

/** It may have named the project's own file after all: by an absolute path, or on an executor, which has no view. */
function refuseBypass(work: Work, events: ReadEvent[], { node }: Fixed, replaced: string[]): void {
  const real = replaced.filter(existsSync).flatMap((path) => [path, realpathSync(path)]);
  if (events.some((event) => isRead(event) && real.some((path) => isUnder(event[1], path))))
    throw badInput(
      ignoredOverride(work.task, node, "it opens the project's own file, by an absolute path or on an executor"),
    );
}

export function withFixedPaths(tables: Tables, run: Runner): Runner {
  return async (work) => {
    const { task, pipeline } = work;
    const unpassed = unpassedNodes(pipeline, task);
    if (unpassed.inputs.length + unpassed.outputs.length === 0) return run(work);
    const inputs = fixedAmong(work, unpassed.inputs);
    const outputs = fixedAmong(work, unpassed.outputs.filter(isCollectedAtPath)).filter(({ path }) => !isS3(path));
    const originOf = ({ node }: Fixed) => work.origins.get(node.name);
    for (const each of inputs) {
      const isGiven = originOf(each) === "person" && !sparkFileNodes(task).includes(each.node.name);
      if (each.why && isGiven) throw badInput(ignoredOverride(task, each.node, each.why));
    }
    const placements = await Promise.all(
      inputs.filter(({ why }) => !why).map(async (each) => ({ each, ...(await placement(tables, work, each)) })),
    );
    const replaced = [
      ...placements.flatMap((each) => each.replaced),
      ...outputs.flatMap(({ path, why }) => (why ? [] : path)),
    ];
    const inPlace = work.outputs.map(({ path }) => path);
    const view =
      replaced.length > 0 ? new ProjectView(work.scratchDir, work.projectDir, new Set(replaced), inPlace) : undefined;
    const placed = new Set<string>();
    for (const { listing, target } of placements) {
      await placeFiles(listing, view?.pathOf(target) as string);
      for (const { name } of listing.files) placed.add(join(target, name));
    }
    const before = await Promise.all(outputs.map(async ({ path, why }) => why && (await list(path))?.stamp));

    let reported: ReadEvent[] = [];
    const catchingUp = setInterval(() => view?.catchUp(), CATCH_UP_MS);
    const { loaded } = await run({ ...work, viewDir: view?.dir }).finally(() => {
      clearInterval(catchingUp);
      reported = reportedReads(work.scratchDir);
      const removed = reported.flatMap(([kind, path]) => (view && kind === "remove" ? view.realPathOf(path) : []));
      if (!work.signal.aborted) view?.carryBack(placed, removed);
    });

    for (const { each, replaced: own } of placements)
      if (originOf(each) === "person" || producers(pipeline.tasks).has(each.node.name))
        refuseBypass(work, reported, each, own);
    for (const [n, { node, path, why }] of outputs.entries()) {
      const output = work.outputs.find((each) => each.node === node) as Output;
      // What an earlier run left at a shared path is not this one's answer.
      if (!why || (await list(path))?.stamp !== before[n])
        await collect(tables, output, why ? path : (view?.pathOf(path) as string));
    }
    if (!view) return { loaded };
    const nodePaths = [...replaced, ...placed, ...placements.map(({ each }) => each.path)];
    const events = reported.flatMap(([kind, name, ...rest]): ReadEvent[] => {
      const path = view.realPathOf(name);
      const isNode = path !== name && nodePaths.some((each) => isUnder(path, each));
      return isNode && kind !== "write" ? [] : [[kind, path, ...rest] as ReadEvent];
    });
    return { loaded: loaded.map((path) => view.realPathOf(path)), events };
  };
}
