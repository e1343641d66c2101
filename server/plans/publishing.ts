import type { Context } from "@/server/context";
import { Refusal } from "@/server/domain/errors";
import type { PipelineDef } from "@/server/domain/pipeline-definition";
import { deliveryOf } from "@/server/engine/operation";
import { approvalsOf, inForce } from "@/server/nodes/approvals";
import { openScenario } from "@/server/nodes/open-scenario";
import type { Approval } from "@/server/platform/database";
import { untilDone } from "@/server/platform/until-done";

/**
 * An approval's row records whether its outputs still have to be written, and when the next try is due. A worker writes
 * them, and housekeeping delivers every approval that is due, so neither a failure nor a crash loses one.
 */

/** How long a request waits for the outputs to be written, before it responds that they are pending. */
const AWAITED_MS = 5000;
const FIRST_PAUSE_MS = 2000;
const LONGEST_PAUSE_MS = 300_000;

export const publishedOutputs = ({ nodes }: PipelineDef) => nodes.filter(({ publish }) => publish === "approved");

export async function publishSoon(ctx: Context, { id, scenarioId }: Approval): Promise<void> {
  await untilDone(ctx.notices, {
    signal: AbortSignal.timeout(AWAITED_MS),
    begin: () => ctx.queue.deliver([deliveryOf({ type: "publish", id })]),
    isNews: (notice) => notice.type === "scenario" && notice.scenarioId === scenarioId,
    isDone: async () => (await ctx.db.approval.count({ where: { id, publishing: "pending" } })) === 0,
  });
}

/** Also useful for a path that was added, changed or emptied since the approval. */
export async function publishAgain(ctx: Context, id: string): Promise<void> {
  const { scenario } = await openScenario(ctx, id);
  const approval = inForce(await approvalsOf(ctx.db, [scenario.pipelineName]), scenario);
  if (approval?.scenarioId !== id)
    throw new Refusal(
      "conflict",
      `${scenario.name} is not the approved scenario of its cycle, so it publishes nothing.`,
    );
  const { pipeline } = await ctx.workspace.runnable(scenario.pipelineName);
  if (publishedOutputs(pipeline).length === 0)
    throw new Refusal("conflict", `No output of ${pipeline.name} has publish: approved, so there is nothing to write.`);
  await ctx.outbox.transaction(async (tx, events) => {
    await tx.approval.update({
      where: { id: approval.id },
      data: { publishing: "pending", outcome: null, dueAt: ctx.now() },
    });
    events.push({ type: "scenario", scenarioId: id });
  });
  await publishSoon(ctx, approval);
}

/** Records the outcome of a try. The first failure is also reported to the project's webhooks. */
export async function endPublishing(
  ctx: Context,
  { id, scenarioId, tries }: Approval,
  { errors, notes, watchedAs }: { errors: string[]; notes: string[]; watchedAs?: string },
): Promise<void> {
  const hasFailed = errors.length > 0;
  const pauseMs = Math.min(FIRST_PAUSE_MS * 2 ** tries, LONGEST_PAUSE_MS);
  await ctx.outbox.transaction(async (tx, events) => {
    const { count } = await tx.approval.updateMany({
      // This worker's failure must not undo another worker's success.
      where: { id, dueAt: { not: null } },
      data: {
        publishing: hasFailed ? "failed" : "published",
        outcome: [...errors, ...notes].join(" ") || null,
        tries: hasFailed ? tries + 1 : 0,
        dueAt: hasFailed ? new Date(ctx.now().getTime() + pauseMs) : null,
      },
    });
    if (count > 0 && hasFailed && tries === 0 && watchedAs)
      await tx.watch.createMany({
        data: { id: `${id}/publishing`, kind: "publishing", pipelineName: watchedAs },
        skipDuplicates: true,
      });
    events.push({ type: "scenario", scenarioId });
  });
}
