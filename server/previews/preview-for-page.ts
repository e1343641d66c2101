import type { Context } from "@/server/context";
import type { PreviewPage, PreviewView } from "@/server/contracts/preview-routes";
import { viewOf } from "@/server/contracts/scenario-views";
import { finalOutputs } from "@/server/domain/graph";
import { adjustedName } from "@/server/domain/node-definition";
import { nodesInLayout, reportLayout } from "@/server/domain/report-layout";
import { viewsFrom } from "@/server/nodes/node-views";
import type { Snapshot } from "@/server/nodes/scenario-snapshot";
import type { Slot, SlotOf, SlotVersion } from "@/server/nodes/slots";
import { hideSecrets, inputValues } from "@/server/reports/hide-secrets";
import { readContents } from "@/server/reports/read-content";

/**
 * The scenario's nodes as they would be after the run, and the content of those that the page shows. They come in one
 * response, so that a page never shows a number from one preview next to a chart from another. `open` already has the
 * preview's values.
 */
export async function previewForPage(
  ctx: Context,
  open: Snapshot,
  outputs: SlotVersion[],
  page: PreviewPage,
): Promise<Omit<PreviewView, "outputs">> {
  const { scenario, pipeline } = open;
  const computed = new Map(outputs.map((version) => [version.node, version]));
  const slotOf: SlotOf = (holder, node, definition) => {
    const slot = open.slotOf(holder, node, definition);
    const [version, adjusted] = [computed.get(node.name), computed.get(adjustedName(node.name))];
    return version || adjusted ? ({ ...slot, ...(version && { version }), adjusted } as Slot) : slot;
  };
  const [nodes = []] = await viewsFrom(ctx, [open], { slotOf, results: open.results, isBrief: true });
  const shown =
    page === "report"
      ? nodesInLayout(
          pipeline,
          reportLayout(pipeline, (name) => viewOf({ nodes }, name).value),
        )
      : finalOutputs(pipeline);
  const answer = { nodes, contents: await readContents(ctx, { id: scenario.id, nodes }, shown) };
  return page === "report" ? hideSecrets(ctx, open, inputValues(pipeline, [answer]), answer) : answer;
}
