import { randomUUID } from "node:crypto";
import type { Context } from "@/server/context";
import type { JobStatus } from "@/server/domain/status";
import { areSameTerms, mayWaitFor, type Terms } from "@/server/domain/terms";
import { joinNotes } from "@/server/domain/wording";
import { pointAtOutputs } from "@/server/nodes/slots";
import { type Computation, type Job, sql } from "@/server/platform/database";
import { beginAttempt, type Claim, type Claimant } from "./claim";
import { computationDelivery } from "./deliveries";
import type { KeyedJob } from "./key-job";
import { type Ledger, recordDirectly } from "./ledger";
import { type Plan, planAhead } from "./plan-ahead";

export const IS_READY = sql`status = 'queued' AND "computationId" IS NULL`;

const keyed = ({ order, note }: KeyedJob) => ({ inputs: order.inputs, code: order.parts.code, note });
const ifReady = (job: Job) => sql`id = ${job.id} AND ${IS_READY}`;

type Known = Pick<Computation, "id" | "status" | "background"> & { terms: Terms | null };

/** Earlier runs of the same task that still wait on its former terms, such as a mistyped label, get the present ones. */
async function takeOver(
  ledger: Ledger,
  former: Known,
  { job, order }: KeyedJob,
  computationId: string,
  status: JobStatus,
) {
  const others = await ledger.tx.$queryRaw<unknown[]>`SELECT 1 FROM "Job" job JOIN "Run" run ON run.id = job."runId"
    WHERE "computationId" = ${former.id} AND job.status = 'queued'
      AND (run.seq > ${job.runSeq} OR task <> ${job.task} OR "projectDir" <> ${order.projectDir} OR force) LIMIT 1`;
  if (others.length > 0 || !(await ledger.moveComputation(former.id, "canceled"))) return;
  await ledger.moveJobs(sql`"computationId" = ${former.id}`, status, { computationId });
}

/** Joins the job to the computation that has its key, or starts one. With a claimant, that is begun at once. */
async function admit(ledger: Ledger, miss: KeyedJob, offer?: Claimant): Promise<Claim | undefined> {
  const { tx } = ledger;
  const { job, key, order, cache, background } = miss;
  const { label = null } = order;
  const claimant = label && !offer?.labels.includes(label) ? undefined : offer;
  const known = await tx.$queryRaw<Known[]>`
    SELECT id, status, background, CASE WHEN status <> 'completed' THEN "order" -> 'terms' END AS terms FROM "Computation"
    WHERE key = ${key} AND status IN ('queued', 'running', 'completed') AND ${cache !== undefined} ORDER BY seq DESC`;
  // A result was published since the look-up. The job stays ready, and is looked up again.
  if (cache && known.filter(({ status }) => status === "completed").length !== cache.results) {
    ledger.ready.set(job.id, job);
    return undefined;
  }
  const underWay = known.find(({ status, terms }) =>
    status === "running"
      ? mayWaitFor(terms ?? {}, order.terms)
      : status === "queued" && areSameTerms(terms ?? {}, order.terms),
  );
  if (underWay) {
    await ledger.moveJobs(ifReady(job), underWay.status, { ...keyed(miss), computationId: underWay.id });
    // Someone now waits for it in person, so it no longer stands behind the rest of its sweep.
    if (underWay.background && !background && underWay.status === "queued") {
      const promoted = await tx.$queryRaw<
        Computation[]
      >`UPDATE "Computation" SET background = false WHERE id = ${underWay.id} RETURNING *`;
      ledger.deliveries.push(...promoted.map(computationDelivery));
    }
    return undefined;
  }
  const id = randomUUID();
  const [status, tries] = claimant ? (["running", 1] as const) : (["queued", 0] as const);
  await tx.$executeRaw`
    INSERT INTO "Computation" (id, key, "order", status, tries, background, label)
    VALUES (${id}, ${key}, ${JSON.stringify(order)}::jsonb, ${status}::"ComputationStatus", ${tries}, ${background}, ${label})`;
  const [waiting] = await ledger.moveJobs(ifReady(job), status, { ...keyed(miss), computationId: id });
  // The job was canceled, or admitted by another worker, while its key was being made.
  if (!waiting) return void (await tx.$executeRaw`DELETE FROM "Computation" WHERE id = ${id}`);
  for (const other of known.filter((each) => each.status === "queued")) await takeOver(ledger, other, miss, id, status);
  if (claimant) return beginAttempt(ledger, { id, order, tries }, claimant);
  ledger.deliveries.push(computationDelivery({ id, tries, notBefore: null, background, label }));
  return undefined;
}

/** False if another worker has moved one of the jobs that the plan began with: the rest of it may then be wrong. */
async function skip(ledger: Ledger, { from, hits }: Plan): Promise<boolean> {
  const [first] = hits;
  if (!first) return true;

  const resultIds = [...new Set(hits.map(({ result }) => result.id))];
  const [still, kept] = await Promise.all([
    ledger.tx.$queryRaw<Job[]>`SELECT * FROM "Job" WHERE id = ANY(${from.map(({ id }) => id)}::text[]) AND ${IS_READY}`,
    ledger.tx.$queryRaw<unknown[]>`SELECT 1 FROM "Result" WHERE id = ANY(${resultIds}::text[])`,
  ]);
  // A result may have been cleared away since it was looked up.
  if (still.length < from.length || kept.length < resultIds.length) {
    for (const job of still) ledger.ready.set(job.id, job);
    return false;
  }
  const changes = Object.fromEntries(
    hits.map(({ result, ...hit }) => [
      hit.job.id,
      { ...keyed(hit), resultId: result.id, note: joinNotes(hit.note, ...result.notes) },
    ]),
  );
  const moved = new Set(
    (await ledger.moveJobs(sql`id = ANY(${Object.keys(changes)}::text[])`, "skipped", {}, changes)).map(({ id }) => id),
  );
  const outputs = hits.flatMap(({ job, result }) => (moved.has(job.id) ? result.outputs : []));
  await pointAtOutputs(ledger.tx, first.job.scenarioId, first.job.runSeq, outputs);
  await ledger.settle();
  return true;
}

async function carryOut(ledger: Ledger, plan: Plan, claimant?: Claimant): Promise<Claim | undefined> {
  if (!(await skip(ledger, plan))) return undefined;
  for (const { job, error } of plan.failures) await ledger.moveJobs(ifReady(job), "failed", { error });
  let claimed: Claim | undefined;
  for (const miss of plan.misses) claimed = (await admit(ledger, miss, claimed ? undefined : claimant)) ?? claimed;
  return claimed;
}

/**
 * Takes ready jobs, and those after them, as far as they can go without computing. It is safe to call at any time, and
 * from many workers at once. A claimant is given the first new computation, which saves it the way through the queue.
 */
export async function advanceJobs(ctx: Context, jobs: Job[], claimant?: Claimant): Promise<Claim | undefined> {
  let claimed: Claim | undefined;
  for (let ready = jobs; ready[0]; ) {
    const { runId } = ready[0];
    const others = ready.filter((job) => job.runId !== runId);
    const plan = await planAhead(
      ctx,
      runId,
      ready.filter((job) => job.runId === runId),
    );
    // Only the last step may claim, since nobody renews the lease until this returns.
    const taker = claimed || others.length > 0 ? undefined : claimant;
    const done = await recordDirectly(ctx, (ledger) => carryOut(ledger, plan, taker));
    claimed ??= done.value;
    ready = [...done.ready, ...others];
  }
  return claimed;
}

export async function advanceRun(ctx: Context, runId: string): Promise<void> {
  await advanceJobs(
    ctx,
    await ctx.direct.$queryRaw<Job[]>`SELECT * FROM "Job" WHERE "runId" = ${runId} AND ${IS_READY} ORDER BY position`,
  );
}
