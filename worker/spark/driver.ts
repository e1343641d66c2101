import { randomUUID } from "node:crypto";
import { rm } from "node:fs/promises";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { messageOf } from "@/server/domain/errors";
import { logger } from "@/server/platform/logger";
import { runnerDir } from "@/server/platform/runner-dir";
import type { Settings } from "@/server/platform/settings";
import { PROCESS_PREFIX } from "@/server/store/process-prefix";
import { withContainerCause } from "@/worker/clusters/yarn-diagnostics";
import { type ForkRequest, PythonHost } from "@/worker/hosts/python-host";
import { lastMeaningfulOutput } from "@/worker/task/python-report";
import { describeExit, type Exit, untilAborted } from "@/worker/task/task-process";
import { type Channels, TaskFailure, type TaskWork } from "@/worker/task/work";
import { folderChangeOptions, sparkSubmit } from "./launch";
import type { LaunchSpec } from "./launch-spec";
import { Progress, type Stage } from "./progress";

const PROGRESS_POLL_MS = 300;
/** Only a full garbage collection frees Spark's generated classes, and a large heap never triggers one. */
const TASKS_PER_COLLECTION = 10;

export type TaskEnvironment = Channels & Pick<TaskWork, "scratchDir" | "executorsCode" | "sparkFiles" | "viewDir">;

/**
 * A script has the JVM to itself and creates its own context. Functions with the same `key` share a context, and a
 * function with no key can use any.
 */
export type DriverTask = TaskEnvironment & { projectDir: string } & (
    | { script: string; args: string[]; properties: Record<string, string> }
    | { call: object; sessionConf: Record<string, string>; context: { key?: string; conf: Record<string, string> } }
  );

type RunningTask = { task: DriverTask; tag: string; pool: number; isEnding: boolean; prepared?: Promise<void> };

/** The driver turned out to be unusable before the task started, so the task can move to another driver. */
export class DriverUnusable extends Error {}

/** This Java does not let a driver change its working folder. */
export class DriverImmovable extends DriverUnusable {}

/** One JVM launched by spark-submit, together with its Python host. */
export class Driver {
  readonly id = randomUUID();
  readonly host: PythonHost;
  /** Settles when the JVM has exited and its folder has been removed. */
  readonly gone: Promise<void>;
  isReady = false;
  /** The driver accepts no new tasks, and stops when its last one ends. */
  isRetiring = false;
  served = 0;
  /** The project that the JVM currently works in. It was launched for the project in `spec`. */
  projectDir: string;
  private readonly running = new Set<RunningTask>();
  /**
   * `isDirty` means that a function left state, such as cached data, so no other may join until the context is reset.
   */
  private context?: { key?: string; opened: Promise<unknown>; isDirty: boolean; hasOwnFiles: boolean };
  readonly scratchDir: string;

  constructor(
    settings: Settings,
    readonly spec: LaunchSpec,
    private readonly onChange: () => void,
  ) {
    const scratchDir = join(settings.dataDir, "scratch", `${PROCESS_PREFIX}-driver-${this.id}`);
    const application = join(runnerDir(settings.packageDir), "rookery_host.py");
    this.scratchDir = scratchDir;
    this.projectDir = spec.projectDir;
    const javaOptions = folderChangeOptions(spec.toolchain);
    this.host = new PythonHost(["forker", "keeper"], (env, output) =>
      sparkSubmit(settings, { spec, application, args: [], javaOptions, scratchDir, env, output }),
    );
    // The JVM's output does not identify a task, so it goes to a task's log only while that task runs alone.
    this.host.onOutput = (chunk) => this.running.size === 1 && [...this.running][0]?.task.print(chunk);
    void this.host.ready.then((isReady) => {
      this.isReady = isReady;
      onChange();
    });
    this.gone = this.host.exited.then((exit) => {
      if (!this.isRetiring) logger.info(`A Spark driver ${describeExit(exit)}: ${this.host.tail.slice(-2000)}`);
      this.isRetiring = true;
      return rm(scratchDir, { recursive: true, force: true, maxRetries: 3 }).catch((error) => logger.warn(error));
    });
  }

  get tasks(): number {
    return this.running.size;
  }

  /** Whether the task can run on this driver as it is, with no context to stop or start. */
  isPreparedFor(task: DriverTask): boolean {
    if (task.projectDir !== this.projectDir) return false;
    if (!("context" in task)) return !this.context;
    // A context that holds one task's own files cannot serve other tasks.
    const { key } = task.context;
    return this.context !== undefined && (key === this.context.key || (!key && !this.context.hasOwnFiles));
  }

  canTake(task: DriverTask): boolean {
    if (!this.isReady || this.isRetiring) return false;
    if (this.running.size === 0) return true;
    return (
      "context" in task &&
      this.isPreparedFor(task) &&
      !this.context?.isDirty &&
      ![...this.running].some((entry) => entry.isEnding)
    );
  }

  retire(): Promise<void> {
    this.isRetiring = true;
    if (this.running.size === 0) void this.host.stop();
    return this.gone;
  }

  /**
   * Call only if `canTake` is true. On success it returns immediately, and the driver is cleaned up in the background.
   */
  async run(task: DriverTask): Promise<Exit> {
    const taken = [...this.running].map(({ pool }) => pool);
    const pool = [...Array(taken.length + 1).keys()].find((each) => !taken.includes(each)) as number;
    const entry: RunningTask = { task, tag: `rookery-${randomUUID()}`, pool, isEnding: false };
    this.running.add(entry);
    this.served++;
    let cleaning: Promise<void> | undefined;
    const cleanUp = () => {
      cleaning ??= this.cleanUpAfter(entry);
      return cleaning;
    };
    try {
      entry.prepared = this.prepare(task);
      await untilAborted(task.signal, entry.prepared, async () => {});
      task.begin();
      const fork = this.host.fork(this.requestFor(entry));
      void this.reportProgress(entry);
      // Stop the task's process first, or it would respond to each canceled Spark job by starting another.
      const stop = () => fork.stop().then(() => Promise.race([cleanUp(), sleep(1000, undefined, { ref: false })]));
      const exit = await untilAborted(task.signal, fork.exited, stop);
      if (exit.code !== 0 && (exit.hostDied || !(await this.isResponding()))) throw await this.describeLoss();
      return exit;
    } finally {
      void cleanUp();
    }
  }

  private isResponding(): Promise<boolean> {
    return this.host.keeper("progress", null).then(
      () => true,
      () => false,
    );
  }

  /** Stops an unsuitable context, switches to the task's project, and opens the context that the task needs. */
  private async prepare(task: DriverTask): Promise<void> {
    const { host } = this;
    const clear = async () => {
      await host.keeper("clear").catch((error) => {
        this.isRetiring = true;
        throw new DriverUnusable(messageOf(error));
      });
    };
    const move = async () => {
      await host.keeper("switch_project", task.projectDir).catch(async (error) => {
        this.isRetiring = true;
        throw new ((await this.isResponding()) ? DriverImmovable : DriverUnusable)(messageOf(error));
      });
    };
    const isPrepared = this.isPreparedFor(task);
    let cleared = this.context && !isPrepared ? clear() : Promise.resolve();
    if (task.projectDir !== this.projectDir) cleared = cleared.then(move);
    this.projectDir = task.projectDir;
    if ("script" in task) this.context = undefined;
    else if (!isPrepared) {
      const opened = cleared.then(() => host.keeper("open_context", task.context.conf));
      this.context = {
        key: task.context.key,
        opened,
        isDirty: false,
        hasOwnFiles: Boolean(task.sparkFiles?.length),
      };
    }
    try {
      await ("script" in task
        ? cleared.then(() => host.keeper("prepare_script", task.properties))
        : this.context?.opened);
    } catch (error) {
      if (error instanceof DriverUnusable) throw error;
      this.isRetiring = true;
      task.print(`${messageOf(error)}\n`);
      if (!(await this.isResponding())) throw await this.describeLoss();
      const cause = [...messageOf(error).matchAll(/^(?:Caused by)?: (.+)/gm)].at(-1)?.[1] ?? messageOf(error);
      const message = `Spark did not start: ${withContainerCause(cause, messageOf(error))}`;
      throw new TaskFailure({ code: "task_failed", message });
    }
  }

  private requestFor({ task, tag, pool }: RunningTask): ForkRequest {
    const shared = {
      logFile: task.logFile,
      reportDir: task.scratchDir,
      projectDir: task.projectDir,
      viewDir: task.viewDir,
    };
    if ("script" in task) return { ...shared, script: task.script, args: task.args };
    return { ...shared, call: { ...task.call, session: { tag, pool: `task-${pool}`, conf: task.sessionConf } } };
  }

  private async reportProgress(entry: RunningTask): Promise<void> {
    const progress = new Progress();
    const tag = "script" in entry.task ? null : entry.tag;
    for (await sleep(PROGRESS_POLL_MS); !entry.isEnding; await sleep(PROGRESS_POLL_MS)) {
      // The request fails if the context is stopping.
      const seen = await this.host.keeper<{ stages: Stage[]; uiUrl?: string }>("progress", tag).catch(() => undefined);
      if (seen && !entry.isEnding) entry.task.report({ progress: progress.update(seen.stages), sparkUi: seen.uiUrl });
    }
  }

  private async cleanUpAfter(entry: RunningTask): Promise<void> {
    const { host, context } = this;
    entry.isEnding = true;
    try {
      // A task that was canceled early may still have requests in flight, which must not affect the next task.
      await entry.prepared?.catch(() => {});
      if ("script" in entry.task || !context) await host.keeper("clear");
      else {
        await context.opened;
        if (await host.keeper("end_function", entry.tag)) context.isDirty = true;
        if (this.running.size === 1) {
          context.isDirty = !(await host.keeper("reset_context"));
          if (context.isDirty) await host.keeper("clear");
          if (context.isDirty) this.context = undefined;
        }
      }
      if (this.running.size === 1 && this.served % TASKS_PER_COLLECTION === 0) await host.keeper("collect_garbage");
    } catch (error) {
      logger.info(`A Spark driver is given up: ${messageOf(error)}`);
      this.isRetiring = true;
    }
    this.running.delete(entry);
    if (this.isRetiring) void this.retire();
    this.onChange();
  }

  /** Explains why the driver is gone, as the failure of a task that needed it. */
  async describeLoss(): Promise<TaskFailure> {
    this.isRetiring = true;
    const exit = await this.host.exitOrStop();
    const { tail } = this.host;
    const memory = /java\.lang\.OutOfMemoryError.*/.exec(tail)?.[0];
    const how = exit && exit.code !== 0 ? describeExit(exit) : "stopped answering";
    const message = memory
      ? `The Spark driver ran out of memory (${memory}). Raise spark.driver.memory, or bring less data into the driver.`
      : this.isReady
        ? `The Spark driver ${how}. The next task gets a new one.`
        : `Spark did not start: ${lastMeaningfulOutput(tail) ?? `spark-submit ${how}`}`;
    return new TaskFailure({ code: "driver_lost", message });
  }
}
