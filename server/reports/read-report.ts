import manifest from "@/package.json";
import { compareOpened, openComparable } from "@/server/compare/compare-scenarios";
import type { Context } from "@/server/context";
import type { Report, ReportOrigin } from "@/server/contracts/report-routes";
import type { ScenarioSummary } from "@/server/contracts/resources";
import { viewOf } from "@/server/contracts/scenario-views";
import { dataKind, type PipelineDef } from "@/server/domain/definition";
import { splitNodes } from "@/server/domain/graph";
import type { Hashes, KeyParts } from "@/server/domain/key-parts";
import { nodesIn, reportLayout } from "@/server/domain/report-layout";
import { type OpenScenario, openScenario } from "@/server/nodes/open-scenario";
import { hideSecrets, inputValues } from "./hide-secrets";
import { readContents } from "./read-content";

export const madeNow = ({ now }: Context) => ({ at: now().toISOString(), version: manifest.version });

/** Each file with each hash that it had, once. */
export function codeOf(hashes: Hashes[]): ReportOrigin["code"] {
  const pairs = new Map(hashes.flatMap(Object.entries).map(([file, hash]) => [`${file} ${hash}`, { file, hash }]));
  return [...pairs.values()].sort((a, b) => a.file.localeCompare(b.file));
}

/** From the results themselves, so that a stale answer names the code that gave it and not today's. */
async function originOf({ db }: Context, pipeline: PipelineDef, scenario: ScenarioSummary): Promise<ReportOrigin> {
  const ids = scenario.nodes.flatMap(({ versionId }) => versionId ?? []);
  const results = await db.result.findMany({
    where: { outputs: { some: { id: { in: ids } } } },
    orderBy: { createdAt: "asc" },
  });
  const data = splitNodes(pipeline).inputs.flatMap((node) => {
    const { fingerprint, fileName, overridden } = viewOf(scenario, node.name);
    const source = overridden ? fileName : (node.path ?? fileName);
    return fingerprint && dataKind(node) !== "value" ? { node: node.name, source, fingerprint } : [];
  });
  const code = codeOf(results.flatMap(({ parts, loaded }) => [(parts as KeyParts).code, loaded as Hashes]));
  return { data, code, computedAt: results.at(-1)?.createdAt.toISOString() };
}

async function reportOf(ctx: Context, opened: [OpenScenario, ...OpenScenario[]]): Promise<Report> {
  const [{ pipeline }] = opened;
  const comparison = await compareOpened(ctx, opened);
  const { scenarios } = comparison;
  const layout = reportLayout(pipeline, (node) =>
    scenarios.map((each) => viewOf(each, node).value).findLast((value) => value !== undefined),
  );
  const contents: Report["contents"] = [];
  for (const scenario of scenarios) contents.push(await readContents(ctx, scenario, nodesIn(pipeline, layout)));
  const origins = await Promise.all(scenarios.map((scenario) => originOf(ctx, pipeline, scenario)));
  const inputs = inputValues(pipeline, scenarios);
  return hideSecrets(ctx, opened[0], inputs, { ...comparison, layout, contents, origins, made: madeNow(ctx) });
}

export async function scenarioReport(ctx: Context, id: string, baseline?: string): Promise<Report> {
  const open = await openScenario(ctx, id);
  const { cycle } = open.scenario;
  const primary = cycle && (await ctx.db.scenario.findFirst({ where: { cycle, primary: true }, select: { id: true } }));
  const against = baseline ?? (primary ? primary.id : "none");
  return reportOf(ctx, against === "none" || against === id ? [open] : await openComparable(ctx, [against, id]));
}

export const comparisonReport = async (ctx: Context, ids: string[]) => reportOf(ctx, await openComparable(ctx, ids));
