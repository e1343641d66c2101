import type { Context } from "@/server/context";
import { breakdownLines } from "@/server/contracts/breakdown-lines";
import type { Breakdown, BreakdownQuestion } from "@/server/contracts/breakdown-routes";
import { Refusal } from "@/server/domain/errors";
import type { Json } from "@/server/domain/json";
import type { CellValue } from "@/server/domain/rules";
import { filtersOf, MAX_GROUPS } from "@/server/domain/variance";
import { counted } from "@/server/domain/wording";
import type { Download } from "@/server/nodes/download-node";
import { openNode, tableIn } from "@/server/nodes/node-files";
import { currentNodeName, findScenario, openScenario } from "@/server/nodes/open-scenario";
import { ranWithRef } from "@/server/nodes/read-node";
import { diffRows } from "@/server/nodes/read-table";
import { breakDownTables } from "@/server/tables/breakdown/break-down";
import { exportRows } from "@/server/tables/export-rows";
import type { Table } from "@/server/tables/table";
import { openComparable } from "./compare-scenarios";

/**
 * Several scenarios are compared by the contents that their results came from. A single scenario is shown as it is now.
 */
export async function breakDown(ctx: Context, { scenarios, node, ...question }: BreakdownQuestion): Promise<Breakdown> {
  const isAlone = scenarios.length === 1;
  const opened = isAlone ? [await openScenario(ctx, scenarios[0] as string)] : await openComparable(ctx, scenarios);
  const last = await openNode(ctx, { id: opened.at(-1)?.scenario.id as string, node });
  const name = currentNodeName(last.open, last.node.name) ?? node;
  const all = await Promise.all(
    opened.map(async ({ scenario }) => {
      const ref = { id: scenario.id, node: scenario.id === last.open.scenario.id ? node : name };
      return tableIn(ctx, await openNode(ctx, isAlone ? ref : await ranWithRef(ctx, ref)));
    }),
  );
  // Equal tables become one object, which is read once.
  const ids = all.map(({ listing, schema }) => JSON.stringify([listing.files.map(({ path }) => path), schema]));
  const tables = ids.map((id) => all[ids.indexOf(id)] as Table);
  return breakDownTables(last.node, tables, question);
}

async function workbookOf(ctx: Context, fileName: string, [headings = [], ...lines]: Json[][]): Promise<Download> {
  // Excel's column names must be unique, ignoring case.
  const taken = new Set<string>();
  const columns = headings.map((heading) => {
    let name = String(heading);
    for (let n = 2; taken.has(name.toLowerCase()); n++) name = `${heading} (${n})`;
    taken.add(name.toLowerCase());
    return name;
  });
  const rows = lines.map((cells) => Object.fromEntries(cells.map((cell, n) => [columns[n], cell])));
  return { fileName, body: await exportRows(ctx, rows, "xlsx") };
}

export async function downloadBreakdown(ctx: Context, question: BreakdownQuestion): Promise<Download> {
  const answer = await breakDown(ctx, question);
  const names = await Promise.all(question.scenarios.map(async (id) => (await findScenario(ctx.db, id)).name));
  return workbookOf(ctx, `${question.node}-variance.xlsx`, breakdownLines(answer, names));
}

/** One group's rows that differ. A column with a changed cell appears twice, with the old and the new values. */
export async function downloadChangedRows(
  ctx: Context,
  { scenarios, node, where = {} }: BreakdownQuestion,
): Promise<Download> {
  if (Object.values(where).some((condition) => typeof condition === "object" && condition !== null))
    throw new Refusal("invalid_request", "where: With rows, each column takes one value.");
  const opened = await openComparable(ctx, scenarios);
  const query = {
    baseline: opened[0].scenario.id,
    filter: filtersOf(where as Record<string, CellValue>),
    offset: 0,
    limit: MAX_GROUPS,
  };
  const { rows, columns, changedCells, counts } = await diffRows(ctx, { id: scenarios.at(-1) as string, node }, query);
  if (counts.added + counts.removed + counts.changed > rows.length)
    throw new Refusal("too_large", `More than ${counted(MAX_GROUPS, "row")} differ here. Open a smaller group.`);
  const changed = new Set(changedCells.flatMap((each) => each.columns));
  const headings = columns.flatMap(({ name }) => (changed.has(name) ? [`${name} before`, `${name} after`] : name));
  const lines = rows.map(({ change, before, after }) => [
    change,
    ...columns.flatMap(({ name }) =>
      (changed.has(name) ? [before, after] : [after ?? before]).map((row) => row?.[name] ?? null),
    ),
  ]);
  return workbookOf(ctx, `${node}-rows.xlsx`, [
    ["change", ...headings],
    ...(lines.length > 0 ? lines : [["No row differs"]]),
  ]);
}
