import { hostname } from "node:os";
import type { Context } from "@/server/context";
import type { StudyRequest } from "@/server/contracts/study-routes";
import { cycleOf } from "@/server/domain/cycle";
import { checkDistribution } from "@/server/domain/distribution";
import { Refusal } from "@/server/domain/errors";
import { fieldNamed, refuseOverlap, splitField } from "@/server/domain/fields";
import { nodeNamed } from "@/server/domain/graph";
import { plainValue, stringifyExact } from "@/server/domain/json-text";
import { rulesName } from "@/server/domain/node-definition";
import type { PipelineDef } from "@/server/domain/pipeline-definition";
import { declaredName, withRuleSteps } from "@/server/domain/rule-steps";
import {
  MAX_STUDY_INPUTS,
  type Measure,
  plannedTrials,
  refuseOutsideWrites,
  tasksFor,
  tornadoEnds,
} from "@/server/domain/study";
import { neededNodes, type TaskDef } from "@/server/domain/task-definition";
import { clipped } from "@/server/domain/wording";
import { findScenario } from "@/server/nodes/open-scenario";
import { isFilledByRuns } from "@/server/nodes/slots";
import type { Version } from "@/server/platform/database";
import { inputNamed } from "@/server/project/suggest";
import { storedValue } from "@/server/versions/value-versions";
import { tokenOf } from "@/server/versions/versions";
import { checkRequest } from "./check-request";
import { type Design, type Factor, isAlwaysSet, measuredNodes } from "./design";
import { cutoffFactors, leakWarnings } from "./design-backtest";
import { storedAnswers } from "./explain-answers";
import { afterRules, checkMeasure, measuresOf, targetOf } from "./measures";
import { StudyBase } from "./read-base";
import { ruleFactors } from "./rule-factors";
import { questionOf } from "./study-words";

/** A validated study. `versions` are all that it pins, and `unstored` are those that are not in Postgres yet. */
export type DesignedStudy = {
  design: Omit<Design, "pipelineId">;
  pipeline: PipelineDef;
  tasks: TaskDef[];
  versions: Version[];
  unstored: Version[];
};

async function variedFactors(pipeline: PipelineDef, base: StudyBase, { inputs = {} }: StudyRequest): Promise<Factor[]> {
  const factors: Factor[] = [];
  // Use the pipeline's order, so that the same question gives the same study however it is written.
  const place = (name: string) => pipeline.nodes.indexOf(inputNamed(pipeline, splitField(name)[0]));
  const inOrder = Object.entries(inputs).sort(([a], [b]) => place(a) - place(b) || (a < b ? -1 : 1));
  refuseOverlap(Object.keys(inputs));
  for (const [name, given] of inOrder) {
    const [own, key] = splitField(name);
    const node = inputNamed(pipeline, own);
    const holder = node.type === "table" && key !== undefined ? rulesName(own) : own;
    const field = key === undefined ? undefined : fieldNamed(node, await base.value(holder), key);
    checkDistribution(field?.node ?? node, given);
    const distribution =
      "choices" in given ? { ...given, choices: given.choices.map((each) => stringifyExact(each)) } : given;
    const baseValue = field ? field.value : await base.value(own);
    // A field has no declared type, so it counts as an integer only if the question also uses only whole numbers.
    const isWhole = field?.isWhole === true && Object.values(given).flat().every(Number.isInteger);
    factors.push({
      node: holder,
      field: field && { key: field.key, isWhole },
      distribution,
      baseValue: baseValue === undefined ? undefined : plainValue(baseValue),
    });
  }
  return factors;
}

async function differingFactors(pipeline: PipelineDef, names: string[], bases: StudyBase[]): Promise<Factor[]> {
  const factors: Factor[] = [];
  for (const node of names) {
    const versions = await Promise.all(bases.map((base) => base.version(node)));
    if (new Set(versions.map((version) => version && tokenOf(version))).size === 1) continue;
    const { rulesOf } = nodeNamed(pipeline, node);
    if (rulesOf) {
      factors.push(...ruleFactors(nodeNamed(pipeline, rulesOf), node, versions as Version[]));
      continue;
    }
    const sides = versions.map((version, n) => ({
      versionId: version?.id ?? null,
      shown: !version ? "computed" : version.kind === "value" ? storedValue(version) : n ? "other" : "base",
    }));
    factors.push({ node, sides });
  }
  if (factors.length > MAX_STUDY_INPUTS)
    throw new Refusal(
      "too_large",
      `They differ in ${factors.length} inputs, and ${MAX_STUDY_INPUTS} can be explained.`,
    );
  return factors;
}

/** Validates a request against the current project and base scenario. Stores nothing except copies of source files. */
export async function designStudy(ctx: Context, request: StudyRequest): Promise<DesignedStudy> {
  checkRequest(request);
  const { kind, seed, goal, constraints, correlations } = request;
  const scenario = request.scenario === undefined ? undefined : await findScenario(ctx.db, request.scenario);
  const other = request.other === undefined ? undefined : await findScenario(ctx.db, request.other);
  const name = scenario?.pipelineName ?? request.pipeline;
  if (name === undefined) throw new Refusal("invalid_request", "Give the scenario to begin from, or a pipeline.");
  if ((request.pipeline ?? name) !== name || (other?.pipelineName ?? name) !== name)
    throw new Refusal("invalid_request", "A study's scenarios must all belong to the pipeline that it names.");
  const { project, pipeline: declared } = await ctx.workspace.runnable(name);
  const date = scenario?.date ?? ctx.now();
  const holder = scenario ?? { id: "", pipelineName: name, date, cycle: cycleOf(declared, date)?.key ?? null };
  const asked = measuresOf(declared, request);
  const [output] = asked.measures as [Measure];
  const explained = other && output;
  const bases = await Promise.all(
    [holder, other ?? []].flat().map((each) => StudyBase.read(ctx, declared, project.dir, each, explained?.node)),
  );
  const [base] = bases as [StudyBase];
  const cuts = await cutoffFactors(declared, base, request);
  const pipeline = withRuleSteps(declared, [
    ...bases.flatMap((each) => each.ruledTables()),
    ...cuts.map(({ node }) => declaredName(node)),
  ]);

  for (const measure of [asked.measures, asked.actual ?? []].flat()) await checkMeasure(base, measure);
  const measures = asked.measures.map((measure) => afterRules(pipeline, measure));
  const actual = asked.actual && afterRules(pipeline, asked.actual);
  const wanted = measuredNodes({ measures, actual });
  const target = await targetOf(ctx, request, output);
  const varied = [...cuts, ...(await variedFactors(pipeline, base, request))];
  const isSetByTrials = (node: string) => isAlwaysSet({ kind, factors: varied }, node);
  const tasks = tasksFor(pipeline, wanted, (node) => isSetByTrials(node) || bases.every((each) => each.isGiven(node)));
  refuseOutsideWrites(tasks);

  const withFields = varied.flatMap(({ node, field }) => (field ? node : []));
  const read = [...new Set([...wanted, ...tasks.flatMap(neededNodes), ...withFields])].filter(
    (node) => !isSetByTrials(node),
  );
  const names = pipeline.nodes.map((node) => node.name).filter((node) => read.includes(node) || base.isGiven(node));
  const pins = new Map<string, Version>();
  const versions: Version[] = [];
  const sourceIds = new Set<string>();
  for (const node of names) {
    for (const each of bases) {
      const version = await each.version(node);
      if (!version && !isFilledByRuns(pipeline, nodeNamed(pipeline, node)))
        throw new Refusal(
          "missing_input",
          `${node} has no value. Set it${kind === "tornado" || other ? "" : ", or vary it"}.`,
        );
      if (version) versions.push(version);
      if (version?.origin === "source" && !each.isGiven(node)) sourceIds.add(version.id);
      if (version && each === base) pins.set(node, version);
    }
  }
  const factors = other
    ? await differingFactors(
        pipeline,
        names.filter((node) => read.includes(node)),
        bases,
      )
    : varied;
  const ends = tornadoEnds(Object.values(request.inputs ?? {}));
  const design = {
    ...{ kind, seed, goal, constraints, correlations, measures, actual, factors },
    ...target,
    name: request.name ?? clipped(questionOf(pipeline, { ...request, ...target }), 200),
    warnings: actual && (await leakWarnings(pipeline, base, measures[0] as Measure, cuts)),
    scenario: scenario?.id,
    other: other?.id,
    host: hostname(),
    projectDir: project.dir,
    date: date.toISOString(),
    trials: cuts[0]?.cut?.days.length ?? plannedTrials(kind, factors.length, ends, request.trials),
    pins: Object.fromEntries([...pins].map(([node, { id }]) => [node, id])),
    sourceIds: [...sourceIds],
    answers: explained && (await storedAnswers(ctx, bases, [scenario?.id, other?.id], explained)),
  };
  return { design, pipeline, tasks, versions, unstored: bases.flatMap((each) => each.unstored) };
}
