import { expect } from "vitest";
import { advanceRun, updateWaiters } from "@/server/engine/advance";
import { claim } from "@/server/engine/claim";
import { completeAttempt } from "@/server/engine/complete";
import { failAttempt } from "@/server/engine/fail";
import { recover } from "@/server/engine/recover";
import { valueDraft } from "@/server/versions/value-versions";
import { answerFor, PROJECT, runConcurrently } from "../support/crowd";
import { pipeline } from "../support/folder";
import { query } from "../support/postgres";
import { rookery } from "../support/rookery";
import { test } from "../support/tiers";

const SEEDS = Number(process.env.PROPERTY_RUNS ?? 12);
const MAY_FOLLOW = {
  queued: ["queued", "running", "completed", "skipped", "failed", "canceled"],
  running: ["queued", "completed", "skipped", "failed", "canceled"],
};

test("with concurrent callers, workers and clean-up, every run ends correctly and a reader misses no event @long", async () => {
  const r = await rookery(PROJECT, { worker: false });
  const { db } = r.ctx;
  const everSeen = new Set<string>();
  for (let seed = 1; seed <= SEEDS; seed++) {
    const { runs, events, seen, eventsAfter } = await runConcurrently(r, seed);
    const stored = await db.event.findMany({ where: { id: { gt: eventsAfter } }, orderBy: { id: "asc" } });
    expect(events).toEqual(stored.map(({ id, body }) => ({ id: Number(id), ...body, pipeline: undefined })));

    for (const run of await db.run.findMany({ where: { id: { in: runs } }, include: { jobs: true } })) {
      for (const { id, status } of run.jobs) {
        const told = events.filter(({ jobId }) => jobId === id).map((event) => event.status);
        expect(told.at(-1)).toBe(status);
        for (const [n, next] of told.slice(1).entries()) expect(MAY_FOLLOW[told[n]]).toContain(next);
        seen.add(status);
      }
      if (run.status !== "completed") continue;
      const pinned = await db.version.findMany({ where: { id: { in: Object.values(run.pins) } } });
      const { outputs } = await r.api.getRun({ id: run.id, query: { outputs: true } });
      expect(outputs.f).toBe(answerFor(Object.fromEntries(pinned.map(({ node, value }) => [node, Number(value)]))));
    }
    for (const each of seen) everSeen.add(each);
  }
  expect([...everSeen]).toEqual(
    expect.arrayContaining([
      "abandoned",
      "canceled",
      "completed",
      "failed",
      "lost",
      "outdated",
      "partitions ended",
      "partitions shut out",
      "published",
      "shut out",
      "skipped",
      "trials ended",
      "trials shut out",
    ]),
  );
  await recover(r.ctx);
  expect([await db.workItem.count(), await db.batch.count()]).toEqual([0, 0]);
});

const LOCKS = ["engine_lock_keys(keys text[])", "engine_lock_scenarios(ids text[])", "engine_lock_claims()"];
/**
 * Timing decides which rule breaks first, and whether the concurrent clients or Postgres detect it. Any other error is
 * a bug in the test.
 */
const BROKEN_RULE = /^Seed \d+: |Unique constraint|violates .* constraint|23505|deadlock/;

test.each(LOCKS)("without %s, the same concurrent load finds a fault @long", async (lock) => {
  const r = await rookery(PROJECT, { worker: false });
  // Replace the lock with a pause, and pause in each write, so that transactions overlap on any machine.
  await query(
    r.ctx.settings.databaseUrl,
    `CREATE OR REPLACE FUNCTION ${lock} RETURNS void LANGUAGE sql AS 'SELECT pg_sleep(0.002)';
     CREATE FUNCTION pause() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN PERFORM pg_sleep(0.004); RETURN NEW; END';
     CREATE TRIGGER slow BEFORE INSERT ON "Computation" FOR EACH ROW EXECUTE FUNCTION pause();
     CREATE TRIGGER slow BEFORE INSERT ON "Batch" FOR EACH ROW EXECUTE FUNCTION pause();
     CREATE TRIGGER slow BEFORE UPDATE ON "Run" FOR EACH ROW EXECUTE FUNCTION pause()`,
  );
  async function playUntilFault() {
    for (let seed = 1; seed <= 100; seed++) await runConcurrently(r, seed);
  }
  await expect(playUntilFault()).rejects.toThrow(
    lock === "engine_lock_claims()" ? "key is in two batches" : BROKEN_RULE,
  );
});

test.each(["completed", "failed"])(
  "when work with many waiting jobs has %s, a few are updated immediately and the rest in batches",
  async (status) => {
    const integer = { type: "integer" };
    const r = await rookery(
      { ...pipeline({ n: integer, out: integer }, { shared: { typescript: "t.ts#f", outputs: ["out"] } }), "t.ts": "" },
      { worker: false },
    );
    const { db } = r.ctx;
    const delivered = [];
    const ctx = { ...r.ctx, queue: { deliver: async (all) => void delivered.push(...all) } };
    await r.api.createSweep({ body: { pipeline: "p", values: { n: [...Array(150).keys()] } } });
    for (const { id } of await db.run.findMany()) await advanceRun(ctx, id);
    const inPerson = await (await r.scenario()).submit();
    await advanceRun(ctx, inPerson.id);
    const { id } = await db.computation.findFirstOrThrow();
    const claimed = await claim(ctx, id, { workerId: "one", leaseMs: 60_000, labels: [] });
    await (status === "completed"
      ? completeAttempt(ctx, claimed, { outputs: [valueDraft({ name: "out", ...integer }, 1)], loaded: {} })
      : failAttempt(ctx, claimed, { status, error: { code: "task_failed", message: "No" } }));
    const ended = () => db.run.count({ where: { status } });
    expect([await ended(), (await r.api.getRun({ id: inPerson.id })).jobs[0].status]).toEqual([20, status]);

    // The remaining jobs must end even if the queue loses the message.
    delivered.length = 0;
    await recover(ctx);
    while (delivered.length > 0) await updateWaiters(ctx, delivered.pop().id);
    expect([await ended(), await db.job.count({ where: { status: "completed" } })]).toEqual([
      151,
      status === "completed" ? 1 : 0,
    ]);
  },
);

test("a run goes on while another scenario, and another key, are locked", async () => {
  const r = await rookery({ ...PROJECT, "t.ts": "export const f = () => { throw new Error('No'); };" });
  const [held, free] = [await r.scenario({ x: 1, y: 1 }), await r.scenario({ x: 2 })];
  await r.ctx.db.$transaction(async (tx) => {
    await tx.$executeRaw`SELECT engine_lock_keys('{another}'), engine_lock_scenarios(ARRAY[${held.id}])`;
    expect((await free.run()).status).toBe("failed");
  });
});
