import type { Context } from "@/server/context";
import { Refusal } from "@/server/domain/errors";
import { HOLDER_PIPELINE } from "@/server/domain/study";
import { advanceSoon } from "./advance";
import { stopUnwanted } from "./cancel";
import type { DraftRows } from "./draft-run";
import { INPUT_DELETED_MESSAGE } from "./insert-runs";
import { performOperation } from "./operation";

/** Stores a drafted run in its own hidden scenario. The caller must drop that scenario after reading the result. */
export async function beginPreview(ctx: Context, rows: DraftRows): Promise<void> {
  const answer = await performOperation(
    ctx,
    "begin_preview",
    { ...rows, holderPipeline: HOLDER_PIPELINE },
    rows.run.id,
  );
  if (answer.refused) throw new Refusal("conflict", INPUT_DELETED_MESSAGE);
  advanceSoon(ctx, answer);
}

/** The preview's results stay cached. A running computation is stopped, unless another run is waiting for it. */
export async function dropPreview(ctx: Context, holderId: string): Promise<void> {
  const { computationIds = [] } = await performOperation(ctx, "drop_preview", { holderId });
  await stopUnwanted(ctx, computationIds);
}

/** Drops the previews of processes that died while waiting. A preview that never ends is dropped after an hour. */
export async function dropAbandonedPreviews(ctx: Context): Promise<void> {
  const abandoned = await ctx.db.$queryRaw<{ id: string }[]>`
    SELECT holder.id FROM "Scenario" holder JOIN "Run" run ON run."scenarioId" = holder.id
    WHERE holder.status = 'preview' AND (run."endedAt" < now() - interval '1 minute' OR run."createdAt" < now() - interval '1 hour')`;
  for (const { id } of abandoned) await dropPreview(ctx, id);
}
