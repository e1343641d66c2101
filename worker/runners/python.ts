import { readFile, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { isPythonCall, usesSpark } from "@/server/domain/definition";
import type { JobError } from "@/server/domain/errors";
import { readCode } from "@/server/keys/code";
import { projectEnvironment } from "@/server/keys/requirements";
import { hashOf } from "@/server/platform/hash";
import { runnerDir } from "@/server/platform/runner-dir";
import type { Tables } from "@/server/tables/python-tool";
import { HostChoice } from "@/worker/hosts/host-choice";
import { type ForkJob, PythonHost, runnerEnv, taskVariables } from "@/worker/hosts/python-host";
import type { Launchable } from "@/worker/spark/launch-spec";
import { lastWords, outcomeOf } from "@/worker/task/python-report";
import { describeExit, startProcess, taskEnv, untilAborted } from "@/worker/task/task-process";
import { TaskFailure, type Work } from "@/worker/task/work";
import { pythonCall } from "./python-call";

const IDLE_MS = 30 * 60_000;
const MAX_IDLE_HOSTS = 6;

type Variables = Record<string, string>;
/** `variables` are added to the task's own. A light host has not imported pandas, NumPy or PyArrow. */
type HostOptions = { variables?: Variables; isLight?: boolean };
/** How one call of a batch ended. For a trial, `values` has each output's JSON. */
export type CallOutcome = { ms: number; notes: string[] } & ({ values: string[] } | { failure: JobError });
type PooledHost = { host: PythonHost; tasks: number; idleTimer: NodeJS.Timeout };

/** Libraries read variables when they are imported, so each set of them needs an interpreter of its own. */
async function hostKey(place: Launchable, options: HostOptions): Promise<string> {
  const { projectDir, python, task } = place;
  const packages = (await projectEnvironment(place))?.packages;
  return hashOf([
    projectDir,
    python,
    taskVariables(place, task),
    options.variables,
    Boolean(options.isLight),
    packages,
  ]);
}

/** Runs Python functions without a JVM, each in a fork of a warm interpreter. */
export class PythonHosts {
  /** The one used longest ago comes first. */
  private readonly hosts = new Map<string, PooledHost>();
  private readonly choice = new HostChoice();

  constructor(private readonly tables: Tables) {}

  /** Starts a host ahead of need, unless the signal has fired. */
  async warm(place: Launchable, options: HostOptions, signal: AbortSignal): Promise<void> {
    const key = await hostKey(place, options);
    if (!signal.aborted) this.hostFor(key, place, options);
  }

  /** Starts the host of the pipeline's first light `python` task, and that of its first other one. */
  async warmFunctions(place: Omit<Launchable, "task">, signal: AbortSignal): Promise<void> {
    const started = new Set<boolean>();
    for (const task of place.pipeline.tasks.filter((each) => isPythonCall(each) && !usesSpark(each))) {
      const isLight = await this.choice.isLight({ ...place, task }, (await readCode(place.projectDir, task)).hashes);
      if (!started.has(isLight)) await this.warm({ ...place, task }, { isLight }, signal);
      if (started.add(isLight).size === 2) return;
    }
  }

  private hostFor(key: string, place: Launchable, options: HostOptions): PooledHost {
    const pooled = this.hosts.get(key) ?? this.start(key, place, options);
    this.hosts.delete(key);
    for (const [other, { tasks }] of [...this.hosts].slice(0, 1 - MAX_IDLE_HOSTS))
      if (tasks === 0) void this.retire(other);
    this.hosts.set(key, pooled);
    return pooled;
  }

  private start(key: string, place: Launchable, { variables, isLight }: HostOptions): PooledHost {
    const {
      settings: { packageDir },
      projectDir,
      python,
      task,
    } = place;
    const own = {
      PYTHONUNBUFFERED: "1",
      PYTHONHASHSEED: "0",
      ...runnerEnv(packageDir, projectDir, taskVariables(place, task)),
      ...variables,
      ...(isLight && { ROOKERY_LIGHT_HOST: "1" }),
    };
    const host = new PythonHost(["forker"], (env, output) =>
      startProcess(python, [join(runnerDir(packageDir), "rookery_host.py")], {
        cwd: projectDir,
        env: taskEnv({ ...own, ...env }),
        output,
      }),
    );
    const isPooled = () => this.hosts.get(key) === pooled;
    const pooled = {
      host,
      tasks: 0,
      idleTimer: setTimeout(() => isPooled() && pooled.tasks === 0 && this.retire(key), IDLE_MS).unref(),
    };
    void host.exited.then(() => (isPooled() ? this.retire(key) : undefined));
    return pooled;
  }

  private async retire(key: string): Promise<void> {
    const pooled = this.hosts.get(key);
    this.hosts.delete(key);
    clearTimeout(pooled?.idleTimer);
    await pooled?.host.stop();
  }

  /** Calls a `python` task's function. */
  async call(work: Work): Promise<{ loaded: string[] }> {
    return this.runOnChosen(work, { call: await pythonCall(this.tables, work) });
  }

  /** Makes many calls of a `python` task's function, as worker/python/rookery_runner/calls/batch.py describes. */
  async batch(
    work: Work,
    calls: object[],
    of: "trials" | "partitions",
  ): Promise<{ loaded: string[]; answers: CallOutcome[] }> {
    const file = join(work.scratchDir, "batch");
    await writeFile(file, JSON.stringify({ calls, of }));
    const { loaded } = await this.runOnChosen(work, { batch: file });
    const lines = (await readFile(`${file}.answers`, "utf8")).split("\n").filter(Boolean);
    const answers = lines.map((line): CallOutcome => {
      const { failure, ...answer } = JSON.parse(line);
      return failure ? { ...answer, failure: { code: "task_failed", ...failure } } : answer;
    });
    return { loaded, answers };
  }

  private async runOnChosen(work: Work, job: ForkJob): Promise<{ loaded: string[] }> {
    const isLight = await this.choice.isLight(work, work.recipe.code);
    try {
      return await this.runOn({ isLight }, work, job);
    } finally {
      if (isLight && this.choice.learnFrom(work)) await this.warm(work, {}, work.signal);
    }
  }

  /** Runs a function or a script on a full host that has these variables too. */
  run(work: Work, job: ForkJob, variables: Variables): Promise<{ loaded: string[] }> {
    return this.runOn({ variables }, work, job);
  }

  private async runOn(options: HostOptions, work: Work, job: ForkJob): Promise<{ loaded: string[] }> {
    const pooled = this.hostFor(await hostKey(work, options), work, options);
    const { host } = pooled;
    pooled.tasks++;
    try {
      if (await untilAborted(work.signal, host.ready, async () => {})) {
        work.begin();
        const fork = host.fork({ ...job, logFile: work.logFile, reportDir: work.scratchDir });
        const exit = await untilAborted(work.signal, fork.exited, fork.stop);
        if (!exit.hostDied) return await outcomeOf(work, exit);
      }
      work.print(host.tail);
      const message = `The Python interpreter ${describeExit(await host.exited)}. ${lastWords(host.tail) ?? ""}`.trim();
      throw new TaskFailure({ code: "task_failed", message });
    } finally {
      pooled.tasks--;
      pooled.idleTimer.refresh();
    }
  }

  async close(): Promise<void> {
    await Promise.all([...this.hosts.keys()].map((key) => this.retire(key)));
  }
}
