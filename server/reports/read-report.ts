import manifest from "@/package.json";
import { compareOpened, nameIn, openComparable } from "@/server/compare/compare-scenarios";
import type { Context } from "@/server/context";
import type { Report, ReportOrigin } from "@/server/contracts/report-routes";
import type { ScenarioSummary } from "@/server/contracts/scenario-resources";
import { viewOf } from "@/server/contracts/scenario-views";
import { splitNodes } from "@/server/domain/graph";
import type { Hashes } from "@/server/domain/key-parts";
import { dataKind } from "@/server/domain/node-definition";
import type { PipelineDef } from "@/server/domain/pipeline-definition";
import { nodesInLayout, reportLayout } from "@/server/domain/report-layout";
import { approvalsOf, inForce, previousApproval } from "@/server/nodes/approvals";
import { type OpenScenario, openScenario } from "@/server/nodes/open-scenario";
import type { Result, Scenario } from "@/server/platform/database";
import { filesOfResult } from "@/server/scenarios/result-code";
import { hideSecrets, inputValues } from "./hide-secrets";
import { readBands } from "./read-bands";
import { readContents } from "./read-content";
import { readVariances } from "./read-variances";

export const madeNow = ({ now }: Context) => ({ at: now().toISOString(), version: manifest.version });

/** Each distinct pair of a file and a hash. */
export function codeOf(hashes: Hashes[]): ReportOrigin["code"] {
  const pairs = new Map(hashes.flatMap(Object.entries).map(([file, hash]) => [`${file} ${hash}`, { file, hash }]));
  return [...pairs.values()].sort((a, b) => a.file.localeCompare(b.file));
}

function originOf(pipeline: PipelineDef, scenario: ScenarioSummary, results: Result[]): ReportOrigin {
  const data = splitNodes(pipeline).inputs.flatMap((node) => {
    const { fingerprint, fileName, overridden, approvedIn } = viewOf(scenario, node.name);
    const source = approvedIn?.name ?? (overridden ? fileName : (node.path ?? fileName));
    return fingerprint && dataKind(node) !== "value" ? { node: node.name, source, fingerprint } : [];
  });
  const times = results.map(({ createdAt }) => createdAt.toISOString());
  return { data, code: codeOf(results.map(filesOfResult)), computedAt: times.sort().at(-1) };
}

/** `subject` is the scenario that the report is about. A frozen scenario keeps the layout that it was frozen with. */
async function reportOf(ctx: Context, opened: OpenScenario[], subject?: OpenScenario): Promise<Report> {
  const { comparison, results, lead } = await compareOpened(ctx, opened, subject);
  const [{ scenarios }, { pipeline, projectDir, today }] = [comparison, lead];
  const layout = reportLayout(pipeline, (node) =>
    scenarios.map((each) => viewOf(each, node).value).findLast((value) => value !== undefined),
  );
  const contents: Report["contents"] = [];
  for (const [n, scenario] of scenarios.entries())
    contents.push(
      await readContents(ctx, scenario, nodesInLayout(pipeline, layout), (name) =>
        nameIn(opened[n] as OpenScenario, lead, name),
      ),
    );
  const origins = scenarios.map((scenario, n) => originOf(pipeline, scenario, results[n] ?? []));
  const variances = await readVariances(ctx, pipeline, comparison);
  const bands = subject && (await readBands(ctx, subject.scenario, pipeline.report));
  if (bands && !pipeline.report) layout.push(...bands.map(({ output }) => [{ band: output }]));
  const report = { ...comparison, layout, contents, bands, variances, origins, made: madeNow(ctx) };
  return hideSecrets(
    ctx,
    { pipeline, projectDir: projectDir ?? today?.project?.dir },
    inputValues(pipeline, scenarios),
    report,
  );
}

async function usualBaseline({ db }: Context, scenario: Scenario): Promise<string> {
  const { cycle, pipelineName } = scenario;
  const approvals = await approvalsOf(db, [pipelineName]);
  // The approved scenario itself is compared with the plan that it replaced.
  const approved = previousApproval(approvals, scenario);
  if (approved || inForce(approvals, scenario)) return approved?.scenarioId ?? "none";
  const primary = cycle && (await db.scenario.findFirst({ where: { cycle, primary: true }, select: { id: true } }));
  return primary ? primary.id : "none";
}

export async function scenarioReport(ctx: Context, id: string, baseline?: string): Promise<Report> {
  const open = await openScenario(ctx, id);
  const against = baseline ?? (await usualBaseline(ctx, open.scenario));
  const opened = against === "none" || against === id ? [open] : await openComparable(ctx, [against, id]);
  return reportOf(ctx, opened, opened.at(-1));
}

export const comparisonReport = async (ctx: Context, ids: string[]) => reportOf(ctx, await openComparable(ctx, ids));
