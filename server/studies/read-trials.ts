import type { Context } from "@/server/context";
import type { StudyPicture, TrialView } from "@/server/contracts/study-routes";
import type { Json } from "@/server/domain/json";
import type { DownloadFormat } from "@/server/domain/node-definition";
import type { RunStatus } from "@/server/domain/status";
import { runningPositions } from "@/server/engine/work-items";
import type { Download } from "@/server/nodes/download-node";
import type { Trial as TrialRow } from "@/server/platform/database";
import { exportRows } from "@/server/tables/export-rows";
import { type Design, nameOf, openStudy, valuesAt } from "./design";

const [MAX_DRAWN, BINS, QUANTILES] = [2000, 40, 1000];

type Trial = Pick<TrialRow, "number" | "status" | "point" | "outputs" | "error">;

function trialView(design: Design, { number, status, point, outputs, error }: Trial): TrialView {
  const others = design.measures.slice(1).map(({ label }, n) => [label, outputs[n + 1]]);
  return {
    number,
    status,
    values: valuesAt(design, JSON.parse(point)),
    output: outputs[0] ?? null,
    constraints: outputs.length > 1 ? Object.fromEntries(others) : undefined,
    error: error ?? undefined,
  };
}

export async function listTrials(
  { db }: Context,
  id: string,
  { limit, cursor, status }: { limit: number; cursor?: number; status?: RunStatus },
) {
  const { design } = await openStudy(db, id);
  // A trial's row stays queued until it ends. Only the queue knows which ones are being computed.
  const running = await runningPositions(db, id);
  const numbers = status === "running" ? { in: running } : status === "queued" ? { notIn: running } : {};
  const isRunning = (row: Trial) => row.status === "queued" && running.includes(row.number);
  const rows = await db.trial.findMany({
    where: { studyId: id, status: status === "running" ? "queued" : status, number: { gte: cursor, ...numbers } },
    omit: { groups: true },
    orderBy: { number: "asc" },
    take: limit + 1,
  });
  return {
    items: rows.slice(0, limit).map((row) => trialView(design, isRunning(row) ? { ...row, status: "running" } : row)),
    nextCursor: rows.length > limit ? String(rows[limit]?.number) : null,
  };
}

async function spreadOf({ db }: Context, id: string): Promise<Omit<StudyPicture, "trials">> {
  const shares = Array.from({ length: QUANTILES + 1 }, (_, n) => n / QUANTILES);
  const [found] = await db.$queryRaw<{ quantiles: number[] | null; counts: [bin: number, trials: number][] }[]>`
    WITH drawn AS MATERIALIZED (SELECT outputs[1] AS output FROM "Trial" WHERE "studyId" = ${id} AND status = 'completed'),
    spread AS (SELECT percentile_cont(${shares}::float8[]) WITHIN GROUP (ORDER BY output) AS quantiles, min(output) AS low, max(output) AS high FROM drawn)
    SELECT quantiles, (SELECT coalesce(json_agg(json_build_array(bin, trials)), '[]') FROM (
      SELECT CASE WHEN low < high THEN least(width_bucket(output, low, high, ${BINS}), ${BINS}) ELSE 1 END AS bin, count(*) AS trials FROM drawn GROUP BY 1) each) AS counts
    FROM spread`;
  const quantiles = found?.quantiles ?? [];
  const [low = 0, high = 0, counts] = [quantiles[0], quantiles.at(-1), new Map(found?.counts)];
  const edge = (n: number) => low + ((high - low) * n) / BINS;
  const length = counts.size === 0 ? 0 : low < high ? BINS : 1;
  return {
    quantiles,
    bins: Array.from({ length }, (_, n) => ({ from: edge(n), to: edge(n + 1), trials: counts.get(n + 1) ?? 0 })),
  };
}

export async function countTrials(
  { db }: Context,
  id: string,
  above: number,
): Promise<{ trials: number; above: number }> {
  await openStudy(db, id);
  const [counts] = await db.$queryRaw<{ trials: number; above: number }[]>`
    SELECT count(*)::int AS trials, (count(*) FILTER (WHERE outputs[1] > ${above}::float8))::int AS above
    FROM "Trial" WHERE "studyId" = ${id} AND status = 'completed'`;
  return counts ?? { trials: 0, above: 0 };
}

/** The data for a study's chart. Its size does not grow with the number of trials. */
export async function getStudyPicture(ctx: Context, id: string): Promise<StudyPicture> {
  const { design, done, failed, result } = await openStudy(ctx.db, id);
  const best: number = JSON.parse(result ?? "{}").trial ?? 0;
  // For a search, plot every nth trial. Other studies' trials are already in random order.
  const step = design.kind === "seek" || design.kind === "optimize" ? Math.ceil((done + failed + 1) / MAX_DRAWN) : 1;
  const rows = await ctx.db.$queryRaw<
    Trial[]
  >`SELECT number, status, point, outputs, error FROM "Trial" WHERE "studyId" = ${id} AND status IN ('completed', 'failed')
    AND (number % ${step} = 0 OR number = ${best}) ORDER BY number LIMIT ${MAX_DRAWN}`;
  const spread = design.kind === "simulate" ? await spreadOf(ctx, id) : { quantiles: [], bins: [] };
  return { trials: rows.map((row) => trialView(design, row)), ...spread };
}

export async function downloadTrials(ctx: Context, id: string, format: DownloadFormat): Promise<Download> {
  const { design } = await openStudy(ctx.db, id);
  const names = [...design.factors.map(nameOf), ...design.measures.map(({ label }) => label)];
  const own = (word: string) => (names.some((name) => name.toLowerCase() === word) ? `${word} (of the trial)` : word);
  const rows: Record<string, Json>[] = [];
  for (let cursor: string | null = "0"; cursor !== null; ) {
    const page = await listTrials(ctx, id, { limit: 10_000, cursor: Number(cursor) });
    for (const { number, status, values, output, constraints, error = null } of page.items)
      rows.push({
        [own("trial")]: number,
        [own("status")]: status,
        ...values,
        [design.measures[0]?.label ?? ""]: output,
        ...constraints,
        [own("error")]: error,
      });
    cursor = page.nextCursor;
  }
  return { fileName: `trials.${format}`, body: await exportRows(ctx, rows, format) };
}
