import { once } from "node:events";
import { mkdtemp, rm } from "node:fs/promises";
import { createServer } from "node:net";
import { constants, tmpdir } from "node:os";
import { delimiter, join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { messageOf } from "@/server/domain/errors";
import type { TaskDef } from "@/server/domain/task-definition";
import { endGroup, signalGroup, tieToThisProcess } from "@/server/platform/process-group";
import { importVariables, runnerDir } from "@/server/platform/runner-dir";
import { type ProjectScope, withVariables } from "@/server/project/variables";
import type { Exit, Stoppable } from "@/worker/task/task-process";
import { Channel } from "./channel";

const TAIL_CHARACTERS = 64 * 1024;
/** A dying JVM exits slightly after its Python process, and the JVM's exit gives the more useful reason. */
const JVM_EXIT_GRACE_MS = 2000;

/** The environment that makes every Python process of a task load Rookery's runner. */
export function runnerEnv(packageDir: string, projectDir: string, env: Record<string, string>): Record<string, string> {
  return {
    // Tasks have no display.
    MPLBACKEND: process.env.MPLBACKEND ?? "Agg",
    ...(process.env.ROOKERY_READS && { ROOKERY_READS: process.env.ROOKERY_READS }),
    ...env,
    PYTHONPATH: [runnerDir(packageDir), env.PYTHONPATH ?? process.env.PYTHONPATH].filter(Boolean).join(delimiter),
    ROOKERY_PROJECT_DIR: projectDir,
    // Packages are precompiled, and tasks must not write bytecode into Rookery's folder or the project's.
    PYTHONDONTWRITEBYTECODE: "1",
    // On macOS, a fork of a process that has used the system frameworks would otherwise abort.
    OBJC_DISABLE_INITIALIZE_FORK_SAFETY: "YES",
  };
}

export function taskVariables(scope: ProjectScope, task: TaskDef): Record<string, string> {
  return {
    ...withVariables(scope, task.env ?? {}),
    ...importVariables(task),
    ...(task.reads && { ROOKERY_READS: task.reads }),
  };
}

/** `batch` is a file of calls. `connect` is the Spark Connect session that the job runs in. */
export type ForkJob = (
  | { script: string; args: string[] }
  | { call: object }
  | { batch: string }
  | { survey: object }
) & {
  connect?: object;
};
/** `projectDir` defaults to the host's. `viewDir` is a project view to work in. `entryFile` has the task's code. */
export type ForkRequest = ForkJob & {
  logFile: string;
  reportDir: string;
  projectDir?: string;
  viewDir?: string;
  entryFile?: string;
};

/** A fork's exit status, or `hostDied` if the host exited first. */
export type ForkExit = Exit & { hostDied?: boolean };

/** Reported by worker/python/rookery_runner/hosts/fork_server.py. */
type ForkEnd = { code?: number; signal?: number; isParked?: boolean };

type HostInfo = { bytes: number; isInKernel: boolean };

type HostLauncher = (env: Record<string, string>, output: (chunk: Buffer) => void) => Promise<Stoppable> | Stoppable;

/** A process that runs worker/python/rookery_host.py, directly or under spark-submit. It exits with the worker. */
export class PythonHost {
  /** Resolves to true once the host accepts requests, or to false if it exited before that. */
  readonly ready: Promise<boolean>;
  readonly exited: Promise<Exit>;
  /** Set once the host accepts requests. */
  about?: HostInfo;
  /** The last part of the host's output. */
  tail = "";
  onOutput?: (chunk: Buffer) => void;
  private readonly channels = new Map<string, Channel>();
  private readonly process: Promise<Stoppable>;
  /** The ids of idle forks that can run another task. */
  private readonly parked: number[] = [];

  constructor(roles: ("forker" | "keeper")[], launch: HostLauncher) {
    const connected = new Promise<boolean>((resolve) => {
      this.server.on("connection", async (socket) => {
        const channel = new Channel(socket);
        socket.once("close", () => sleep(JVM_EXIT_GRACE_MS, undefined, { ref: false }).then(() => this.stop()));
        const { role, about } = await channel.greeting;
        this.channels.set(role, channel);
        if (role === "forker") this.about = about as HostInfo;
        if (roles.every((role) => this.channels.has(role))) resolve(true);
      });
    });
    // Not in the data folder, because a socket's path may be only about 100 bytes long.
    const folder = mkdtemp(join(tmpdir(), "rookery-"));
    this.process = folder.then(async (dir) => {
      await once(this.server.listen(join(dir, "socket")), "listening");
      return launch({ ROOKERY_SOCKET: join(dir, "socket") }, (chunk) => {
        this.tail = (this.tail + chunk).slice(-TAIL_CHARACTERS);
        this.onOutput?.(chunk);
      });
    });
    this.exited = this.process.then(
      ({ exited }) => exited,
      (error) => ({ problem: messageOf(error) }),
    );
    this.ready = Promise.race([connected, this.exited.then(() => false)]).finally(async () => {
      this.server.close();
      await folder.then(
        (dir) => rm(dir, { recursive: true, force: true }),
        () => {},
      );
    });
  }

  private readonly server = createServer();

  /** Calls one of the public methods of the keeper, worker/python/rookery_runner/spark/keeper.py. */
  keeper<Result>(method: string, ...args: unknown[]): Promise<Result> {
    return (this.channels.get("keeper") as Channel).ask({ do: method, args });
  }

  /** Starts a task in a process group of its own. */
  fork(request: ForkRequest): Stoppable<ForkExit> {
    let pid: number | undefined;
    let isStopped = false;
    let untie = () => {};
    let onStarted = () => {};
    const started = new Promise<void>((resolve) => {
      onStarted = resolve;
    });
    const answer = (this.channels.get("forker") as Channel).ask<ForkEnd, number>(
      // A parked fork could not be reused after a survey.
      { ...request, reuse: "survey" in request ? undefined : this.parked.pop() },
      (id) => {
        pid = id;
        untie = tieToThisProcess(id);
        onStarted();
      },
    );
    const exited = answer
      .then(
        ({ code, signal, isParked }): ForkExit => {
          if (isParked && pid && !isStopped) this.parked.push(pid);
          // Once the task has ended, its process id may be reused.
          pid = undefined;
          return { code, signal: Object.entries(constants.signals).find(([, n]) => n === signal)?.[0] };
        },
        (): ForkExit => {
          if (pid) signalGroup(pid, "SIGKILL");
          pid = undefined;
          return { hostDied: true };
        },
      )
      .finally(() => {
        untie();
        onStarted();
      });
    async function stop(): Promise<void> {
      await started;
      isStopped = true;
      if (pid) await endGroup(pid, exited);
    }
    return { exited, stop };
  }

  async stop(): Promise<void> {
    await this.process.then(
      (started) => started.stop(),
      () => {},
    );
  }

  /** After a failed request: waits briefly for the host to exit, then stops it. Undefined if it had to be stopped. */
  async exitOrStop(): Promise<Exit | undefined> {
    const exit = await Promise.race([this.exited, sleep(JVM_EXIT_GRACE_MS / 2, undefined, { ref: false })]);
    await this.stop();
    return exit;
  }
}
