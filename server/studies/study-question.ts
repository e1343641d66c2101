import type { Context } from "@/server/context";
import type { StudyView } from "@/server/contracts/study-routes";
import { exactStyleOf, formatWith, labelOf } from "@/server/domain/display";
import { Refusal } from "@/server/domain/errors";
import { labelledInput } from "@/server/domain/fields";
import { nodeNamed } from "@/server/domain/graph";
import type { PipelineDef } from "@/server/domain/pipeline-definition";
import { declaredName, tableOfStep, withRuleSteps, withStepsOf } from "@/server/domain/rule-steps";
import { namedNodes } from "@/server/domain/task-definition";
import { counted, listed } from "@/server/domain/wording";
import { rulesIn } from "@/server/nodes/layers";
import { summariesOf } from "@/server/nodes/rule-views";
import { contentOf } from "@/server/nodes/version-content";
import type { Scenario, Version } from "@/server/platform/database";
import { versionsById } from "@/server/versions/known-versions";
import { tokenOf } from "@/server/versions/versions";
import { type Factor, isAlwaysSet, nameOf, type OpenStudy, sideIdsOf } from "./design";
import { StudyBase } from "./read-base";
import { displayOfFactor } from "./study-words";

/** Describes a study's question in words, and checks whether its scenarios still have the inputs that it used. */

const MAX_LISTED_CHOICES = 20;
const MAX_VALUE_LENGTH = 5000;

function textOf(pipeline: PipelineDef, name: string, value: unknown): string {
  if (typeof value !== "number") return typeof value === "string" ? value : JSON.stringify(value);
  const display = labelledInput(pipeline, name);
  // The question's numbers are shown exactly, because a rounded bound would be a different question.
  return formatWith(value, display, exactStyleOf(value, display));
}

function howVaried(pipeline: PipelineDef, factor: Factor): string {
  const shown = (value: unknown) => textOf(pipeline, nameOf(factor), value);
  const { distribution: given, sides = [] } = factor;
  if (factor.cut) return listed(factor.cut.days);
  if (!given) return sides.map((side) => shown(side.shown)).join(" → ");
  if ("uniform" in given) return given.uniform.map(shown).join(" to ");
  if ("triangular" in given) {
    const [low, mode, high] = given.triangular.map(shown);
    return `${low} to ${high}, most likely ${mode}`;
  }
  if ("choices" in given) {
    const { choices, weights } = given;
    const texts = choices
      .slice(0, MAX_LISTED_CHOICES)
      .map((text, n) => shown(JSON.parse(String(text))) + (weights ? ` (weight ${weights[n]})` : ""));
    const more = choices.length - texts.length;
    return listed(more > 0 ? [...texts, counted(more, "other")] : texts, "or");
  }
  const [shape, [mean, sd]] = "normal" in given ? ["normal", given.normal] : ["lognormal", given.lognormal];
  return `${shape}, with mean ${shown(mean)} and standard deviation ${shown(sd)}`;
}

function fixedText(pipeline: PipelineDef, name: string, version: Version): string {
  const { rulesOf } = nodeNamed(pipeline, name);
  if (rulesOf)
    return (
      summariesOf(nodeNamed(pipeline, rulesOf), rulesIn(version), "")
        .map(({ sentence }) => sentence)
        .join("; ") || "none"
    );
  const { value, fileName, rowCount } = contentOf(version, true);
  if (version.kind !== "value")
    return [fileName ?? nodeNamed(pipeline, name).path ?? [], rowCount === undefined ? [] : counted(rowCount, "row")]
      .flat()
      .join(", ");
  const text = textOf(pipeline, name, value);
  // Do not truncate the text, because a report could then not find and mask a secret in it.
  return text.length > MAX_VALUE_LENGTH ? "a large value" : text;
}

/** The inputs that the scenario has changed since the study pinned them. `side` is 1 for the other scenario of `explain`. */
async function changedInputs(
  ctx: Context,
  study: OpenStudy,
  versions: Map<string, Version>,
  scenario: Scenario,
  side: number,
) {
  const { pins, factors, measures, answers } = study.design;
  const found = await ctx.workspace.find(study.pipelineName);
  if (!found) return [];
  const unlessRefused = (error: unknown) => (error instanceof Refusal ? undefined : Promise.reject(error));
  const answer = answers?.values[side] === null ? undefined : answers && declaredName(measures[0]?.node ?? "");
  const base = await StudyBase.read(ctx, found.pipeline, found.project.dir, scenario, answer).catch(unlessRefused);
  if (!base) return [];
  const pipeline = withRuleSteps(found.pipeline, [
    ...Object.keys(pins).flatMap((name) => tableOfStep(name) ?? []),
    ...base.ruledTables(),
  ]);
  const ran = pipeline.tasks.filter(({ name }) => Object.hasOwn(study.prepared?.recipes ?? {}, name));
  const read = new Set([...ran.flatMap(namedNodes), ...measures.map(({ node }) => declaredName(node))]);
  const changed: string[] = [];
  for (const node of pipeline.nodes.filter(
    ({ name }) => read.has(declaredName(name)) && !isAlwaysSet(study.design, name),
  )) {
    const factor = factors.find((each) => each.node === node.name);
    const then = versions.get((factor?.sides ? factor.sides[side]?.versionId : pins[node.name]) ?? "");
    // A file at a path is covered by the study's own staleness check.
    if (!base.isGiven(node.name) && (!then || then.origin === "source")) continue;
    const now = await base.version(node.name).catch(unlessRefused);
    if ((now && tokenOf(now)) !== (then && tokenOf(then))) changed.push(labelOf(node));
  }
  return changed;
}

export async function questionView(
  ctx: Context,
  study: OpenStudy,
  declared: PipelineDef,
): Promise<Pick<StudyView, "varied" | "fixed" | "changed">> {
  const { pins, factors, scenario, other } = study.design;
  const pipeline = withStepsOf(declared, pins);
  const versions = await versionsById(ctx.db, [...Object.values(pins), ...sideIdsOf(factors)]);
  const entry = (input: string, text: string) => ({ input, title: labelOf(labelledInput(pipeline, input)), text });
  const changes: string[] = [];
  for (const [side, id] of [scenario, other].entries()) {
    const row = id && (await ctx.db.scenario.findUnique({ where: { id } }));
    const inputs = row ? await changedInputs(ctx, study, versions, row, side) : [];
    if (row && inputs.length > 0) changes.push(`${listed(inputs)} changed in ${row.name}`);
  }
  return {
    varied: factors.map((factor) => ({
      ...entry(nameOf(factor), howVaried(pipeline, factor)),
      title: displayOfFactor(pipeline, factor).title,
    })),
    fixed: Object.entries(pins).flatMap(([name, id]) => {
      const version = versions.get(id);
      const isCompared = factors.some(
        ({ node, sides, cut }) => node === name && (sides || (cut && version?.value === "[]")),
      );
      return version && !isCompared && !isAlwaysSet(study.design, name)
        ? entry(name, fixedText(pipeline, name, version))
        : [];
    }),
    changed: changes.join("; ") || undefined,
  };
}
