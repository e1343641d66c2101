import { existsSync, readFileSync, rmSync, statSync, writeFileSync } from "node:fs";
import { basename, join, resolve } from "node:path";
import { LRUCache } from "lru-cache";
import { producers } from "@/server/domain/graph";
import { entryPoint, usesPython } from "@/server/domain/task-definition";
import { matchesOf } from "@/server/keys/read-set";
import { hashOf } from "@/server/platform/hash";
import type { TableServices } from "@/server/tables/python-tool";
import { type FixedPathNode, fixedPathNodes } from "@/worker/outside/fixed-nodes";
import { isUnder } from "@/worker/reads/is-under";
import { type ReadEvent, reportedReads } from "@/worker/task/read-events";
import { TaskFailure, type TaskWork } from "@/worker/task/work";
import { BYPASS, isGlobPath, opensAny, READING, type RunnerResult, runInView, withRealPaths } from "./in-view";

/**
 * A function, query or notebook receives its inputs as arguments, but may still open an input's `path`. If the
 * scenario's version differs from that file, the task must run in a project view, or else fail. Building a view is
 * slow, so a task gets one only if its code names the file, or after it was stopped while accessing the file.
 */

/** Any of these events could distinguish the project's file from the scenario's. */
const INSPECTING_EVENTS = [...READING, "probe", "size", "time", "list", "glob"];
const WRITING = ["write", "change", "remove"];
/** The reports that a stopped task leaves in its scratch folder. */
const REPORTS = ["reads", "loaded", "failure.json", "late-imports"];

/** The modules that define paths and lazy scans, as they appear in a pickle. */
const POINTERS = /pathlib|polars\.lazyframe|pyarrow\._dataset|\b(dask|ibis|xarray)\./;
const MAX_POINTER_BYTES = 2 ** 16;

/** Whether a task accesses one of the paths, keyed by its code and those paths. */
const looksAtPaths = new LRUCache<string, boolean>({ max: 10_000 });

/** An input, and the paths at which the project has a different version of it. */
type ReplacedInput = FixedPathNode & { paths: string[] };

function replacedInputs(work: TaskWork): ReplacedInput[] {
  const made = producers(work.pipeline.tasks);
  const inputs = [...work.inputs.values()].filter(
    ({ node }) => node.path && !node.kedro && (work.origins.get(node.name) === "person" || made.has(node.name)),
  );
  if (inputs.length === 0 || work.task.kind === "submit" || work.task.fixedPaths) return [];
  return fixedPathNodes(
    work,
    inputs.map(({ node }) => node),
  ).flatMap((each) => {
    const input = work.inputs.get(each.node.name);
    // A version of a Delta table is read in place.
    if (input && "listing" in input && isUnder(input.listing.path, each.path)) return [];
    const why = each.why ?? (usesPython(work.task) ? undefined : "only Python can be given a view of the project");
    return { ...each, why, paths: [each.path, ...(isGlobPath(work, each.path) ? matchesOf(each.path) : [])] };
  });
}

/**
 * worker/python/rookery_runner/recording/journal.py stops the task at these events, before it can use the wrong data.
 */
function stopAt(
  { scratchDir, origins }: TaskWork,
  inputs: ReplacedInput[],
  isInView = false,
): (events: ReadEvent[]) => ReplacedInput[] {
  const kindsFor = ({ why, node }: ReplacedInput) => [
    ...(why || isInView ? READING : INSPECTING_EVENTS),
    // Data derived from a user's version must not overwrite the project's file.
    ...(origins.get(node.name) === "person" ? WRITING : []),
  ];
  const stops = inputs.flatMap((each) => withRealPaths(each.paths).map((path) => [path, kindsFor(each)]));
  writeFileSync(join(scratchDir, "replaced.json"), JSON.stringify(stops));
  return (events) => inputs.filter((each) => opensAny(events, each.paths, kindsFor(each)));
}

function refusal({ task }: TaskWork, { node, why = BYPASS }: ReplacedInput): TaskFailure {
  const message = `${entryPoint(task)} opens ${node.path}, the path of its input ${node.name}, and cannot be given this scenario's version there, since ${why}. Use the input that is passed to it.`;
  return new TaskFailure({ code: "bad_input", message });
}

function namesAny({ projectDir, recipe }: TaskWork, inputs: ReplacedInput[]): boolean {
  const files = Object.keys(recipe.code).map((name) => resolve(projectDir, name));
  const texts = files
    .filter((path) => /\.(py|ipynb)$/.test(path) && existsSync(path))
    .map((path) => readFileSync(path));
  return inputs.some(({ path }) => basename(path).includes(".") && texts.some((text) => text.includes(basename(path))));
}

const keyOf = ({ projectDir, recipe, task }: TaskWork, inputs: ReplacedInput[]) =>
  hashOf([projectDir, recipe.code, task.function, inputs.map(({ path }) => path)]);

function mayAccessPaths(work: TaskWork, inputs: ReplacedInput[]): boolean {
  const key = keyOf(work, inputs);
  if (!looksAtPaths.has(key))
    looksAtPaths.set(
      key,
      namesAny(
        work,
        inputs.filter(({ why }) => !why),
      ),
    );
  return looksAtPaths.get(key) === true;
}

/** An object that merely refers to an input's path would make its reader open the project's file. */
function refusePointers(work: TaskWork, inputs: ReplacedInput[]): void {
  for (const { node, path } of work.outputs.filter(({ node }) => node.type === "object")) {
    const pickle = join(path, "object.pickle");
    if ((statSync(pickle, { throwIfNoEntry: false })?.size ?? Infinity) > MAX_POINTER_BYTES) continue;
    const bytes = readFileSync(pickle);
    const input = POINTERS.test(bytes.toString("latin1")) && inputs.find((each) => bytes.includes(basename(each.path)));
    if (!input) continue;
    const message = `${entryPoint(work.task)} returned an object for ${node.name} that only points at ${input.node.path}, where its reader would not find this scenario's ${input.node.name}. Return the data itself.`;
    throw new TaskFailure({ code: "bad_output", message });
  }
}

/** Resolves to the inputs at which the task was stopped, if any. Otherwise it settles as the task did. */
async function guarded<T>(work: TaskWork, inputs: ReplacedInput[], isInView: boolean, run: () => Promise<T>) {
  const reached = stopAt(work, inputs, isInView);
  const [ended] = await Promise.allSettled([run()]);
  const stoppedAt = work.signal.aborted ? [] : reached(reportedReads(work.scratchDir));
  const refused = stoppedAt.find(({ why }) => why || isInView);
  if (refused) throw refusal(work, refused);
  if (stoppedAt.length > 0) {
    looksAtPaths.set(keyOf(work, inputs), true);
    return { stoppedAt };
  }
  if (ended.status === "rejected") throw ended.reason;
  refusePointers(work, inputs);
  return { stoppedAt, ran: ended.value };
}

/** For calls that share a process but have different inputs, and so cannot share a view. Undefined if they need one. */
export async function unlessInputPaths<T>(work: TaskWork, run: () => Promise<T>): Promise<T | undefined> {
  const inputs = replacedInputs(work);
  if (inputs.length === 0) return run();
  return mayAccessPaths(work, inputs) ? undefined : (await guarded(work, inputs, false, run)).ran;
}

export async function withInputPaths<T extends RunnerResult>(
  tables: TableServices,
  work: TaskWork,
  run: (work: TaskWork) => Promise<T>,
): Promise<T & RunnerResult> {
  const inputs = replacedInputs(work);
  if (inputs.length === 0) return run(work);
  if (!mayAccessPaths(work, inputs)) {
    const { ran, stoppedAt } = await guarded(work, inputs, false, () => run(work));
    if (ran) return ran;
    work.print(
      `Rookery: it opens ${stoppedAt[0]?.node.path}, so it starts again with this scenario's version there.\n`,
    );
    const written = work.outputs.flatMap(({ node, path }) => (node.from || node.inPlace ? [] : path));
    for (const path of [...REPORTS.map((name) => join(work.scratchDir, name)), ...written])
      rmSync(path, { recursive: true, force: true });
  }
  const inView = async (viewed: TaskWork) => (await guarded(work, inputs, true, () => run(viewed))).ran as T;
  return runInView(tables, work, { inputs: inputs.filter(({ why }) => !why), outputs: [] }, inView).then(
    ({ ran }) => ran,
  );
}
