import type { Context } from "@/server/context";
import type { StudyReport } from "@/server/contracts/report-routes";
import { formatWith, labelOf } from "@/server/domain/display";
import { Refusal } from "@/server/domain/errors";
import { labelledInput } from "@/server/domain/fields";
import { nodeNamed } from "@/server/domain/graph";
import { hasEnded } from "@/server/domain/status";
import { clipped } from "@/server/domain/wording";
import { contentOf } from "@/server/nodes/node-views";
import { storedPipeline } from "@/server/project/stored-pipelines";
import { type Factor, nameOf, openStudy } from "@/server/studies/design";
import { getStudy } from "@/server/studies/read-studies";
import { getStudyPicture } from "@/server/studies/read-trials";
import { versionsById } from "@/server/versions/known-versions";
import { hideSecrets } from "./hide-secrets";
import { codeOf, madeNow } from "./read-report";

const textOf = (value: unknown) => (typeof value === "string" ? value : JSON.stringify(value));

function howVaried({ distribution = { choices: [] }, sides }: Factor): string {
  if (sides) return sides.map(({ shown }) => textOf(shown)).join(" → ");
  return Object.entries(distribution)
    .map(([shape, numbers]) => `${shape}(${numbers.join(", ")})`)
    .join(", ");
}

export async function studyReport(ctx: Context, id: string): Promise<StudyReport> {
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
  const report: StudyReport = {
    study,
    picture: await getStudyPicture(ctx, id),
    base: values.map(({ node, value }) => [
      labelOf(node),
      typeof value === "number" ? formatWith(value, node) : textOf(value),
    ]),
    varied: design.factors.map((factor) => [labelOf(labelledInput(pipeline, nameOf(factor))), howVaried(factor)]),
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
    ...report.picture.trials.flatMap((trial) => Object.entries(trial.values)),
  ];
  const projectDir = (await ctx.workspace.find(pipeline.name))?.project.dir;
  const hidden = hideSecrets(ctx, { projectDir, pipeline }, inputs, report);
  // Only now, since a secret that is cut short would not be found.
  return { ...hidden, base: hidden.base.map(([title, value]) => [title, clipped(value, 300)]) };
}
