import type { z } from "zod";
import type { Context } from "@/server/context";
import type { chartQuery, diffQuery, rowsQuery } from "@/server/contracts/node-routes";
import type { ChartData, DiffView } from "@/server/contracts/reports";
import type { RowsView } from "@/server/contracts/resources";
import { chartTable } from "@/server/tables/chart-table";
import { chosenRows } from "@/server/tables/choose-rows";
import { diffTables } from "@/server/tables/diff-tables";
import { cutNote, readSortedPage } from "@/server/tables/read-page";
import { queryRows } from "@/server/tables/read-rows";
import { type Table, typeName } from "@/server/tables/table";
import { withRemotePage } from "@/server/versions/remote-tables";
import { locateFiles, type NodeRef, openNode, openTable, tableIn } from "./node-files";
import { nameToday } from "./open-scenario";
import { answeredRef } from "./read-node";

export async function getRows(ctx: Context, ref: NodeRef, query: z.output<typeof rowsQuery>): Promise<RowsView> {
  const opened = await openNode(ctx, ref);
  const isPlain = opened.node.type === "table" && !query.sort && !query.search && !query.filter?.length;
  const mayBeRemote = ctx.store.bucket !== undefined || opened.node.path !== undefined;
  const remote =
    isPlain &&
    mayBeRemote &&
    (await withRemotePage(ctx, opened, await locateFiles(ctx, opened), query, (table, offset) =>
      pageOf(table, { ...query, offset }),
    ));
  return remote || pageOf(await tableIn(ctx, opened), query);
}

export async function pageOf(table: Table, query: z.output<typeof rowsQuery>): Promise<RowsView> {
  const { from, isAll } = chosenRows(table, query);
  const [page, total] = await Promise.all([
    readSortedPage(table, from, query),
    isAll ? table.rowCount : queryRows(`SELECT count(*) AS n FROM ${from}`).then(([row]) => Number(row?.n)),
  ]);
  const columns = table.schema.columns.map(({ name, sqlType }) => ({ name, type: typeName(sqlType) }));
  const notes = [table.intake?.notes, table.schema.pandas?.notes, table.schema.notes, cutNote(page)].flatMap(
    (each) => each ?? [],
  );
  return {
    columns,
    rows: page.rows,
    total,
    notes: notes.length > 0 ? notes : undefined,
    cut: page.cut.length > 0 ? page.cut : undefined,
  };
}

/** With nothing asked for, it is the chart that the YAML declares, or else one that suits the table. */
export async function getChart(ctx: Context, ref: NodeRef, query: z.output<typeof chartQuery>): Promise<ChartData> {
  const opened = await openNode(ctx, ref);
  return chartTable(await tableIn(ctx, opened), { ...query, ...(query.type ? {} : opened.node.chart) });
}

export async function diffRows(
  ctx: Context,
  { id, node }: NodeRef,
  query: z.output<typeof diffQuery>,
): Promise<DiffView> {
  const before = { id: query.baseline ?? id, node, version: query.baselineVersion };
  const after = { id, node, version: query.version };
  if (before.id === id) return diffTables(await openTable(ctx, before), await openTable(ctx, after), query);
  // Two scenarios are compared by what their answers came from.
  const opened = await openNode(ctx, await answeredRef(ctx, after));
  const baseline = await answeredRef(ctx, { ...before, node: nameToday(opened.open, opened.node.name) ?? node });
  return diffTables(await openTable(ctx, baseline), await tableIn(ctx, opened), query);
}
