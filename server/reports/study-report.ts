import type { Context } from "@/server/context";
import type { StudyReport } from "@/server/contracts/report-routes";
import type { StudyView } from "@/server/contracts/study-routes";
import { Refusal } from "@/server/domain/errors";
import { nodeNamed } from "@/server/domain/graph";
import { hasEnded } from "@/server/domain/status";
import { defaultThreshold } from "@/server/domain/study";
import { contentOf } from "@/server/nodes/version-content";
import { storedPipeline } from "@/server/project/stored-pipelines";
import { type Factor, nameOf, openStudy } from "@/server/studies/design";
import { getStudy } from "@/server/studies/read-studies";
import { countTrials, getStudyPicture } from "@/server/studies/read-trials";
import { versionsById } from "@/server/versions/known-versions";
import { hideSecrets } from "./hide-secrets";
import { codeOf, madeNow } from "./read-report";

const choicesOf = ({ distribution, sides = [] }: Factor) =>
  distribution && "choices" in distribution
    ? distribution.choices.map((text) => JSON.parse(String(text)))
    : sides.map(({ shown }) => shown);

export async function studyReport(ctx: Context, id: string, line?: number): Promise<StudyReport> {
  const study = await getStudy(ctx, id);
  if (!hasEnded(study.status)) throw new Refusal("conflict", "The study is still running. Save it once it has ended.");
  const { design, prepared } = await openStudy(ctx.db, id);
  const pipeline = await storedPipeline(ctx.db, design.pipelineId);
  const versions = await versionsById(ctx.db, Object.values(design.pins));
  const pinned = Object.entries(design.pins).flatMap(([name, versionId]) => {
    const version = versions.get(versionId);
    return version
      ? { node: nodeNamed(pipeline, name), isValue: version.kind === "value", ...contentOf(version, true) }
      : [];
  });
  const values = pinned.filter(({ isValue }) => isValue);
  const picture = await getStudyPicture(ctx, id);
  const lineValue = line ?? defaultThreshold(picture.quantiles);
  const report: StudyReport = {
    study,
    picture,
    line: { value: lineValue, ...(await countTrials(ctx, id, lineValue)) },
    origin: {
      data: pinned
        .filter(({ isValue }) => !isValue)
        .map(({ node, fileName, fingerprint }) => ({ node: node.name, source: fileName, fingerprint })),
      code: codeOf(Object.values(prepared?.recipes ?? {}).map(({ code }) => code)),
      computedAt: study.endedAt,
    },
    made: madeNow(ctx),
  };
  const inputs = [
    ...values.map(({ node, value }): [string, unknown] => [node.name, value]),
    ...design.factors.flatMap((factor) =>
      choicesOf(factor).map((choice): [string, unknown] => [nameOf(factor), choice]),
    ),
    ...report.picture.trials.flatMap((trial) => Object.entries(trial.values)),
  ];
  const projectDir = (await ctx.workspace.find(pipeline.name))?.project.dir;
  return hideSecrets(ctx, { projectDir, pipeline }, inputs, report);
}

/** The study of a saved comparison, which must be about two of its scenarios. */
export async function explanationOf(ctx: Context, id: string, scenarios: string[]): Promise<StudyView> {
  const { study } = await studyReport(ctx, id);
  if ([study.scenario, study.other].every((each) => each && scenarios.includes(each))) return study;
  throw new Refusal("invalid_request", "study: It does not explain two of these scenarios.");
}
