import type { Context } from "@/server/context";
import type { Activity } from "@/server/contracts/resources";
import { notify } from "@/server/platform/notices";
import type { Lease } from "./ledger";

/** Says what an attempt is doing, on every job that waits on it. */
export async function reportActivity({ db }: Context, lease: Lease, activity: Activity): Promise<void> {
  const held = { attempts: { some: { id: lease.attemptId, lease: lease.number, status: "running" as const } } };
  const jobs = await db.job.updateManyAndReturn({
    where: { computationId: lease.computationId, status: "running", computation: held },
    data: { activity },
    select: { id: true, runId: true, scenarioId: true },
  });
  await notify(
    db,
    jobs.map(({ id, ...inRun }) => ({ type: "activity", jobId: id, ...inRun, activity })),
  );
}
