import fc from "fast-check";
import { expect, test } from "vitest";
import { advanceRun } from "@/server/engine/advance";
import { cancelRun } from "@/server/engine/cancel";
import { claim } from "@/server/engine/claim";
import { completeAttempt } from "@/server/engine/complete";
import { failAttempt } from "@/server/engine/fail";
import { recover } from "@/server/engine/recover";
import { submitRun } from "@/server/engine/submit";
import { getRun } from "@/server/runs/run-views";
import { valueDraft } from "@/server/versions/value-versions";
import { pipeline } from "../support/folder";
import { rookery } from "../support/rookery";

/**
 * The test simulates the workers, one step at a time and in any order, and compares Postgres with a model that
 * implements only the rules.
 */

const TASKS = ["first", "second"];
const MAX_LOSSES = 3;
const isOver = (status: string) => !["blocked", "queued", "running"].includes(status);

type Work = { key: string; status: string; losses: number; tries: number };
type Job = { key: string; status: string; work?: Work };

class Model {
  readonly runs: Job[][] = [];
  readonly works: Work[] = [];

  submit(x: number) {
    this.runs.push(TASKS.map((task, n) => ({ key: `${task} ${x}`, status: n === 0 ? "queued" : "blocked" })));
  }

  private waiting(work: Work) {
    return this.runs.flat().filter((job) => job.work === work && !isOver(job.status));
  }

  private settle() {
    for (const [first, second] of this.runs) {
      if (second.status === "blocked" && isOver(first.status))
        second.status = ["completed", "skipped"].includes(first.status) ? "queued" : "abandoned";
    }
  }

  /** Returns the work that this call started, if any. */
  advance(run: Job[]): Work | undefined {
    for (const job of run) {
      if (job.status !== "queued" || job.work) continue;
      const known = this.works.filter(({ key }) => key === job.key);
      if (known.some(({ status }) => status === "completed")) {
        job.status = "skipped";
        this.settle();
        continue;
      }
      const underWay = known.find(({ status }) => !isOver(status));
      job.work = underWay ?? { key: job.key, status: "queued", losses: 0, tries: 0 };
      job.status = job.work.status;
      if (!underWay) return this.works[this.works.push(job.work) - 1];
    }
  }

  move(work: Work, status: string) {
    for (const [n, job] of this.waiting(work).entries())
      job.status = status === "completed" && n > 0 ? "skipped" : status;
    work.status = status;
    this.settle();
  }

  lose(work: Work) {
    this.move(work, ++work.losses < MAX_LOSSES ? "queued" : "failed");
  }

  cancel(run: Job[]) {
    for (const job of run.filter(({ status }) => status === "queued" || status === "running")) {
      job.status = "canceled";
      if (job.work && this.waiting(job.work).length === 0) job.work.status = "canceled";
    }
    this.settle();
  }
}

const WEIGHTS = { submit: 3, advance: 5, claim: 5, complete: 4, fail: 1, giveBack: 1, expire: 2, cancel: 1 };
const steps = fc.array(
  fc.tuple(
    fc.oneof(...Object.entries(WEIGHTS).map(([name, weight]) => ({ arbitrary: fc.constant(name), weight }))),
    fc.nat(5),
  ),
  { minLength: 30, maxLength: 50 },
);

test("runs, jobs and answers follow the model, whatever the order of events", async () => {
  const integer = { type: "integer" };
  const task = (input: string, output: string) => ({ typescript: "t.ts#f", inputs: [input], outputs: [output] });
  const r = await rookery(
    {
      ...pipeline({ x: integer, a: integer, b: integer }, { first: task("x", "a"), second: task("a", "b") }),
      "t.ts": "",
    },
    { worker: false },
  );
  const ctx = { ...r.ctx, queue: { deliver: async () => {} } };
  const { db } = ctx;
  const seen = new Set<string>();
  let round = 0;

  async function play(events: [string, number][]) {
    const base = 10 * round++;
    const model = new Model();
    const runs: { id: string; scenarioId: string; x: number }[] = [];
    const ids = new Map<Work, string>();
    const leases: { work: Work; tries: number; claimed: object }[] = [];

    for (const [event, pick] of events) {
      // Usually picks one of the latest items, and occasionally one that ended long ago.
      const among = <T>(all: T[]) => all.at(-1 - ([0, 0, 0, 1, 2, 4][pick] % all.length));
      const [run, work, held] = [among(runs), among(model.works), among(leases)];
      const jobs = model.runs[runs.indexOf(run)];
      const isCurrent = held?.work.status === "running" && held.tries === held.work.tries;
      if (event === "submit" || !run) {
        const x = base + (pick % 2);
        const { id: scenarioId } = await r.scenario({ x });
        runs.push({ id: await submitRun(ctx, scenarioId, { background: true }), scenarioId, x });
        model.submit(x);
      } else if (event === "advance") {
        await advanceRun(ctx, run.id);
        const begun = model.advance(jobs);
        if (begun) ids.set(begun, (await db.computation.findFirstOrThrow({ orderBy: { seq: "desc" } })).id);
      } else if (event === "cancel") {
        await cancelRun(ctx, run.id);
        model.cancel(jobs);
      } else if (event === "claim" && work) {
        const claimed = await claim(ctx, ids.get(work), { workerId: "model", leaseMs: 3_600_000 });
        expect(claimed !== undefined).toBe(work.status === "queued");
        if (claimed) model.move(work, "running");
        if (claimed) leases.push({ work, tries: ++work.tries, claimed });
      } else if (event === "expire" && held) {
        await db.attempt.update({ where: { id: held.claimed.lease.attemptId }, data: { leaseExpiresAt: new Date(0) } });
        await recover(ctx);
        if (isCurrent) model.lose(held.work);
      } else if (held && event !== "claim") {
        const [name, x] = held.work.key.split(" ");
        const outputs = [valueDraft({ name: name === "first" ? "a" : "b", ...integer }, isCurrent ? Number(x) : -1)];
        const outcome = {
          complete: { status: "completed", outputs, loaded: {} },
          fail: { status: "failed", error: { code: "task_failed", message: "No" } },
          giveBack: { status: "lost" },
        }[event];
        expect(
          (await (event === "complete" ? completeAttempt : failAttempt)(ctx, held.claimed, outcome)).isAccepted,
        ).toBe(isCurrent);
        seen.add(isCurrent ? "accepted" : "shut out");
        if (isCurrent && event === "giveBack") model.lose(held.work);
        else if (isCurrent) model.move(held.work, outcome.status);
      }
      const stored = await db.job.findMany({
        where: { runId: { in: runs.map(({ id }) => id) } },
        orderBy: [{ runSeq: "asc" }, { position: "asc" }],
      });
      expect(stored.map(({ status }) => status)).toEqual(model.runs.flat().map(({ status }) => status));
      for (const { status } of stored) seen.add(status);
    }

    for (const [n, { id, scenarioId, x }] of runs.entries()) {
      const states = model.runs[n].map(({ status }) => status);
      const ending = ["canceled", "failed"].find((status) => states.includes(status)) ?? "completed";
      expect((await getRun(ctx, id)).status).toMatch(states.every(isOver) ? ending : /queued|running/);
      expect(await r.handle(scenarioId).value("b")).toBe(["completed", "skipped"].includes(states[1]) ? x : undefined);
      await cancelRun(ctx, id);
    }
    expect(await db.attempt.count({ where: { status: "running" } })).toBe(0);
  }

  await fc.assert(fc.asyncProperty(steps, play), {
    seed: 9,
    numRuns: Number(process.env.PROPERTY_RUNS ?? 12),
    endOnFailure: true,
  });
  expect([...seen].sort()).toEqual([
    "abandoned",
    "accepted",
    "blocked",
    "canceled",
    "completed",
    "failed",
    "queued",
    "running",
    "shut out",
    "skipped",
  ]);
});
