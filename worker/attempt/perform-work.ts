import type { Context } from "@/server/context";
import { alwaysRuns } from "@/server/domain/definition";
import { lifetimeOf } from "@/server/domain/staleness";
import { recordFailedReads } from "@/server/engine/fail";
import type { Claim } from "@/server/engine/types";
import type { Audit } from "@/server/keys/read-set";
import { copyListed } from "@/server/store/copy-files";
import { type Draft, tokenOf } from "@/server/versions/versions";
import { applyRules } from "@/worker/execution/apply-rules";
import { auditWork } from "@/worker/execution/audit-work";
import { tableChecker } from "@/worker/execution/check-tables";
import { collectOutputs } from "@/worker/execution/collect-outputs";
import type { PreparedWork } from "@/worker/execution/prepare-work";
import type { WorkerTools } from "@/worker/execution/worker-tools";
import { collectSavedTables, readDatabases } from "@/worker/outside/databases";
import { withOutsideLocks, writeOutside } from "@/worker/outside/write-outside";
import { runByPartition } from "@/worker/partitions/run-by-partition";
import { withInputPaths } from "@/worker/scripts/input-paths";
import { loadedModules } from "@/worker/task/python-report";
import { reportedReads } from "@/worker/task/read-events";
import { addNote, readNotes } from "@/worker/task/task-notes";
import { TaskFailure } from "@/worker/task/work";
import { explainPrivileges, ignoredPin, withColumnsNamed, withVersionAdvice } from "./explain-failure";
import type { Outcome } from "./outcome";

/** `readAt` is when the oldest of what the drafts hold was computed, where that was before this attempt. */
type Ran = { drafts: (Draft | undefined)[]; audit: Audit; readAt?: Date };

async function keepFailedReads({ db, readsKey }: Context, prepared: PreparedWork): Promise<void> {
  const { id, scratchDir } = prepared.work;
  const { loaded, reads } = await auditWork(readsKey, prepared, loadedModules(scratchDir), reportedReads(scratchDir));
  if (reads || Object.keys(loaded).length > 0) await recordFailedReads(db, id, { loaded, reads });
}

async function runWhole({ ctx, runners }: WorkerTools, prepared: PreparedWork): Promise<Ran> {
  const { work } = prepared;
  if (work.task.kind === "rules")
    return { drafts: [await applyRules(ctx, work)], audit: await auditWork(ctx.readsKey, prepared, [], []) };
  for (const { node, path } of work.outputs) {
    const original = node.from && work.inputs.get(node.from);
    // An adopted application is changing its copy already.
    if (original && "listing" in original && !work.application?.known?.id)
      await copyListed(await ctx.store.fetch(original.listing), path);
  }
  const { loaded, events = reportedReads(work.scratchDir) } = await withInputPaths(ctx, work, runners.run).catch(
    async (error) => {
      if (!(error instanceof TaskFailure)) throw error;
      // Only a study uses this record, so failing to make it must not hide the task's own error.
      await keepFailedReads(ctx, prepared).catch(() => {});
      throw explainPrivileges(work, error);
    },
  );
  await collectSavedTables(work, runners.transfer, events);
  const [drafts, audit] = await Promise.all([
    collectOutputs(ctx, work),
    auditWork(ctx.readsKey, prepared, loaded, events),
  ]);
  return { drafts, audit };
}

/** From an attempt's inputs to its outputs: read from outside, run, check, and only then write outside. */
export function performWork(
  worker: WorkerTools,
  claim: Claim,
  prepared: PreparedWork,
): Promise<Outcome & { status: "completed" }> {
  const { ctx, runners } = worker;
  const { work, tables = new Map() } = prepared;
  return withOutsideLocks(work, async () => {
    const read = await readDatabases(ctx, work, runners.transfer);
    const checkTables = tableChecker(ctx, work);
    const check = (outputs: (Draft | undefined)[]) => checkTables(work.task, tables, [...read, ...outputs]);
    const before = await check([]);
    if (before.error) throw new TaskFailure(before.error);
    const readTokens = () => Object.fromEntries(read.map((draft) => [draft.node, tokenOf({ ...draft, path: null })]));
    const running = work.task.each ? runByPartition(worker, claim, prepared, readTokens()) : runWhole(worker, prepared);
    const { drafts, audit, readAt }: Ran = await running.catch(async (error) => {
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
    // Any other task's result is kept though a check blocks it, so that an edit of the check does not compute it again.
    const blocked = alwaysRuns(work.task) && (await check(drafts)).error;
    if (blocked) throw new TaskFailure(blocked);
    const outputs: Draft[] = [];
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
