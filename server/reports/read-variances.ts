import { LRUCache } from "lru-cache";
import { breakDown } from "@/server/compare/breakdown";
import type { Context } from "@/server/context";
import { breakdownQuestion } from "@/server/contracts/breakdown-routes";
import type { Report } from "@/server/contracts/report-routes";
import type { Comparison } from "@/server/contracts/reports";
import { viewOf } from "@/server/contracts/scenario-views";
import { messageOf, Refusal } from "@/server/domain/errors";
import type { NodeDef } from "@/server/domain/node-definition";
import type { PipelineDef } from "@/server/domain/pipeline-definition";
import { nodesInLayout } from "@/server/domain/report-layout";
import { hashOf } from "@/server/platform/hash";
import { logger } from "@/server/platform/logger";

const MAX_TABLES = 3;
const SHOWN_GROUPS = 12;

type Variances = NonNullable<Report["variances"]>;

/** Cached, because an open report is read again on each event, and its tables rarely change. */
const known = new LRUCache<string, Variances>({ max: 200 });

async function varianceOf(ctx: Context, scenarios: string[], node: string): Promise<Variances> {
  const ask = (by: string[]) => breakDown(ctx, breakdownQuestion.parse({ scenarios, node, by, limit: SHOWN_GROUPS }));
  const { summary = "", segments = [], dimensions } = await ask([]);
  const column = Object.keys(segments[0]?.group ?? {})[0] ?? dimensions[0];
  return column === undefined ? [] : [{ node, summary, breakdown: await ask([column]) }];
}

/**
 * A report with its own layout covers only the tables in that layout. A table with nothing to sum or group by is
 * omitted.
 */
export async function readVariances(
  ctx: Context,
  definition: PipelineDef,
  { scenarios, outputs }: Comparison,
): Promise<Variances> {
  const shown = definition.report ? nodesInLayout(definition, definition.report) : definition.nodes.toReversed();
  const differs = ({ name }: NodeDef) =>
    outputs.some(
      ({ node, cells }) => node === name && cells.at(-1)?.differs && cells.every(({ state }) => state !== "empty"),
    );
  const ids = scenarios.map(({ id }) => id);
  const found: Variances = [];
  for (const node of shown.filter((each) => each.type === "table" && differs(each)).slice(0, MAX_TABLES)) {
    const key = hashOf([node, scenarios.map((each) => [each.id, viewOf(each, node.name).fingerprint])]);
    try {
      const own = known.get(key) ?? (await varianceOf(ctx, ids, node.name));
      known.set(key, own);
      found.push(...own);
    } catch (error) {
      // The report is still usable without this table.
      if (!(error instanceof Refusal))
        logger.warn({ cause: messageOf(error) }, "A report's variance table could not be computed, and was left out");
    }
  }
  return found;
}
