import { EventEmitter, once } from "node:events";
import { basename } from "node:path";
import type { DriverView } from "@/server/contracts/worker-views";
import { logger } from "@/server/platform/logger";
import type { Settings } from "@/server/platform/settings";
import type { Exit } from "@/worker/task/task-process";
import { Driver, DriverImmovable, type DriverTask, DriverUnusable } from "./driver";
import { type DriverPurpose, exercise } from "./exercise";
import type { LaunchSpec } from "./launch-spec";

export type PoolOptions = {
  /** The maximum number of drivers kept at once. */
  drivers: number;
  driverIdleMs: number;
  /** A driver is replaced after this many tasks, to discard whatever has accumulated in its JVM. */
  driverTasks: number;
  /** How long a task waits for a busy driver before another is started. A start takes longer than most tasks. */
  growAfterMs: number;
  /** Whether drivers are started, exercised and replaced before they are needed. */
  prewarm: boolean;
  /** How many sample jobs a driver runs before it counts as warm. */
  exercises: number;
};

export const POOL_DEFAULTS: PoolOptions = {
  drivers: 2,
  driverIdleMs: 30 * 60_000,
  driverTasks: 1000,
  growAfterMs: 5000,
  prewarm: false,
  exercises: 6,
};

const MAX_AGE_MS = 24 * 3_600_000;
/** A task is usually followed by its dependants, so exercising resumes only after this pause. */
const EXERCISE_PAUSE_MS = 3000;
const TICK_MS = 500;
/** A project counts as in use for this long after its last task. */
const IN_USE_MS = 60_000;

type PooledDriver = {
  driver: Driver;
  purpose: DriverPurpose;
  bornAtMs: number;
  usedAtMs: number;
  hasWorked: boolean;
  exercised: number;
  exercising?: AbortController;
  /** When each project's last task on this driver ended, keyed by project folder. */
  projectUsedAtMs: Map<string, number>;
  /** The pool stopped this driver deliberately, so it is not replaced. */
  isReleased?: boolean;
};

type Waiter = { spec: LaunchSpec };

/** A worker's warm drivers. Tasks with equal launch settings share them across projects, in order of arrival. */
export class DriverPool {
  private readonly members = new Set<PooledDriver>();
  private readonly waiters = new Set<Waiter>();
  private readonly changes = new EventEmitter().setMaxListeners(0);
  private readonly ticker = setInterval(() => this.members.size > 0 && this.changed(), TICK_MS).unref();
  /** The launch settings that each pipeline last requested, keyed by pipeline name. */
  private readonly specs = new Map<string, LaunchSpec>();
  /** False once a driver has failed to switch projects. From then on, each project gets its own driver. */
  private canMove = true;
  private isClosed = false;
  onChange: (drivers: DriverView[]) => void = () => {};

  constructor(
    private readonly settings: Settings,
    private readonly options: PoolOptions,
  ) {}

  /** Records which drivers would serve the spec's pipeline, for status reports. */
  register(spec: LaunchSpec): void {
    const isNew = this.specs.get(spec.pipeline)?.key !== spec.key;
    this.specs.set(spec.pipeline, spec);
    if (isNew && this.members.size > 0) queueMicrotask(() => this.changed());
  }

  /** Starts a driver in advance, unless one exists for these settings. If the pool is full, evicts an unused driver. */
  warm(spec: LaunchSpec, purpose: DriverPurpose): void {
    this.register(spec);
    const [known] = this.membersFor(spec);
    if (known) known.usedAtMs = Date.now();
    else if (this.hasRoom()) this.launch(spec, purpose);
    else if (!this.isClosed && this.waiters.size === 0) {
      const unused = this.longestIdle(({ hasWorked, usedAtMs }) => !hasWorked || Date.now() - usedAtMs > IN_USE_MS);
      if (unused) void this.release(unused).then(() => this.launchIfMissing(spec, purpose));
    }
  }

  private hasRoom(): boolean {
    return !this.isClosed && this.members.size < this.options.drivers;
  }

  private launchIfMissing(spec: LaunchSpec, purpose: DriverPurpose): void {
    if (this.hasRoom() && this.waiters.size === 0 && this.membersFor(spec).length === 0) this.launch(spec, purpose);
  }

  /** Considers only drivers that are not stopping and that run nothing, or only an exercise. */
  private longestIdle(isCandidate: (member: PooledDriver) => boolean): PooledDriver | undefined {
    return [...this.members]
      .filter((each) => (each.driver.tasks === 0 || each.exercising) && !each.driver.isRetiring && isCandidate(each))
      .sort((a, b) => a.usedAtMs - b.usedAtMs)[0];
  }

  async run(spec: LaunchSpec, task: DriverTask): Promise<Exit> {
    const waiter = { spec };
    const beganAtMs = Date.now();
    let awaited: Driver | undefined;
    this.register(spec);
    this.waiters.add(waiter);
    try {
      for (;;) {
        task.signal.throwIfAborted();
        for (const { exercising } of this.members) exercising?.abort();
        if (awaited?.isRetiring && !awaited.isReady) {
          task.print(awaited.host.tail);
          throw await awaited.describeLoss();
        }
        const same = this.membersFor(spec);
        const isNext = [...this.waiters].find((each) => this.canShare(each.spec, spec)) === waiter;
        const free = isNext ? same.filter(({ driver }) => driver.canTake(task)) : [];
        const inProject = free.filter(({ driver }) => driver.projectDir === spec.projectDir);
        const member = inProject.find(({ driver }) => driver.isPreparedFor(task)) ?? inProject[0] ?? free[0];
        if (member) {
          this.waiters.delete(waiter);
          this.splitIfContested(member, spec);
          const exit = await this.runOn(member, task);
          if (exit) return exit;
          this.waiters.add(waiter);
          continue;
        }
        awaited = same.find(({ driver }) => !driver.isReady)?.driver;
        const isDue =
          same.length === 0 ||
          (Date.now() - beganAtMs > this.options.growAfterMs && same.every(({ hasWorked }) => hasWorked));
        if (isNext && !awaited && isDue) awaited = this.grow(spec, "script" in task ? "script" : "function");
        task.report({ waitingFor: awaited ? "Starting Spark" : "Waiting for a Spark driver" });
        await once(this.changes, "change", { signal: task.signal }).catch(() => {});
      }
    } finally {
      if (this.waiters.delete(waiter)) this.changed();
    }
  }

  /**
   * Each project switch needs a new context, so two projects that alternate on a driver get one each if there is room.
   */
  private splitIfContested({ driver, projectUsedAtMs, purpose }: PooledDriver, spec: LaunchSpec): void {
    const isComingBack =
      driver.projectDir !== spec.projectDir && Date.now() - (projectUsedAtMs.get(spec.projectDir) ?? 0) < IN_USE_MS;
    if (isComingBack && this.hasRoom() && this.membersFor(spec).length === 1)
      this.launch({ ...spec, projectDir: driver.projectDir }, purpose);
  }

  /** Returns undefined if the driver turned out to be unusable before the task started. */
  private async runOn(member: PooledDriver, task: DriverTask): Promise<Exit | undefined> {
    Object.assign(member, { hasWorked: true, exercising: undefined });
    if (!("script" in task)) member.purpose = "function";
    else if (member.purpose === "function") member.purpose = "script";
    const running = member.driver.run(task);
    this.changed();
    try {
      return await running;
    } catch (error) {
      if (error instanceof DriverImmovable) {
        logger.warn(`A Spark driver cannot move to another project, so each project gets its own: ${error.message}`);
        this.canMove = false;
      }
      if (error instanceof DriverUnusable) return undefined;
      throw error;
    } finally {
      member.usedAtMs = Date.now();
      member.projectUsedAtMs.set(task.projectDir, member.usedAtMs);
    }
  }

  private canShare(a: Pick<LaunchSpec, "key" | "projectDir">, b: LaunchSpec): boolean {
    return a.key === b.key && (this.canMove || a.projectDir === b.projectDir);
  }

  private serves({ spec: { key }, projectDir }: Driver, spec: LaunchSpec): boolean {
    return this.canShare({ key, projectDir }, spec);
  }

  private membersFor(spec: LaunchSpec): PooledDriver[] {
    return [...this.members].filter(({ driver }) => this.serves(driver, spec) && !driver.isRetiring);
  }

  /** Starts a driver if there is room. Otherwise makes room by releasing the driver that has been idle longest. */
  private grow(spec: LaunchSpec, purpose: DriverPurpose): Driver | undefined {
    if (this.members.size < this.options.drivers) return this.launch(spec, purpose);
    const all = [...this.members];
    if (all.some(({ driver }) => driver.isRetiring && driver.tasks === 0)) return undefined;
    const isWanted = (driver: Driver) => [...this.waiters].some((waiter) => this.serves(driver, waiter.spec));
    const oldest = this.longestIdle(({ driver }) => driver.tasks === 0 && !isWanted(driver));
    if (oldest) void this.release(oldest);
    return undefined;
  }

  private release(member: PooledDriver): Promise<void> {
    member.isReleased = true;
    member.exercising?.abort();
    return member.driver.retire();
  }

  private launch(spec: LaunchSpec, purpose: DriverPurpose): Driver {
    const driver = new Driver(this.settings, spec, () => this.changed());
    const member: PooledDriver = {
      driver,
      purpose,
      bornAtMs: Date.now(),
      usedAtMs: Date.now(),
      hasWorked: false,
      exercised: 0,
      projectUsedAtMs: new Map(),
    };
    this.members.add(member);
    void driver.gone.then(() => {
      this.members.delete(member);
      // A driver that died before it was warm is not replaced, since the next one would fail the same way.
      const needsReplacing = !member.isReleased && (member.hasWorked || member.exercised >= this.options.exercises);
      if (needsReplacing && this.options.prewarm)
        this.launchIfMissing({ ...spec, projectDir: driver.projectDir }, member.purpose);
      this.changed();
    });
    queueMicrotask(() => this.changed());
    return driver;
  }

  private maintain(member: PooledDriver): void {
    const { driver, hasWorked } = member;
    const { driverIdleMs, driverTasks, prewarm } = this.options;
    if (!driver.isReady || driver.isRetiring) return;
    if (driver.served - member.exercised >= driverTasks || Date.now() - member.bornAtMs > MAX_AGE_MS)
      return void driver.retire();
    if (driver.tasks > 0 || this.waiters.size > 0) return;
    member.exercising = undefined;
    const idleMs = Date.now() - member.usedAtMs;
    const isQuiet =
      [...this.members].every((each) => each.driver.tasks === 0) && (!hasWorked || idleMs > EXERCISE_PAUSE_MS);
    if (member.exercised < this.options.exercises && (prewarm || !hasWorked)) {
      if (isQuiet) this.beginExercise(member);
    } else if (idleMs > driverIdleMs) void this.release(member);
  }

  private beginExercise(member: PooledDriver): void {
    member.exercising = new AbortController();
    member.exercised++;
    exercise(this.settings, member.driver, member.purpose, member.exercising.signal).catch(() => {});
  }

  private changed(): void {
    for (const member of this.members) this.maintain(member);
    this.changes.emit("change");
    const shown = [...this.members].filter(({ driver }) => !driver.isRetiring || driver.tasks > 0);
    this.onChange(
      shown.map(({ driver, hasWorked, exercised, exercising }) => {
        const tasks = exercising ? 0 : driver.tasks;
        const isWarm = hasWorked || (driver.isReady && exercised >= this.options.exercises && !exercising);
        return {
          id: driver.id,
          project: basename(driver.projectDir),
          pipelines: [...this.specs].flatMap(([name, spec]) => (this.serves(driver, spec) ? name : [])),
          tasks,
          state: tasks > 0 ? "busy" : isWarm ? "warm" : "starting",
        };
      }),
    );
  }

  async close(): Promise<void> {
    this.isClosed = true;
    clearInterval(this.ticker);
    await Promise.all([...this.members].flatMap((member) => [this.release(member), member.driver.host.stop()]));
  }
}
