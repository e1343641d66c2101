import type { Activity } from "@/server/contracts/run-resources";

export type Stage = { id: number; done: number; total: number };

/** The share of the remaining bar that the known tasks may fill, since more stages can always follow. */
const SHARE = 0.8;

/** Spark's totals grow as jobs start, so a plain ratio would go backwards. This only ever fills the remaining bar. */
export class Progress {
  private readonly seen = new Map<number, Stage>();
  private fraction = 0;

  /** Takes the currently active stages. A stage that is no longer active counts as finished. */
  update(active: Stage[]): Activity["progress"] {
    const sum = (key: "done" | "total") => [...this.seen.values()].reduce((all, stage) => all + stage[key], 0);
    const doneBefore = sum("done");
    for (const [id, stage] of this.seen) {
      if (!active.some((each) => each.id === id)) this.seen.set(id, { ...stage, done: stage.total });
    }
    for (const { id, done, total } of active) {
      const known = this.seen.get(id);
      this.seen.set(id, {
        id,
        done: Math.max(known?.done ?? 0, Math.min(done, total)),
        total: Math.max(known?.total ?? 0, total),
      });
    }
    if (this.seen.size === 0) return undefined;
    const [tasksDone, tasksTotal] = [sum("done"), sum("total")];
    if (tasksDone > doneBefore)
      this.fraction += ((1 - this.fraction) * SHARE * (tasksDone - doneBefore)) / (tasksTotal - doneBefore);
    return {
      fraction: Math.min(0.99, Math.floor(this.fraction * 1000) / 1000),
      stages: this.seen.size,
      tasksDone,
      tasksTotal,
    };
  }
}

const BAR = /\r((?:\[Stage \d+:[^\]\r\n]*\])+| {20,})\r?/g;
const STAGE = /\[Stage (\d+):[^(]*\((\d+) \+ -?\d+\) \/ (\d+)\]/g;

/**
 * Extracts Spark's console progress bar from its output. It is the only progress that a cold application reports, in
 * any language.
 */
export function splitConsoleBar(chunk: Buffer): { rest: Buffer; stages?: Stage[] } {
  let stages: Stage[] | undefined;
  const rest = chunk.toString("latin1").replace(BAR, (bar) => {
    stages = [...bar.matchAll(STAGE)].map(([, id, done, total]) => ({
      id: Number(id),
      done: Number(done),
      total: Number(total),
    }));
    return "";
  });
  return { rest: Buffer.from(rest, "latin1"), stages };
}
