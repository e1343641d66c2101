import { buffer } from "node:stream/consumers";
import { LRUCache } from "lru-cache";
import type { Context } from "@/server/context";
import type { NodeView } from "@/server/contracts/node-resources";
import { chartQuery, rowsQuery } from "@/server/contracts/node-routes";
import type { ReportContent } from "@/server/contracts/report-routes";
import type { ChartData } from "@/server/contracts/reports";
import { viewOf } from "@/server/contracts/scenario-views";
import { Refusal } from "@/server/domain/errors";
import { memoizeByIdentity } from "@/server/domain/memoize";
import { dataKind, type NodeDef } from "@/server/domain/node-definition";
import { formatBytes } from "@/server/domain/wording";
import { download } from "@/server/nodes/download-node";
import type { NodeRef } from "@/server/nodes/node-files";
import { getChart, getRows } from "@/server/nodes/read-table";

const SHOWN_ROWS = 50;
const MAX_FIGURE_BYTES = 20_000_000;

/** The last few charts of each node definition, by version. Most previews leave most charts unchanged. */
const chartsOf = memoizeByIdentity((_: NodeDef) => new LRUCache<string, ChartData>({ max: 4 }));

async function chartOf(ctx: Context, ref: NodeRef, node: NodeDef): Promise<ChartData> {
  const known = ref.version ? chartsOf(node).get(ref.version) : undefined;
  const chart = known ?? (await getChart(ctx, ref, chartQuery.parse({})));
  if (ref.version) chartsOf(node).set(ref.version, chart);
  return chart;
}

async function read(ctx: Context, own: NodeRef, node: NodeDef, view: NodeView): Promise<ReportContent> {
  // Read by version, so that the content matches the state that the report shows.
  const ref = { ...own, version: view.versionId };
  const bytes = async () => buffer((await download(ctx, ref)).body);
  if (view.changedTo && view.reason && view.state !== "stale") return { problem: `${view.reason}.` };
  if (view.state === "empty" || node.format === "memory") return {};
  if (view.value !== undefined) return { value: view.value };
  if (dataKind(node) === "value") return { value: JSON.parse(String(await bytes())) };
  if (view.figure && (view.sizeBytes ?? 0) > MAX_FIGURE_BYTES)
    return { problem: `A report holds figures of up to ${formatBytes(MAX_FIGURE_BYTES)}.` };
  if (view.figure === "png") return { png: (await bytes()).toString("base64") };
  if (view.figure) return { plotly: JSON.parse(String(await bytes())) };
  if (node.type !== "table" && view.rowCount === undefined) return {};
  if (node.chart && view.rowCount !== 0) return { chart: await chartOf(ctx, ref, node) };
  return { rows: await getRows(ctx, ref, rowsQuery.parse({ limit: SHOWN_ROWS })) };
}

/**
 * The contents that a report shows for these nodes, by name. An unreadable node reports why, and does not affect the
 * others. `ownName` returns a node's name in the scenario, which differs if it was frozen before a rename.
 */
export async function readContents(
  ctx: Context,
  scenario: { id: string; nodes: NodeView[] },
  nodes: NodeDef[],
  ownName: (name: string) => string | undefined = (name) => name,
): Promise<Record<string, ReportContent>> {
  const contents = nodes.map(async (node) => [
    node.name,
    await read(
      ctx,
      { id: scenario.id, node: ownName(node.name) ?? node.name },
      node,
      viewOf(scenario, node.name),
    ).catch((error) => (error instanceof Refusal ? { problem: error.message } : Promise.reject(error))),
  ]);
  return Object.fromEntries(await Promise.all(contents));
}
