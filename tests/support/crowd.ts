import { setTimeout as sleep } from "node:timers/promises";
import { createParser } from "eventsource-parser";
import { advanceJobs, advanceRun, updateWaiters } from "@/server/engine/advance";
import { cancelRun } from "@/server/engine/cancel";
import { claim } from "@/server/engine/claim";
import { completeAttempt } from "@/server/engine/complete";
import { failAttempt } from "@/server/engine/fail";
import { recover } from "@/server/engine/recover";
import { submitRun } from "@/server/engine/submit";
import { eventStream } from "@/server/events/event-stream";
import { setNode } from "@/server/nodes/edit-node";
import { deleteScenario } from "@/server/scenarios/change-scenario";
import { createScenario } from "@/server/scenarios/create-scenario";
import { collectGarbage } from "@/server/storage/collect-garbage";
import { valueDraft } from "@/server/versions/value-versions";
import { BATCH_FAULTS, batchCrowd } from "./batch-crowd";
import { pipeline } from "./folder";
import type { Rookery } from "./rookery";

/**
 * Callers, workers and an event reader that use the engine concurrently. The workers only do arithmetic, and the queue
 * is an array.
 */

const FORMULAS = {
  first: { inputs: ["x"], outputs: ["a"], give: ({ x }) => [x + 1] },
  other: { inputs: ["y"], outputs: ["b"], give: ({ y }) => [y * 3] },
  left: { inputs: ["a"], outputs: ["c", "d"], give: ({ a }) => [a * 2, a * 5] },
  right: { inputs: ["a", "b"], outputs: ["e"], give: ({ a, b }) => [a - b] },
  last: { inputs: ["c", "d", "e"], outputs: ["f"], give: ({ c, d, e }) => [c + d + e] },
};
export const answerFor = ({ x, y }) => 8 * (x + 1) - 3 * y;

const integer = { type: "integer" };
export const PROJECT = {
  ...pipeline(
    { ...Object.fromEntries([..."xabcdef"].map((name) => [name, integer])), y: { ...integer, scope: "global" } },
    Object.fromEntries(
      Object.entries(FORMULAS).map(([name, { give, ...task }]) => [name, { ...task, typescript: "t.ts#f" }]),
    ),
  ),
  "t.ts": "",
};

/** Each query finds violations of an invariant. A single statement sees a consistent snapshot. */
const FAULTS = {
  ...BATCH_FAULTS,
  "a key has two live computations": `SELECT key FROM "Computation" WHERE status IN ('queued', 'running') GROUP BY key HAVING count(*) > 1`,
  "a key was computed twice": `SELECT key FROM "Result" GROUP BY key HAVING count(*) > 1`,
  "a computation has two running attempts": `SELECT "computationId" FROM "Attempt" WHERE status = 'running' GROUP BY 1 HAVING count(*) > 1`,
  "a result is partial": `SELECT result.id FROM "Result" result JOIN "Computation" work ON work.id = "computationId" WHERE work.status <> 'completed'
    OR (SELECT count(*) FROM "Version" WHERE "resultId" = result.id) <> CASE "order" ->> 'task' WHEN 'left' THEN 2 ELSE 1 END`,
  "a worker without its lease has published": `SELECT id FROM "Version" WHERE value = '-1000000'`,
  "a job has succeeded without a result": `SELECT id FROM "Job" WHERE status IN ('completed', 'skipped') AND "resultId" IS NULL`,
  "a run's input was cleared away": `SELECT id FROM "Run", jsonb_each_text(pins) pin WHERE NOT EXISTS (SELECT FROM "Version" WHERE id = pin.value)`,
  "a run's status is not that of its jobs": `SELECT run.id FROM "Run" run JOIN "Job" job ON "runId" = run.id GROUP BY run.id
    HAVING (run.status IN ('queued', 'running')) <> bool_or(job.status IN ('blocked', 'queued', 'running'))
      OR (run.status = 'completed') <> bool_and(job.status IN ('completed', 'skipped'))`,
};
const ALL_FAULTS = Object.entries(FAULTS)
  .map(([name, query]) => `(SELECT $$${name}$$ AS fault FROM (${query}) found LIMIT 1)`)
  .join(" UNION ALL ");

/**
 * Returns the submitted runs, the events that a reader received across its reconnections, and the situations that
 * occurred. Throws if an invariant is violated.
 */
export async function runConcurrently(r: Rookery, seed: number, steps = 20) {
  let state = seed * 7919 + 1;
  const below = (limit: number) => {
    state = (state * 48_271) % 2_147_483_647;
    return state % limit;
  };
  const pick = <T>(all: T[]) => all[below(all.length)];
  const waiting: { lane: string; id: string; kind?: string }[] = [];
  // Some deliveries arrive twice.
  const deliver = async (all) => void waiting.push(...all, ...all.filter(() => below(8) === 0));
  const ctx = { ...r.ctx, queue: { deliver } };
  const { db } = ctx;
  const seen = new Set<string>();
  const values = () => ({ x: seed * 100 + below(3) });
  const shared = () => ({ y: seed * 100 + below(2) });
  const create = () => createScenario(ctx, { pipeline: "p", name: "crowd", values: { ...values(), ...shared() } });
  const scenarios = await Promise.all([create(), create(), create(), create()]);
  const runs: string[] = [];
  const refused = (error) => (error.name === "Refusal" ? void seen.add(error.code) : Promise.reject(error));

  const batches = batchCrowd(ctx, seed, below, seen);

  const ACTS = [
    ...Array(5).fill(async (id) =>
      runs.push(await submitRun(ctx, id, { values: values(), background: below(3) === 0 })),
    ),
    async (id) => runs.push(await submitRun(ctx, id, { values: { ...values(), ...shared() } })),
    (id) => setNode(ctx, { id, node: "y" }, { value: shared().y }),
    () => runs.length > 0 && cancelRun(ctx, pick(runs.slice(-4))),
    (id) => deleteScenario(ctx, id).then(async () => scenarios.splice(scenarios.indexOf(id), 1, await create())),
    () => collectGarbage(ctx, { retention: "0" }).then(({ results }) => results > 0 && seen.add("cleared")),
  ];
  async function caller() {
    for (let step = 0; step < steps; step++) await Promise.resolve(pick(ACTS)(pick(scenarios))).catch(refused);
  }

  async function attempt(claimed, claimant) {
    const { inputs, task } = claimed.order;
    const versions = await db.version.findMany({ where: { id: { in: Object.values(inputs) } } });
    if (task === "first" || task === "other") await batches.partitions(claimed.lease.attemptId, () => isOver);
    const luck = below(14);
    if (luck === 0) {
      await db.attempt.updateMany({ where: { id: claimed.lease.attemptId }, data: { leaseExpiresAt: new Date(0) } });
      while (await db.attempt.count({ where: { id: claimed.lease.attemptId, status: "running" } })) await recover(ctx);
    }
    const given = FORMULAS[task].give(Object.fromEntries(versions.map(({ node, value }) => [node, Number(value)])));
    const outputs = FORMULAS[task].outputs.map((name, n) =>
      valueDraft({ name, ...integer }, luck === 0 ? -1_000_000 : given[n] || 0),
    );
    const failure = [
      undefined,
      { status: "lost" },
      { status: "failed", error: { code: "task_failed", message: "No" } },
      { status: "outdated" },
    ][luck];
    const { isAccepted, ready } = await (failure
      ? failAttempt(ctx, claimed, failure)
      : completeAttempt(ctx, claimed, { outputs, loaded: {} }));
    seen.add(isAccepted ? (failure?.status ?? "published") : "shut out");
    return advanceJobs(ctx, ready, { claimant: below(4) > 0 ? claimant : undefined });
  }
  let [isOver, busy] = [false, 0];
  async function worker(workerId: string) {
    const claimant = { workerId, leaseMs: 3_600_000, labels: [] };
    while (!isOver) {
      const [next] = waiting.splice(below(waiting.length + 1), 1);
      busy++;
      if (next?.lane === "runs") await (next.kind ? updateWaiters : advanceRun)(ctx, next.id);
      else if (next?.lane === "computations")
        for (let claimed = await claim(ctx, next.id, claimant); claimed; ) claimed = await attempt(claimed, claimant);
      busy--;
      if (!next) await batches.work().then(() => sleep(2));
    }
  }

  async function watchman() {
    do {
      const [found] = await db.$queryRawUnsafe(ALL_FAULTS);
      if (found) throw new Error(`Seed ${seed}: ${found.fault}`);
      await sleep(5);
    } while (!isOver);
  }

  await ctx.outbox.relay();
  const newestEvent = async () => Number((await db.event.aggregate({ _max: { id: true } }))._max.id ?? 0);
  const firstEvent = await newestEvent();
  const events: { id: number; type: string }[] = [];
  /** Disconnects after a few events, or at `ready` if `toTheEnd`. */
  async function readAWhile(toTheEnd = false) {
    const after = String(events.at(-1)?.id ?? firstEvent);
    const reader = eventStream(
      ctx,
      { join: async () => () => {} },
      { after, reader: { checkAccess: async () => "same", maySee: async () => true } },
    ).getReader();
    let left = toTheEnd ? Number.POSITIVE_INFINITY : 1 + below(30);
    const parser = createParser({
      onEvent({ id, data }) {
        const event = JSON.parse(data);
        if (event.type === "ready" && toTheEnd) left = 0;
        // Study events are not stored, and so have no id.
        else if (event.type !== "ready" && event.type !== "study" && left-- > 0)
          events.push({ id: Number(id), ...event });
      },
    });
    const timer = toTheEnd ? undefined : setTimeout(() => reader.cancel(), 200);
    while (left > 0) {
      const { value } = await reader.read();
      if (!value) break;
      parser.feed(String(value));
    }
    clearTimeout(timer);
    await reader.cancel();
  }
  async function listener() {
    while (!isOver) await readAWhile();
  }

  /** There is no housekeeping here, so a run that no worker has been told to continue is stuck. */
  async function untilEnded() {
    await Promise.all([caller(), caller(), caller(), batches.study(() => isOver), batches.study(() => isOver)]);
    const active = () => db.run.count({ where: { status: { in: ["queued", "running"] } } });
    for (let idleRounds = 0; !isOver && (await active()) > 0; await sleep(20)) {
      idleRounds = busy > 0 || waiting.length > 0 ? 0 : idleRounds + 1;
      if (idleRounds > 500) throw new Error(`Seed ${seed}: a run is stuck`);
    }
  }
  const everyone = [untilEnded(), worker("a"), worker("b"), worker("c"), watchman(), listener()];
  try {
    await Promise.race(everyone);
  } finally {
    isOver = true;
    await Promise.allSettled(everyone);
  }
  await Promise.all([...everyone, watchman()]);
  await readAWhile(true);
  return { runs, events, seen, eventsAfter: firstEvent };
}
