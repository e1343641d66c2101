import type { Context } from "@/server/context";
import { recordFailedReads } from "@/server/engine/fail";
import type { ReadAudit } from "@/server/keys/read-set";
import { copyListed } from "@/server/store/copy-files";
import type { VersionDraft } from "@/server/versions/versions";
import { collectSavedTables } from "@/worker/outside/databases";
import { withInputPaths } from "@/worker/scripts/input-paths";
import { loadedModules } from "@/worker/task/python-report";
import { reportedReads } from "@/worker/task/read-events";
import { TaskFailure, type TaskWork } from "@/worker/task/work";
import { applyRules } from "./apply-rules";
import { auditWork } from "./audit-work";
import { collectOutputs } from "./collect-outputs";
import type { PreparedWork } from "./prepare-work";
import type { WorkerTools } from "./worker-tools";

/** Runs a task once on its whole inputs, and collects its outputs and what it read. */

/** The seccomp filter stops a setuid program from gaining privileges, and the program's own error would not say why. */
function explainPrivileges({ scratchDir }: TaskWork, error: TaskFailure): TaskFailure {
  const [, program] = reportedReads(scratchDir).find(([kind]) => kind === "privileged") ?? [];
  if (!program) return error;
  const advice = `It started ${program}, which cannot gain privileges while the kernel records reads. Give the task reads: hooks.`;
  return new TaskFailure({ ...error.detail, message: `${error.detail.message}\n${advice}` });
}

/** `readAt` is when the oldest data in the drafts was computed, if that was before this attempt. */
export type WholeRunResult = { drafts: (VersionDraft | undefined)[]; audit: ReadAudit; readAt?: Date };

async function keepFailedReads({ db, readsKey }: Context, prepared: PreparedWork): Promise<void> {
  const { id, scratchDir } = prepared.work;
  const { loaded, reads } = await auditWork(readsKey, prepared, loadedModules(scratchDir), reportedReads(scratchDir));
  if (reads || Object.keys(loaded).length > 0) await recordFailedReads(db, id, { loaded, reads });
}

export async function runWhole(
  { ctx, runners }: Pick<WorkerTools, "ctx" | "runners">,
  prepared: PreparedWork,
): Promise<WholeRunResult> {
  const { work } = prepared;
  if (work.task.kind === "rules")
    return { drafts: [await applyRules(ctx, work)], audit: await auditWork(ctx.readsKey, prepared, [], []) };
  for (const { node, path } of work.outputs) {
    const original = node.from && work.inputs.get(node.from);
    // An adopted application is already modifying its copy.
    if (original && "listing" in original && !work.application?.known?.id)
      await copyListed(await ctx.store.fetch(original.listing), path);
  }
  const { loaded, events = reportedReads(work.scratchDir) } = await withInputPaths(ctx, work, runners.run).catch(
    async (error) => {
      if (!(error instanceof TaskFailure)) throw error;
      // Only studies use this record, so a failure to write it must not hide the task's own error.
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
