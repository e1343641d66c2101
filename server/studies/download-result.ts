import type { Context } from "@/server/context";
import { Refusal } from "@/server/domain/errors";
import type { DownloadFormat } from "@/server/domain/node-definition";
import { resultTable } from "@/server/domain/study-table";
import type { Download } from "@/server/nodes/download-node";
import { exportRows } from "@/server/tables/export-rows";
import { openStudy } from "./design";
import { resultOf } from "./read-result";

export async function downloadResult(ctx: Context, id: string, format: DownloadFormat): Promise<Download> {
  const study = await openStudy(ctx.db, id);
  const rows = resultTable(resultOf(study) ?? {});
  if (!rows)
    throw new Refusal(
      "conflict",
      "of: Only a completed back-test, or a simulation with by, has a table as its result.",
    );
  return {
    fileName: `${study.kind === "backtest" ? "scores" : "bands"}.${format}`,
    body: await exportRows(ctx, rows, format),
  };
}
