import type { Context } from "@/server/context";
import { breakdownLines } from "@/server/contracts/breakdown-lines";
import type { Breakdown, BreakdownQuestion } from "@/server/contracts/breakdown-routes";
import type { Download } from "@/server/nodes/download-node";
import { type OpenNode, openNode, tableIn } from "@/server/nodes/node-files";
import { findScenario, nameToday, openScenario } from "@/server/nodes/open-scenario";
import { answeredRef } from "@/server/nodes/read-node";
import { breakDownTables } from "@/server/tables/breakdown/break-down";
import { exportRows } from "@/server/tables/export-rows";
import type { Table } from "@/server/tables/table";
import { openComparable } from "./compare-scenarios";

/** Scenarios are compared by what their answers came from. One by itself is shown as it is now. */
export async function breakDown(ctx: Context, { scenarios, node, ...question }: BreakdownQuestion): Promise<Breakdown> {
  const isAlone = scenarios.length === 1;
  const opened = isAlone ? [await openScenario(ctx, scenarios[0] as string)] : await openComparable(ctx, scenarios);
  const last = await openNode(ctx, { id: opened.at(-1)?.scenario.id as string, node });
  const name = nameToday(last.open, last.node.name) ?? node;
  const byFiles = new Map<string, Table>();
  const tables: Table[] = [];
  for (const { scenario } of opened) {
    const ref = { id: scenario.id, node: scenario.id === last.open.scenario.id ? node : name };
    const own: OpenNode = await openNode(ctx, isAlone ? ref : await answeredRef(ctx, ref));
    const table = await tableIn(ctx, own);
    const files = JSON.stringify([table.listing.files.map(({ path }) => path), table.schema]);
    if (!byFiles.has(files)) byFiles.set(files, table);
    tables.push(byFiles.get(files) as Table);
  }
  return breakDownTables(last.node, tables, question);
}

export async function downloadBreakdown(ctx: Context, question: BreakdownQuestion): Promise<Download> {
  const answer = await breakDown(ctx, question);
  const names = await Promise.all(question.scenarios.map(async (id) => (await findScenario(ctx.db, id)).name));
  const [headings = [], ...lines] = breakdownLines(answer, names);
  // Excel's columns are told apart whatever their case.
  const taken = new Set<string>();
  const columns = headings.map((heading) => {
    let name = String(heading);
    for (let n = 2; taken.has(name.toLowerCase()); n++) name = `${heading} (${n})`;
    taken.add(name.toLowerCase());
    return name;
  });
  const rows = lines.map((cells) => Object.fromEntries(cells.map((cell, n) => [columns[n], cell])));
  return { fileName: `${question.node}-variance.xlsx`, body: await exportRows(ctx, rows, "xlsx") };
}
