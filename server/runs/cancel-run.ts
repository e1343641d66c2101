import type { Context } from "@/server/context";
import { ACTIVE } from "@/server/domain/status";
import { sql } from "@/server/platform/database";
import { record } from "./ledger";

/** Ends a run at once. A computation is stopped only if no other run waits on it. An ended run stays as it is. */
export async function cancelRun(ctx: Context, runId: string): Promise<void> {
  await record(ctx, async (ledger) => {
    await ledger.moveJobs(sql`"runId" = ${runId}`, "canceled");
    await ledger.endCopying(sql`"runId" = ${runId}`, "canceled");
    const unwanted = await ledger.tx.computation.findMany({
      where: { status: { in: ACTIVE }, jobs: { some: { runId }, none: { status: { in: ACTIVE } } } },
      select: { id: true },
    });
    for (const { id: computationId } of unwanted) {
      await ledger.moveComputation(computationId, "canceled");
      await ledger.moveAttempt(sql`"computationId" = ${computationId}`, "canceled");
      ledger.notices.push({ type: "stop", computationId });
    }
  });
}
