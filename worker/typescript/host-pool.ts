import { availableParallelism } from "node:os";
import { join } from "node:path";
import { startProcess, type TaskProcess, taskEnv } from "@/worker/task/task-process";

/** Node never frees an ES module, and each function call reloads the project's modules. */
const CALLS_PER_HOST = 200;
/** A query loads no modules and only fragments memory, so it counts as this fraction of a call. */
const QUERY_WEAR = 1 / 32;
const IDLE_MS = 30 * 60_000;
const MAX_IDLE_HOSTS = 4;
/** Once a task has run this long, a spare host is started so that the next task need not wait for one. */
const SPARE_AFTER_MS = 500;

/** Hosts with the same `key` are interchangeable. */
export type HostLaunchSpec = { key: string; projectDir: string; variables?: Record<string, string> };
/** `timer` retires the host when it is idle, and starts a spare when it is busy. */
export type Host = TaskProcess & HostLaunchSpec & { calls: number; isWornOut?: boolean; timer?: NodeJS.Timeout };
type StartingHost = { host: Host; ready: Promise<void> };
/** No new host is started for a waiter with `isPatient`. */
type Waiter = { launch: HostLaunchSpec; isPatient: boolean; resolve(host: Host): void };

/**
 * The processes that run host.ts. Starting one takes as long as a hundred short tasks, so a task takes whichever host
 * is free first, not necessarily the one started for it. For the same reason, only one host per key starts at a time.
 */
export class HostPool {
  private readonly alive = new Set<Host>();
  private readonly idle = new Set<Host>();
  private readonly starting = new Map<string, StartingHost>();
  private readonly waiters = new Set<Waiter>();

  constructor(private readonly packageDir: string) {}

  /**
   * A host that failed to start is returned too, and its exit says why. Once there is a host per core, another would
   * only slow a task's partitions down, so a partition or trial waits for a free host unless the wait gets long.
   */
  take(launch: HostLaunchSpec, signal: AbortSignal, isRepeated: boolean): Promise<Host> {
    const free = this.freeHost(launch);
    if (free) return Promise.resolve(this.handOut(free));
    signal.throwIfAborted();
    return new Promise((resolve, reject) => {
      const leave = () => this.waiters.delete(waiter) && reject(signal.reason);
      const insist = () => {
        waiter.isPatient = false;
        if (this.waiters.has(waiter)) this.start(launch);
      };
      const waiter: Waiter = {
        launch,
        isPatient:
          isRepeated && [...this.alive].filter(({ key }) => key === launch.key).length >= availableParallelism(),
        resolve(host) {
          signal.removeEventListener("abort", leave);
          resolve(host);
        },
      };
      this.waiters.add(waiter);
      signal.addEventListener("abort", leave, { once: true });
      if (waiter.isPatient) setTimeout(insist, SPARE_AFTER_MS).unref();
      else insist();
    });
  }

  /**
   * Returns a clean host to the pool. A host that has reached its call limit serves until its successor has started.
   */
  async giveBack(host: Host, wasQuery: boolean): Promise<void> {
    if (host.isWornOut) return this.retire(host);
    this.offer(host);
    if (host.calls >= CALLS_PER_HOST) return;
    host.calls += wasQuery ? QUERY_WEAR : 1;
    if (host.calls < CALLS_PER_HOST) return;
    void this.start(host).ready.then(() => {
      host.isWornOut = true;
      return this.idle.has(host) ? this.retire(host) : undefined;
    });
  }

  /** Prepares a host, with DuckDB loaded. */
  warm(launch: HostLaunchSpec): void {
    (this.freeHost(launch) ?? this.start(launch).host).child.send("warm", () => {});
  }

  private freeHost({ key }: HostLaunchSpec): Host | undefined {
    return [...this.idle].find((host) => host.key === key && host.child.connected);
  }

  private handOut(host: Host): Host {
    clearTimeout(host.timer);
    this.idle.delete(host);
    host.timer = setTimeout(() => host.child.connected && !this.freeHost(host) && this.start(host), SPARE_AFTER_MS);
    return host;
  }

  private offer(host: Host): void {
    clearTimeout(host.timer);
    const waiter = [...this.waiters].find(({ launch }) => launch.key === host.key);
    if (waiter) {
      this.waiters.delete(waiter);
      waiter.resolve(this.handOut(host));
    } else if (host.child.connected) {
      host.timer = setTimeout(() => this.retire(host), IDLE_MS);
      this.idle.add(host);
      for (const oldest of [...this.idle].slice(0, -MAX_IDLE_HOSTS)) void this.retire(oldest);
    }
  }

  private start({ key, projectDir, variables }: HostLaunchSpec): StartingHost {
    const known = this.starting.get(key);
    if (known) return known;
    const script = join(this.packageDir, "dist", "typescript-host.js");
    const started = startProcess(process.execPath, [script], { cwd: projectDir, env: taskEnv(variables), ipc: true });
    const host: Host = { ...started, key, projectDir, variables, calls: 0 };
    this.alive.add(host);
    void host.exited.then(() => this.alive.delete(host));
    host.child.send("ping", () => {});
    const answered = Promise.race([new Promise((done) => host.child.once("message", done)), host.exited]);
    const ready = answered.then(() => {
      if (!this.starting.delete(key)) return;
      void host.exited.then(() => this.retire(host));
      this.offer(host);
      if ([...this.waiters].some(({ launch, isPatient }) => launch.key === key && !isPatient)) this.start(host);
    });
    this.starting.set(key, { host, ready });
    return { host, ready };
  }

  private retire(host: Host): Promise<void> {
    clearTimeout(host.timer);
    this.idle.delete(host);
    return host.stop();
  }

  async close(): Promise<void> {
    const hosts = [...this.idle, ...[...this.starting.values()].map(({ host }) => host)];
    this.starting.clear();
    await Promise.all(hosts.map((host) => this.retire(host)));
  }
}
