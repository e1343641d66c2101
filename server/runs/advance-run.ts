import type { Context } from "@/server/context";
import { type JobError, messageOf, Refusal } from "@/server/domain/errors";
import { pointAtOutputs } from "@/server/nodes/slots";
import type { Job } from "@/server/platform/database";
import { storedPipeline } from "@/server/project/stored-pipelines";
import { type KeyedJob, keyJob } from "./key-job";
import { computationDelivery, type Ledger, record } from "./ledger";

export const READY = { status: "queued", computationId: null } as const;

/** Skips the job, joins it to the computation that has its key, or starts one. */
async function admit(ledger: Ledger, { job, key, order, note, cache }: KeyedJob): Promise<void> {
  const { tx } = ledger;
  const it = { id: job.id, ...READY };
  const keyed = { inputs: order.inputs, code: order.parts.code, note };
  if (cache?.hit) {
    const [skipped] = await ledger.moveJobs(it, "skipped", { ...keyed, resultId: cache.hit.id });
    if (skipped) await pointAtOutputs(tx, job.scenarioId, job.runSeq, cache.hit.outputs);
    return;
  }

  const known = cache
    ? await tx.computation.findMany({
        where: { key, status: { in: ["queued", "running", "completed"] } },
        orderBy: { seq: "desc" },
        select: { id: true, status: true },
      })
    : [];
  // A result was published since the look-up. The job stays ready, and is looked up again.
  if (cache && known.filter(({ status }) => status === "completed").length !== cache.results) {
    ledger.ready.add(job.runId);
    return;
  }
  const underWay = known.find(({ status }) => status !== "completed");
  if (underWay) {
    await ledger.moveJobs(it, underWay.status, { ...keyed, computationId: underWay.id });
    return;
  }
  const created = await tx.computation.create({
    data: { key, order },
    select: { id: true, tries: true, notBefore: true },
  });
  const [waiting] = await ledger.moveJobs(it, "queued", { ...keyed, computationId: created.id });
  // Otherwise the job was canceled, or admitted by another worker, while its key was being made.
  if (waiting) ledger.deliveries.push(computationDelivery(created));
  else await tx.computation.delete({ where: { id: created.id } });
}

/** Trouble with the project's files fails the job. Anything else, such as a lost connection, is tried again. */
function failure(job: Job, error: unknown): { job: Job; error: JobError } {
  if (!(error instanceof Refusal) && (error as NodeJS.ErrnoException).path === undefined) throw error;
  return { job, error: { code: "bad_input", message: messageOf(error) } };
}

/** Takes a run as far as it can go without computing. It is safe to call at any time, and from many workers at once. */
export async function advanceRun(ctx: Context, runId: string): Promise<void> {
  for (;;) {
    const [run, jobs] = await Promise.all([
      ctx.db.run.findUnique({ where: { id: runId } }),
      ctx.db.job.findMany({ where: { runId, ...READY }, orderBy: { position: "asc" } }),
    ]);
    if (!run || jobs.length === 0) return;
    const pipeline = await storedPipeline(ctx.db, run.pipelineId);
    const place = { settings: ctx.settings, projectDir: run.projectDir, pipeline };
    const outcomes = await Promise.all(
      jobs.map((job) => keyJob(ctx, run, place, job).catch((error) => failure(job, error))),
    );
    const { ready } = await record(ctx, async (ledger) => {
      for (const outcome of outcomes) {
        if ("key" in outcome) await admit(ledger, outcome);
        else await ledger.moveJobs({ id: outcome.job.id, ...READY }, "failed", { error: outcome.error });
      }
    });
    if (ready.length === 0) return;
  }
}
