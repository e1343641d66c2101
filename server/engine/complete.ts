import { randomUUID } from "node:crypto";
import type { Context } from "@/server/context";
import { warningNotes } from "@/server/domain/checks";
import type { JobError } from "@/server/domain/errors";
import { joinNotes } from "@/server/domain/wording";
import type { ReadAudit } from "@/server/keys/read-set";
import { sha256 } from "@/server/platform/hash";
import type { VersionDraft } from "@/server/versions/versions";
import { performOperation } from "./operation";
import type { AttemptEnd, Claim } from "./types";

export type AttemptSuccess = ReadAudit & {
  status: "completed";
  outputs: VersionDraft[];
  notes?: string[];
  readAt?: Date;
  /**
   * The outcome of the checks, which is not part of the result. On an error the result is still cached, but its jobs
   * fail.
   */
  checked?: { error?: JobError; warnings: string[] };
  /** How long the attempt waited for Spark or for packages. */
  waitedMs?: number;
};

/** Publishes the outputs and the result, and unblocks the dependent jobs, in one transaction. */
export async function completeAttempt(
  ctx: Context,
  { lease, attempt }: Pick<Claim, "lease" | "attempt">,
  success: AttemptSuccess,
): Promise<AttemptEnd> {
  const { loaded, unseen, recorder, uncacheableReason, notes = [], readAt, waitedMs = 0 } = success;
  const [resultId, createdAt] = [randomUUID(), ctx.now()];
  const reads = success.reads && JSON.stringify(success.reads);
  const note = uncacheableReason
    ? `${uncacheableReason}, so its result is not reused.`
    : attempt > 1
      ? `It succeeded at attempt ${attempt}.`
      : undefined;
  const told = [...notes, ...warningNotes(success.checked?.warnings)];
  const { isAccepted = false, ready } = await performOperation(ctx, "complete", {
    lease,
    waitedMs,
    reads,
    result: {
      id: resultId,
      createdAt,
      loaded,
      readsId: reads && sha256(reads),
      unseen,
      recorder,
      uncacheableReason,
      notes,
      readAt,
    },
    outputs: success.outputs.map((draft) => ({ createdAt, ...draft, id: randomUUID(), origin: "job", resultId })),
    outcome: {
      resultId,
      error: success.checked?.error,
      note: joinNotes(note, ...told),
      reuseNote: joinNotes(...told),
      dependsOnReads: Boolean(uncacheableReason || reads || unseen || Object.keys(loaded).length > 0),
    },
  });
  return { isAccepted, ready };
}

/** A run ends only when its outputs have been copied to their paths, or the copying has failed. */
export async function endCopying(ctx: Context, jobId: string, notes: string[], error?: JobError): Promise<void> {
  await performOperation(ctx, "end_copying", { jobId, note: joinNotes(...notes), error });
}
