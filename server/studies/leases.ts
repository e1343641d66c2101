import type { Context } from "@/server/context";
import { ACTIVE } from "@/server/domain/status";
import { cancelRun } from "@/server/engine/cancel";
import { lockScenario } from "@/server/nodes/open-scenario";
import { jsonb, type Study } from "@/server/platform/database";
import { notify } from "@/server/platform/notices";
import { type OpenStudy, parseStudyRow } from "./design";

/** One worker at a time directs a study, under a lease. The director requests the trials and ends the study. */

/** Queues the studies that have no director, or only the one with this id. */
export async function offerStudies({ db, queue }: Context, id?: string): Promise<void> {
  const waiting = await db.$queryRaw<{ id: string; lease: number }[]>`SELECT id, lease FROM "Study"
    WHERE status IN ('queued', 'running') AND coalesce("leaseExpiresAt" < now(), true) AND id = coalesce(${id ?? null}, id) ORDER BY seq`;
  await queue.deliver(waiting.map(({ id, lease }) => ({ lane: "studies", id, dedupe: `${id}-${lease}` })));
}

/** Undefined if the study has ended, or already has a director. */
export async function claimStudy({ db }: Context, id: string, leaseMs: number): Promise<OpenStudy | undefined> {
  const [row] = await db.$queryRaw<Study[]>`
    UPDATE "Study" SET status = 'running', lease = lease + 1, "leaseExpiresAt" = now() + ${leaseMs} * interval '1 millisecond'
    WHERE id = ${id} AND status IN ('queued', 'running') AND coalesce("leaseExpiresAt" < now(), true) RETURNING *`;
  if (row) await notify(db, { type: "study", studyId: id });
  return row && parseStudyRow(row);
}

/** False once the study has ended, or another worker has taken it over. A `leaseMs` of 0 releases the lease. */
export async function renewStudy({ db }: Context, { id, lease }: OpenStudy, leaseMs: number): Promise<boolean> {
  const renewed =
    await db.$executeRaw`UPDATE "Study" SET "leaseExpiresAt" = now() + ${leaseMs} * interval '1 millisecond'
    WHERE id = ${id} AND lease = ${lease} AND status = 'running'`;
  return renewed > 0;
}

type StudyEnding =
  { status: "completed"; result: object } | { status: "failed"; error: string } | { status: "canceled" };

/**
 * An ended study is left unchanged. Its runs are canceled and then removed, because the trials hold all their results.
 */
export async function endStudy(ctx: Context, id: string, ending: StudyEnding): Promise<void> {
  const { db } = ctx;
  await db.$transaction(async (tx) => {
    // Adding a run to the study takes this lock too, so no run can be added after the cancellation below.
    await lockScenario(tx, id);
    const { count } = await tx.study.updateMany({
      where: { id, status: { in: ACTIVE } },
      data: {
        status: ending.status,
        result: "result" in ending ? JSON.stringify(ending.result) : undefined,
        error: "error" in ending ? JSON.parse(jsonb(ending.error)) : undefined,
        endedAt: ctx.now(),
      },
    });
    if (count === 0) return;
    if (ending.status === "completed")
      await tx.$executeRaw`UPDATE "Study" SET planned = done + failed WHERE id = ${id}`;
    else await tx.trial.updateMany({ where: { studyId: id, status: { in: ACTIVE } }, data: { status: "canceled" } });
    await notify(tx, { type: "study", studyId: id, hasEnded: true });
  });
  for (const run of await db.run.findMany({ where: { scenarioId: id, status: { in: ACTIVE } }, select: { id: true } }))
    await cancelRun(ctx, run.id);
  await db.run.deleteMany({ where: { scenarioId: id } });
}
