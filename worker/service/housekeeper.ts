import { setTimeout as sleep } from "node:timers/promises";
import { sendAlerts } from "@/server/alerts/send-alerts";
import type { Context } from "@/server/context";
import { messageOf } from "@/server/domain/errors";
import { recover } from "@/server/engine/recover";
import { pruneEvents } from "@/server/events/event-stream";
import { logger } from "@/server/platform/logger";
import { mergeSavings } from "@/server/runs/savings";
import { dropIdleCopies } from "@/server/storage/clean-files";
import { offerStudies } from "@/server/studies/leases";
import { runSchedules } from "@/server/sweeps/schedules";
import { clearLeftovers } from "@/worker/attempt/clear-leftovers";
import { endStrays } from "@/worker/clusters/end-application";

const HOUR_MS = 3_600_000;

/** A worker's background chores: recovery, schedules, alerts and cleanup. */
export class Housekeeper {
  /** Scanning all processes is only worthwhile after a task has run. */
  hasWorked = true;
  private readonly tidying = new Set<Promise<unknown>>();

  constructor(private readonly ctx: Context) {}

  /** Runs cleanup in the background, so that the next task need not wait for it. */
  cleanUpInBackground(work: Promise<unknown>): void {
    const done = work
      .catch((error) => logger.warn(`Clean-up failed: ${messageOf(error)}`))
      .finally(() => this.tidying.delete(done));
    this.tidying.add(done);
  }

  /** Runs the chores in rounds until the signal fires. */
  async runChores(
    { labels, housekeepingMs, schedules }: { labels: string[]; housekeepingMs: number; schedules: boolean },
    stopping: AbortSignal,
  ): Promise<void> {
    const { ctx } = this;
    for (let round = 0; !stopping.aborted; round++) {
      this.cleanUpInBackground(endStrays(ctx, labels));
      this.cleanUpInBackground(sendAlerts(ctx));
      const isHourly = round % Math.ceil(HOUR_MS / housekeepingMs) === 0;
      if (isHourly) this.cleanUpInBackground(dropIdleCopies(ctx));
      const clearing = clearLeftovers(ctx, this.hasWorked);
      this.hasWorked = false;
      const chores = await Promise.allSettled([
        recover(ctx),
        offerStudies(ctx),
        mergeSavings(ctx.db),
        clearing,
        schedules && runSchedules(ctx),
        isHourly && pruneEvents(ctx),
      ]);
      const failure = chores.find((chore) => chore.status === "rejected");
      if (failure) {
        this.hasWorked = true;
        logger.warn({ cause: messageOf(failure.reason).trim() }, "Housekeeping failed");
      }
      await sleep(housekeepingMs, undefined, { signal: stopping }).catch(() => {});
    }
  }

  async close(): Promise<void> {
    await Promise.all(this.tidying);
    // A worker that lives for a single command has no next round.
    await sendAlerts(this.ctx).catch(() => {});
    await clearLeftovers(this.ctx, this.hasWorked);
  }
}
