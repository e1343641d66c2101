import { lifetimeOf } from "@/server/domain/staleness";
import { alwaysRuns } from "@/server/domain/task-definition";
import type { Claim } from "@/server/engine/types";
import { tokenOf, type VersionDraft } from "@/server/versions/versions";
import { tableChecker } from "@/worker/execution/check-tables";
import type { PreparedWork } from "@/worker/execution/prepare-work";
import { runWhole, type WholeRunResult } from "@/worker/execution/run-whole";
import type { WorkerTools } from "@/worker/execution/worker-tools";
import { readDatabases } from "@/worker/outside/databases";
import { withOutsideLocks, writeOutside } from "@/worker/outside/write-outside";
import { runByPartition } from "@/worker/partitions/run-by-partition";
import { addNote, readNotes } from "@/worker/task/task-notes";
import { TaskFailure } from "@/worker/task/work";
import { ignoredPin, withColumnsNamed, withVersionAdvice } from "./explain-failure";
import type { AttemptOutcome } from "./outcome";

/** Turns an attempt's inputs into outputs: reads external data, runs, checks, and only then writes externally. */
export function performWork(
  worker: WorkerTools,
  claim: Claim,
  prepared: PreparedWork,
): Promise<AttemptOutcome & { status: "completed" }> {
  const { ctx, runners } = worker;
  const { work, tables = new Map() } = prepared;
  return withOutsideLocks(work, async () => {
    const read = await readDatabases(ctx, work, runners.transfer);
    const checkTables = tableChecker(ctx, work);
    const check = (outputs: (VersionDraft | undefined)[]) => checkTables(work.task, tables, [...read, ...outputs]);
    const before = await check([]);
    if (before.error) throw new TaskFailure(before.error);
    const readTokens = () => Object.fromEntries(read.map((draft) => [draft.node, tokenOf({ ...draft, path: null })]));
    const running = work.task.each ? runByPartition(worker, claim, prepared, readTokens()) : runWhole(worker, prepared);
    const { drafts, audit, readAt }: WholeRunResult = await running.catch(async (error) => {
      if (!(error instanceof TaskFailure)) throw error;
      const named = await withColumnsNamed(ctx, work, error.detail).catch(() => error.detail);
      throw new TaskFailure(await withVersionAdvice(work, named));
    });
    const pinNote = await ignoredPin(work);
    if (pinNote) addNote(work.scratchDir, pinNote);
    if (audit.unseen && !lifetimeOf(work.pipeline, work.task))
      addNote(
        work.scratchDir,
        `It read ${audit.unseen}, which cannot be fingerprinted, so its result is not reused. To reuse it, give an output a validity.`,
      );
    // Other tasks keep their result even if a check blocks it, so that editing the check does not recompute it.
    const blocked = alwaysRuns(work.task) && (await check(drafts)).error;
    if (blocked) throw new TaskFailure(blocked);
    const outputs: VersionDraft[] = [];
    for (const [index, output] of work.outputs.entries())
      outputs.push(await writeOutside(ctx, work, runners.transfer, output, drafts[index]));
    return {
      status: "completed",
      outputs: [...read, ...outputs],
      readAt: [read[0]?.createdAt as Date | undefined, readAt].sort((a, b) => Number(a) - Number(b))[0],
      checked: await check(outputs),
      notes: readNotes(work.scratchDir),
      ...audit,
    };
  });
}
