import { EventEmitter, once } from "node:events";
import { basename } from "node:path";
import type { DriverView } from "@/server/contracts/resources";
import type { Settings } from "@/server/platform/settings";
import type { Exit } from "@/worker/task-process";
import { Driver, DriverSpent, type Tenancy } from "./driver";
import { exercise, type Purpose } from "./exercise";
import type { LaunchSpec } from "./launch-spec";

export type PoolOptions = {
  /** The most drivers that are kept at once. */
  drivers: number;
  driverIdleMs: number;
  /** After this many tasks a driver is replaced, with whatever has piled up in its JVM. */
  driverTasks: number;
  /** How long a task waits for a busy driver before another is started for it, which takes longer than most tasks. */
  growAfterMs: number;
  /** Whether drivers are started, exercised and replaced ahead of need. */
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
/** After a task its dependants usually follow, so exercising does not go on at once. */
const CALM_MS = 3000;
const TICK_MS = 500;

type Member = {
  driver: Driver;
  purpose: Purpose;
  bornAtMs: number;
  usedAtMs: number;
  hasWorked: boolean;
  exercised: number;
  exercising?: AbortController;
  /** It was let go on purpose, and is not replaced. */
  isReleased?: boolean;
};

type Waiter = { spec: LaunchSpec };

/** A worker's warm drivers. Tasks with equal launch settings take turns in order of arrival. */
export class DriverPool {
  private readonly members = new Set<Member>();
  private readonly waiters = new Set<Waiter>();
  private readonly changes = new EventEmitter().setMaxListeners(0);
  private readonly ticker = setInterval(() => this.members.size > 0 && this.changed(), TICK_MS).unref();
  private isClosed = false;
  onChange: (drivers: DriverView[]) => void = () => {};

  constructor(
    private readonly settings: Settings,
    private readonly options: PoolOptions,
  ) {}

  /** Starts a driver ahead of need, unless there is one for these settings or no room. */
  warm(spec: LaunchSpec, purpose: Purpose): void {
    const [known] = this.membersFor(spec);
    if (known) known.usedAtMs = Date.now();
    else if (!this.isClosed && this.members.size < this.options.drivers) this.launch(spec, purpose);
  }

  async run(spec: LaunchSpec, tenancy: Tenancy): Promise<Exit> {
    const waiter = { spec };
    const beganAtMs = Date.now();
    let awaited: Driver | undefined;
    this.waiters.add(waiter);
    try {
      for (;;) {
        tenancy.signal.throwIfAborted();
        for (const { exercising } of this.members) exercising?.abort();
        if (awaited?.isRetiring && !awaited.isReady) {
          tenancy.print(awaited.host.tail);
          throw await awaited.loss();
        }
        const same = this.membersFor(spec);
        const isNext = [...this.waiters].find((each) => each.spec.key === spec.key) === waiter;
        const free = isNext ? same.filter(({ driver }) => driver.canTake(tenancy)) : [];
        const member = free.find(({ driver }) => driver.isSetFor(tenancy)) ?? free[0];
        if (member) {
          this.waiters.delete(waiter);
          const exit = await this.seat(member, tenancy);
          if (exit) return exit;
          this.waiters.add(waiter);
          continue;
        }
        awaited = same.find(({ driver }) => !driver.isReady)?.driver;
        const isDue =
          same.length === 0 ||
          (Date.now() - beganAtMs > this.options.growAfterMs && same.every(({ hasWorked }) => hasWorked));
        if (isNext && !awaited && isDue) awaited = this.grow(spec, "script" in tenancy ? "script" : "function");
        tenancy.report({ waitingFor: awaited ? "Starting Spark" : "Waiting for a Spark driver" });
        await once(this.changes, "change", { signal: tenancy.signal }).catch(() => {});
      }
    } finally {
      if (this.waiters.delete(waiter)) this.changed();
    }
  }

  /** Undefined if the driver was found unfit before the task began. */
  private async seat(member: Member, tenancy: Tenancy): Promise<Exit | undefined> {
    Object.assign(member, {
      hasWorked: true,
      exercising: undefined,
      purpose: "script" in tenancy ? "script" : "function",
    });
    const running = member.driver.run(tenancy);
    this.changed();
    try {
      return await running;
    } catch (error) {
      if (error instanceof DriverSpent) return undefined;
      throw error;
    } finally {
      member.usedAtMs = Date.now();
    }
  }

  private membersFor({ key }: LaunchSpec): Member[] {
    return [...this.members].filter(({ driver }) => driver.spec.key === key && !driver.isRetiring);
  }

  /** Starts a driver if there is room. If not, it makes room by releasing the one that has been idle longest. */
  private grow(spec: LaunchSpec, purpose: Purpose): Driver | undefined {
    if (this.members.size < this.options.drivers) return this.launch(spec, purpose);
    const all = [...this.members];
    if (all.some(({ driver }) => driver.isRetiring && driver.tasks === 0)) return undefined;
    const wanted = [...this.waiters].map((waiter) => waiter.spec.key);
    const idle = all.filter(({ driver }) => driver.tasks === 0 && !wanted.includes(driver.spec.key));
    const [oldest] = idle.sort((a, b) => a.usedAtMs - b.usedAtMs);
    if (oldest) void this.release(oldest);
    return undefined;
  }

  private release(member: Member): Promise<void> {
    member.isReleased = true;
    member.exercising?.abort();
    return member.driver.retire();
  }

  private launch(spec: LaunchSpec, purpose: Purpose): Driver {
    const driver = new Driver(this.settings, spec, () => this.changed());
    const member: Member = {
      driver,
      purpose,
      bornAtMs: Date.now(),
      usedAtMs: Date.now(),
      hasWorked: false,
      exercised: 0,
    };
    this.members.add(member);
    void driver.gone.then(() => {
      this.members.delete(member);
      // One that never got going would only fail again.
      const isMissed = !member.isReleased && (member.hasWorked || member.exercised >= this.options.exercises);
      if (isMissed && this.options.prewarm && this.waiters.size === 0) this.warm(spec, member.purpose);
      this.changed();
    });
    queueMicrotask(() => this.changed());
    return driver;
  }

  private tend(member: Member): void {
    const { driver, hasWorked } = member;
    const { driverIdleMs, driverTasks, prewarm } = this.options;
    if (!driver.isReady || driver.isRetiring) return;
    if (driver.served - member.exercised >= driverTasks || Date.now() - member.bornAtMs > MAX_AGE_MS)
      return void driver.retire();
    if (driver.tasks > 0 || this.waiters.size > 0) return;
    member.exercising = undefined;
    const idleMs = Date.now() - member.usedAtMs;
    const isQuiet = [...this.members].every((each) => each.driver.tasks === 0) && (!hasWorked || idleMs > CALM_MS);
    if (member.exercised < this.options.exercises && (prewarm || !hasWorked)) {
      if (isQuiet) this.beginExercise(member);
    } else if (idleMs > driverIdleMs) void this.release(member);
  }

  private beginExercise(member: Member): void {
    member.exercising = new AbortController();
    member.exercised++;
    exercise(this.settings, member.driver, member.purpose, member.exercising.signal).catch(() => {});
  }

  private changed(): void {
    for (const member of this.members) this.tend(member);
    this.changes.emit("change");
    const shown = [...this.members].filter(({ driver }) => !driver.isRetiring || driver.tasks > 0);
    this.onChange(
      shown.map(({ driver, hasWorked, exercised, exercising }) => {
        const tasks = exercising ? 0 : driver.tasks;
        const isWarm = hasWorked || (exercised >= this.options.exercises && !exercising);
        return {
          id: driver.id,
          project: basename(driver.spec.projectDir),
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
