import type { Context } from "@/server/context";
import type { StudyTable } from "@/server/contracts/study-routes";
import { suggestedCutoffs } from "@/server/domain/cutoffs";
import { Refusal } from "@/server/domain/errors";
import { takesRules } from "@/server/domain/rule-steps";
import { openNode, tableIn } from "@/server/nodes/node-files";
import { openScenario } from "@/server/nodes/open-scenario";
import { columnRoles } from "@/server/tables/breakdown/column-roles";
import { dateColumns } from "@/server/tables/date-columns";

/** The scenario's tables that a study form can offer. Empty and unreadable tables are omitted. */
export async function listStudyTables(ctx: Context, id: string): Promise<StudyTable[]> {
  const { pipeline } = await openScenario(ctx, id);
  const found: StudyTable[] = [];
  for (const node of pipeline.nodes.filter(takesRules)) {
    const table = await tableIn(ctx, await openNode(ctx, { id, node: node.name })).catch((error) =>
      error instanceof Refusal ? undefined : Promise.reject(error),
    );
    if (!table) continue;
    const dates = (await dateColumns(table)).map(({ column, first, last }) => ({
      column,
      last,
      cutoffs: suggestedCutoffs(first, last),
    }));
    found.push({ node: node.name, ...columnRoles(node, [table]), dates });
  }
  return found;
}
