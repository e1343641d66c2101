import { totalmem } from "node:os";
import { basename, join } from "node:path";
import { LRUCache } from "lru-cache";
import type { WarmPythonView } from "@/server/contracts/worker-views";
import { projectEnvironment } from "@/server/keys/requirements";
import { hashOf } from "@/server/platform/hash";
import { runnerDir } from "@/server/platform/runner-dir";
import { lastMeaningfulOutput } from "@/worker/task/python-report";
import { describeExit, startProcess, taskEnv, untilAborted } from "@/worker/task/task-process";
import type { LaunchTarget } from "@/worker/task/work";
import { TaskFailure } from "@/worker/task/work";
import { firstOtherLibrary, type ImportStep, librariesOf, stepsBefore } from "./import-steps";
import { PythonHost, runnerEnv, taskVariables } from "./python-host";

const IDLE_MS = 30 * 60_000;
/** Memory for the recorder's process and the spare fork, on top of what the host itself reports. */
const OVERHEAD_BYTES = 20 * 2 ** 20;
/** Tasks start and end much more often than the status needs updating. */
const REPORT_DELAY_MS = 500;

export const DEFAULT_WARM_BYTES = Math.min(
  4 * 2 ** 30,
  Math.min(totalmem(), process.constrainedMemory() || Infinity) / 4,
);

/** `variables` are added to the task's own. */
export type HostSpec = { steps: ImportStep[]; variables?: Record<string, string> };

/** A ready host, kept alive until `release`. `unfit` says why it skipped some of the requested steps. */
export type HeldHost = { host: PythonHost; unfit?: string; release(): void; discard(): void };

type UnfitStep = { position: number; reason: string | null };

type PooledHost = {
  key: string;
  host: PythonHost;
  about: Pick<WarmPythonView, "project" | "libraries">;
  users: number;
  idleTimer: NodeJS.Timeout;
};

const bytesOf = ({ host }: PooledHost) => (host.about?.bytes ?? 0) + OVERHEAD_BYTES;

/**
 * Libraries read environment variables on import, so each set of variables needs its own host. Some libraries also
 * cache the date.
 */
export async function environmentKey(place: LaunchTarget, variables?: HostSpec["variables"]): Promise<string> {
  const { projectDir, python, task } = place;
  const environment = await projectEnvironment(place);
  const installed = [environment?.packages, environment?.localFiles];
  return hashOf([projectDir, python, taskVariables(place, task), variables, installed, new Date().toDateString()]);
}

/** A worker's Python hosts, one for each environment and list of imports, within a memory budget. */
export class WarmHosts {
  onChange?: (views: WarmPythonView[]) => void;
  /** Ordered from least to most recently used. */
  private readonly hosts = new Map<string, PooledHost>();
  /** Hosts that accept no new tasks but are still running some. */
  private readonly leaving = new Set<PooledHost>();
  private readonly unfit = new LRUCache<string, UnfitStep>({ max: 1000, ttl: IDLE_MS });
  private reporting?: NodeJS.Timeout;
  private isClosed = false;

  constructor(readonly budgetBytes: number) {}

  /** Whether another host the size of the largest would fit in the budget. */
  get hasRoom(): boolean {
    const sizes = [...this.hosts.values()].map(bytesOf);
    return sizes.reduce((sum, bytes) => sum + bytes, Math.max(0, ...sizes)) <= this.budgetBytes;
  }

  /** `onWait` is called if the host is still importing its libraries. */
  async hold(place: LaunchTarget, spec: HostSpec, signal: AbortSignal, onWait?: () => void): Promise<HeldHost> {
    const key = hashOf([await environmentKey(place, spec.variables), spec.steps]);
    if (!this.unfit.has(key)) {
      signal.throwIfAborted();
      const pooled = this.take(key, place, spec);
      const { host } = pooled;
      const release = () => this.release(pooled);
      if (!host.about) onWait?.();
      if (await untilAborted(signal, host.ready, async () => release()))
        return { host, release, discard: () => this.retire(pooled) };
      release();
      this.unfit.set(key, await this.unfitStep(host, spec.steps));
    }
    const { position, reason } = this.unfit.get(key) as UnfitStep;
    const fewer = await this.hold(place, { ...spec, steps: stepsBefore(spec.steps, position) }, signal, onWait);
    return { ...fewer, unfit: fewer.unfit ?? reason ?? undefined };
  }

  /** If a library crashed the host, the task imports it itself, so that the error appears in the task's log. */
  private async unfitStep(host: PythonHost, steps: ImportStep[]): Promise<UnfitStep> {
    await host.exited;
    const [, reported] = /^Unfit step: (.+)$/m.exec(host.tail) ?? [];
    if (reported) return JSON.parse(reported);
    if (firstOtherLibrary(steps) >= 0 && !this.isClosed) return { position: firstOtherLibrary(steps), reason: null };
    throw await interpreterLost(host);
  }

  private take(key: string, place: LaunchTarget, spec: HostSpec): PooledHost {
    if (this.isClosed) throw new Error("The worker is stopping.");
    const pooled = this.hosts.get(key) ?? this.start(key, place, spec);
    this.hosts.delete(key);
    this.hosts.set(key, pooled);
    pooled.users++;
    return pooled;
  }

  private start(key: string, place: LaunchTarget, { steps, variables }: HostSpec): PooledHost {
    const { settings, projectDir, python, task } = place;
    const own = {
      PYTHONUNBUFFERED: "1",
      PYTHONHASHSEED: "0",
      ...runnerEnv(settings.packageDir, projectDir, taskVariables(place, task)),
      ...variables,
      ROOKERY_STEPS: JSON.stringify(steps),
    };
    const host = new PythonHost(["forker"], (env, output) =>
      startProcess(python, [join(runnerDir(settings.packageDir), "rookery_host.py")], {
        cwd: projectDir,
        env: taskEnv({ ...own, ...env }),
        output,
      }),
    );
    const about = { project: basename(projectDir), libraries: librariesOf(steps) };
    const idleTimer = setTimeout(() => pooled.users === 0 && this.retire(pooled), IDLE_MS).unref();
    const pooled: PooledHost = { key, host, about, users: 0, idleTimer };
    void host.ready.then(() => this.report());
    void host.exited.then(() => this.retire(pooled));
    this.report();
    return pooled;
  }

  private release(pooled: PooledHost): void {
    pooled.users--;
    if (this.leaving.has(pooled)) this.retire(pooled);
    else pooled.idleTimer.refresh();
    let bytes = [...this.hosts.values()].reduce((sum, each) => sum + bytesOf(each), 0);
    for (const each of [...this.hosts.values()].filter(({ users }) => users === 0)) {
      if (bytes <= this.budgetBytes) break;
      bytes -= bytesOf(each);
      this.retire(each);
    }
  }

  /** The host accepts no new tasks, and exits after its last one. */
  private retire(pooled: PooledHost): void {
    if (this.hosts.get(pooled.key) === pooled) this.hosts.delete(pooled.key);
    clearTimeout(pooled.idleTimer);
    this.leaving.add(pooled);
    if (pooled.users === 0) void pooled.host.stop().then(() => this.leaving.delete(pooled));
    this.report();
  }

  private report(): void {
    this.reporting ??= setTimeout(() => {
      this.reporting = undefined;
      const views = [...this.hosts.values()].map(
        (pooled): WarmPythonView => ({
          ...pooled.about,
          state: pooled.host.about ? "warm" : "starting",
          memoryBytes: bytesOf(pooled),
          recorder: pooled.host.about && (pooled.host.about.isInKernel ? "kernel" : "hooks"),
        }),
      );
      if (!this.isClosed) this.onChange?.(views);
    }, REPORT_DELAY_MS).unref();
  }

  async close(): Promise<void> {
    this.isClosed = true;
    await Promise.all([...this.hosts.values(), ...this.leaving].map(({ host }) => host.stop()));
  }
}

export async function interpreterLost(host: PythonHost): Promise<TaskFailure> {
  const message =
    `The Python interpreter ${describeExit(await host.exited)}. ${lastMeaningfulOutput(host.tail) ?? ""}`.trim();
  return new TaskFailure({ code: "task_failed", message });
}
