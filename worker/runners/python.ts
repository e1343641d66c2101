import { existsSync, readFileSync, rmSync } from "node:fs";
import { readFile, rm, writeFile } from "node:fs/promises";
import { availableParallelism } from "node:os";
import { join, resolve } from "node:path";
import type { JobError } from "@/server/domain/errors";
import { downstreamTasks } from "@/server/domain/graph";
import { isPythonCall, type TaskDef, usesSpark } from "@/server/domain/task-definition";
import { listed } from "@/server/domain/wording";
import { readCode } from "@/server/keys/code";
import type { TableServices } from "@/server/tables/python-tool";
import { HostChoice, type Survey } from "@/worker/hosts/host-choice";
import { firstOtherLibrary, librariesOf, stepsBefore, TABLES } from "@/worker/hosts/import-steps";
import type { ForkJob } from "@/worker/hosts/python-host";
import { type HostSpec, interpreterLost, WarmHosts } from "@/worker/hosts/warm-hosts";
import { outcomeOf } from "@/worker/task/python-report";
import { addNote } from "@/worker/task/task-notes";
import { untilAborted } from "@/worker/task/task-process";
import type { LaunchTarget, TaskWork } from "@/worker/task/work";
import { pythonCall } from "./python-call";

const NAMED_LIBRARIES = 4;

/** How one call of a batch ended. For a trial, `values` has each output's JSON. */
export type CallOutcome = { ms: number; notes: string[] } & ({ values: string[] } | { failure: JobError });

/** `notes` describe how the task was run. */
type PythonRunResult = { loaded: string[]; notes: string[] };

const specFor = ({ steps, needsHooks }: Survey): HostSpec => ({
  steps,
  variables: needsHooks ? { ROOKERY_READS: "hooks" } : undefined,
});

/** Why a fork refused to run the task. The reasons are defined in worker/python/rookery_runner/imports/preload.py. */
function takeObjection({ scratchDir }: TaskWork): string | undefined {
  const file = join(scratchDir, "objection");
  const objection = existsSync(file) ? readFileSync(file, "utf8") : undefined;
  rmSync(file, { force: true });
  return objection;
}

/** Runs Python functions without a JVM, each in a fork of a host that has already imported its libraries. */
export class PythonRunner {
  readonly hosts: WarmHosts;
  private readonly choice: HostChoice;
  private readonly closing = new AbortController();

  constructor(
    private readonly tables: TableServices,
    budgetBytes: number,
  ) {
    this.hosts = new WarmHosts(budgetBytes);
    this.choice = new HostChoice(this.hosts);
  }

  /** Starts the host that `run` uses. */
  async warm(place: LaunchTarget, variables: HostSpec["variables"], signal: AbortSignal): Promise<void> {
    (await this.hosts.hold(place, { steps: [TABLES], variables }, signal)).release();
  }

  /** Starts the hosts for these tasks in order, for as long as they fit in the memory budget. */
  async warmTasks(place: Omit<LaunchTarget, "task">, tasks: TaskDef[], signal: AbortSignal): Promise<void> {
    const waiting = tasks.filter((task) => isPythonCall(task) && !usesSpark(task));
    const starting = new Set<string>();
    const warmNext = async () => {
      for (let task = waiting.shift(); task && this.hosts.hasRoom; task = waiting.shift()) {
        const { hashes } = await readCode(place.projectDir, task);
        const spec = specFor(await this.choice.surveyOf({ ...place, task }, hashes, signal));
        const id = JSON.stringify([spec, task.env]);
        if (!starting.has(id) && starting.add(id)) (await this.hosts.hold({ ...place, task }, spec, signal)).release();
      }
    };
    await Promise.all(Array.from({ length: availableParallelism() }, warmNext));
  }

  /** Calls a `python` task's function. */
  async call(work: TaskWork): Promise<{ loaded: string[] }> {
    const { loaded, notes } = await this.runFunction(work, { call: await pythonCall(this.tables, work) });
    for (const note of notes) addNote(work.scratchDir, note);
    return { loaded };
  }

  /** Calls a `python` task's function many times. See worker/python/rookery_runner/calls/batch.py. */
  async batch(
    work: TaskWork,
    calls: object[],
    of: "trials" | "partitions",
  ): Promise<{ loaded: string[]; answers: CallOutcome[] }> {
    const file = join(work.scratchDir, "batch");
    await writeFile(file, JSON.stringify({ calls, of }));
    await rm(`${file}.answers`, { force: true });
    const { loaded, notes } = await this.runFunction(work, { batch: file });
    const lines = (await readFile(`${file}.answers`, "utf8")).split("\n").filter(Boolean);
    const answers = lines.map((line): CallOutcome => {
      const { failure, ...answer } = JSON.parse(line);
      answer.notes.push(...notes);
      return failure ? { ...answer, failure: { code: "task_failed", ...failure } } : answer;
    });
    return { loaded, answers };
  }

  /** Runs a function or a script on a host that has imported pandas and has these extra variables. */
  run(work: TaskWork, job: ForkJob, variables: HostSpec["variables"]): Promise<{ loaded: string[] }> {
    return this.runOn({ steps: [TABLES], variables }, work, job);
  }

  private async runFunction(work: TaskWork, job: ForkJob): Promise<PythonRunResult> {
    const survey = await this.choice.surveyOf(work, work.recipe.code, work.signal);
    const ran = await this.runOn(specFor(survey), work, job);
    const late = this.choice.learnFrom(work, work.scratchDir).slice(0, NAMED_LIBRARIES);
    if (late.length > 0 && survey.stoppedAt && ran.notes.length === 0)
      work.print(
        `Rookery: each call of this task imports ${listed(late)} again, because ${survey.stoppedAt} runs first and could affect that. Imports above it are made only once.\n`,
      );
    return ran;
  }

  /** While a task waits for its libraries, start importing those of its downstream tasks too. */
  private onColdHost(work: TaskWork, { steps }: HostSpec): void {
    if (firstOtherLibrary(steps) < 0) return;
    // Start the timeout now, so that it covers an import that hangs.
    work.begin();
    work.report({ waitingFor: `Importing ${listed(librariesOf(steps))}` });
    // Ignore errors: each task will hit the same error when it runs, and report it then.
    this.warmTasks(work, downstreamTasks(work.pipeline, work.task), this.closing.signal).catch(() => {});
  }

  private async runOn(spec: HostSpec, work: TaskWork, job: ForkJob, isRetry = false): Promise<PythonRunResult> {
    const { signal, logFile, scratchDir, viewDir } = work;
    const { host, unfit, release, discard } = await this.hosts.hold(work, spec, signal, () =>
      this.onColdHost(work, spec),
    );
    let objection: string | undefined;
    try {
      work.begin();
      const entryFile = resolve(work.projectDir, work.task.file);
      const fork = host.fork({ ...job, logFile, reportDir: scratchDir, viewDir, entryFile });
      const exit = await untilAborted(signal, fork.exited, fork.stop);
      if (exit.hostDied) {
        work.print(host.tail);
        throw await interpreterLost(host);
      }
      objection = exit.code === 1 ? takeObjection(work) : undefined;
      const notes = unfit ? [`${unfit}, so this task imports it afresh in each call, which takes longer.`] : [];
      if (!objection) return { ...(await outcomeOf(work, exit)), notes };
      if (objection === "outdated") discard();
    } finally {
      release();
    }
    // Either a file that an import read has changed, or a project module shadows one that an import looked for.
    const without = firstOtherLibrary(spec.steps) < 0 ? [] : stepsBefore(spec.steps, firstOtherLibrary(spec.steps));
    return this.runOn(objection === "outdated" && !isRetry ? spec : { ...spec, steps: without }, work, job, true);
  }

  async close(): Promise<void> {
    this.closing.abort();
    await this.hosts.close();
  }
}
