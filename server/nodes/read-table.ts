import type { z } from "zod";
import type { Context } from "@/server/context";
import type { chartQuery, diffQuery, rowsQuery } from "@/server/contracts/node-routes";
import type { ChartData, DiffView } from "@/server/contracts/reports";
import type { RowsView } from "@/server/contracts/table-resources";
import { isTruncatedCell } from "@/server/domain/truncated-cells";
import { chartTable } from "@/server/tables/chart-table";
import { chosenRows, columnNamed } from "@/server/tables/choose-rows";
import { diffTables } from "@/server/tables/diff-tables";
import { identifier } from "@/server/tables/duckdb";
import { readSortedPage, truncationNote } from "@/server/tables/read-page";
import { queryRows } from "@/server/tables/read-rows";
import { MARKS } from "@/server/tables/rules/adjust-table";
import { type Table, typeName } from "@/server/tables/table";
import { adjustedForDisplay } from "@/server/versions/adjusted-versions";
import { withRemotePage } from "@/server/versions/remote-tables";
import type { OpenNode } from "./node-files";
import { locateFiles, type NodeRef, openNode, openTable, tableIn, unadjustedTable } from "./node-files";
import { currentNodeName } from "./open-scenario";
import { ranWithRef } from "./read-node";

export async function getRows(ctx: Context, ref: NodeRef, query: z.output<typeof rowsQuery>): Promise<RowsView> {
  const opened = await openNode(ctx, ref);
  if (query.marks && opened.rules) return markedPage(ctx, opened, query);
  const isPlain =
    opened.node.type === "table" && !opened.rules && !query.sort && !query.search && !query.filter?.length;
  const mayBeRemote = ctx.store.bucket !== undefined || opened.node.path !== undefined;
  const remote =
    isPlain &&
    mayBeRemote &&
    (await withRemotePage(ctx, opened, await locateFiles(ctx, opened), query, (table, offset) =>
      pageOf(table, { ...query, offset }),
    ));
  return remote || pageOf(await tableIn(ctx, opened), query);
}

/** A frozen scenario may no longer have the table from before its rules. Its rows are then returned without marks. */
async function markedPage(ctx: Context, opened: OpenNode, query: z.output<typeof rowsQuery>): Promise<RowsView> {
  const { open, node, rules = [] } = opened;
  const before = await unadjustedTable(ctx, opened).catch((error) =>
    open.scenario.frozen ? undefined : Promise.reject(error),
  );
  if (!before) return pageOf(await tableIn(ctx, opened), query);
  const page = await pageOf(await adjustedForDisplay(ctx, node, before, rules, true), query, MARKS);
  const marks = page.rows.flatMap(({ [MARKS]: text }, row) => {
    if (text === "true") return { row, isAdded: true, before: {} };
    return text === "{}" || isTruncatedCell(text) ? [] : { row, before: JSON.parse(String(text)) };
  });
  return {
    ...page,
    columns: page.columns.slice(0, -1),
    rows: page.rows.map(({ [MARKS]: _, ...cells }) => cells),
    marks,
  };
}

/** `unsearched` names a column that a search leaves out. */
export async function pageOf(table: Table, query: z.output<typeof rowsQuery>, unsearched?: string): Promise<RowsView> {
  const { from, isAll } = chosenRows(table, query, unsearched);
  const [page, total] = await Promise.all([
    readSortedPage(table, from, query),
    isAll ? table.rowCount : queryRows(`SELECT count(*) AS n FROM ${from}`).then(([row]) => Number(row?.n)),
  ]);
  const columns = table.schema.columns.map(({ name, sqlType }) => ({ name, type: typeName(sqlType) }));
  const notes = [table.intake?.notes, table.schema.pandas?.notes, table.schema.notes, truncationNote(page)].flatMap(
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

/** By default, returns the chart that the YAML declares, or else one that suits the table. */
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
  // Two scenarios are compared by the contents that their results were computed from.
  const asRan = async (ref: NodeRef) => (before.id === id ? ref : ranWithRef(ctx, ref));
  const opened = await openNode(ctx, await asRan(after));
  const name = before.id === id ? node : (currentNodeName(opened.open, opened.node.name) ?? node);
  const baseline = await openTable(ctx, await asRan({ ...before, node: name }));
  return diffTables(baseline, await tableIn(ctx, opened), query, opened.node.primaryKey);
}

const MAX_CHOICES = 200;

export async function listColumnValues(
  ctx: Context,
  ref: NodeRef,
  { column, search }: { column: string; search?: string },
) {
  const table = await openTable(ctx, ref);
  const { from } = chosenRows(table, { filter: search ? [JSON.stringify([column, "contains", search])] : [] });
  const cell = identifier(columnNamed(table, column).name);
  const rows = await queryRows(
    `FROM (SELECT ${cell} AS value FROM ${from} GROUP BY 1 ORDER BY count(*) DESC, 1 LIMIT ${MAX_CHOICES + 1}) ORDER BY value`,
  );
  return { items: rows.slice(0, MAX_CHOICES).map(({ value }) => value ?? null), hasMore: rows.length > MAX_CHOICES };
}
