import type { Context } from "@/server/context";
import type { StudyView } from "@/server/contracts/study-routes";
import type { ReportPart } from "@/server/domain/pipeline-definition";
import type { Scenario } from "@/server/platform/database";
import { parseStudyRow } from "@/server/studies/design";
import { getStudy } from "@/server/studies/read-studies";

const MAX_BANDS = 12;

/**
 * For each output, the scenario's latest completed simulation with `by`. If the pipeline has its own layout, that
 * selects the outputs.
 */
export async function readBands(
  ctx: Context,
  { id, pipelineName }: Scenario,
  layout?: ReportPart[][],
): Promise<StudyView[]> {
  const wanted = layout?.flat().flatMap((part) => ("band" in part ? part.band : []));
  if (wanted?.length === 0) return [];
  const rows = await ctx.db.study.findMany({
    where: {
      pipelineName,
      kind: "simulate",
      status: "completed",
      design: { contains: id },
      result: { contains: '"groups":' },
    },
    orderBy: { seq: "desc" },
    omit: { result: true },
  });
  const latest = new Map<string, string>();
  for (const study of rows.map((row) => parseStudyRow({ ...row, result: null }))) {
    const { label = "", sum } = study.design.measures[0] ?? {};
    const isShown = study.design.scenario === id && sum?.by && (wanted?.includes(label) ?? true);
    if (isShown && !latest.has(label)) latest.set(label, study.id);
  }
  return Promise.all([...latest.values()].slice(0, MAX_BANDS).map((each) => getStudy(ctx, each)));
}
