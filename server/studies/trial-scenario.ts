import type { Context } from "@/server/context";
import { Refusal } from "@/server/domain/errors";
import { plainValue } from "@/server/domain/json-text";
import { rulesName } from "@/server/domain/node-definition";
import { declaredName, withStepsOf } from "@/server/domain/rule-steps";
import type { Rule } from "@/server/domain/rules";
import { clipped } from "@/server/domain/wording";
import { loadSlots } from "@/server/nodes/load-slots";
import { changesPut, ownRules } from "@/server/nodes/own-changes";
import type { Put } from "@/server/nodes/put-versions";
import { storablePut } from "@/server/nodes/put-versions";
import { isFilledByRuns, ownerOf } from "@/server/nodes/slots";
import { storePipeline } from "@/server/project/stored-pipelines";
import { draftScenario, insertScenarios } from "@/server/scenarios/create-scenario";
import { versionsById } from "@/server/versions/known-versions";
import { storedValue, valueDraft } from "@/server/versions/value-versions";
import { nodeValuesAt, openStudy, sideIdsOf, type TrialPoint } from "./design";

/** Creates a scenario with the study's base and a trial's values, and returns its id. Changes no shared input. */
export async function createTrialScenario(
  ctx: Context,
  studyId: string,
  request: { trial?: number; name?: string },
): Promise<string> {
  const { design, pipelineName, result } = await openStudy(ctx.db, studyId);
  const number: number | undefined = request.trial ?? JSON.parse(result ?? "{}").trial;
  if (number === undefined)
    throw new Refusal("invalid_request", "trial: Give its number. Only a completed seek or optimize has a best one.");
  const trial = await ctx.db.trial.findUnique({ where: { studyId_number: { studyId, number } } });
  if (!trial) throw new Refusal("not_found", `The study has no trial ${number}.`);
  const point: TrialPoint = JSON.parse(trial.point);
  const { pipeline } = await ctx.workspace.runnable(pipelineName);
  const gone = design.factors.find(({ node }) => !pipeline.nodes.some((each) => each.name === declaredName(node)));
  if (gone)
    throw new Refusal(
      "conflict",
      `The pipeline has no node ${declaredName(gone.node)} any more, so no scenario can have this trial's values.`,
    );
  const name = request.name ?? `${clipped(design.name, 180)} Trial ${number}`;
  const draft = draftScenario(ctx, pipeline, await storePipeline(ctx.db, pipeline), { name, date: design.date });
  const { row } = draft;
  const versions = await versionsById(ctx.db, [...Object.values(design.pins), ...sideIdsOf(design.factors)]);
  const slotOf = await loadSlots(ctx, [{ scenario: row, pipeline }]);
  const values = nodeValuesAt(withStepsOf(pipeline, design.pins), design, point, versions);

  const puts = pipeline.nodes.flatMap((node): Put[] => {
    const place = design.factors.findIndex((factor) => factor.node === node.name);
    const factor = design.factors[place];
    const value = values.get(node.name);
    const version = versions.get(
      (factor?.sides ? factor.sides[point[place] ?? 0]?.versionId : design.pins[node.name]) ?? "",
    );
    const isShared = ownerOf(row, pipeline, node) !== row.id;
    const put = { owner: row.id, node: node.name, isOverride: isShared || isFilledByRuns(pipeline, node) };
    if (value !== undefined) return [{ ...put, content: valueDraft(node, value) }];
    // An input that came from a path, or equals the current shared value, keeps following that source.
    const usual = isShared
      ? (slotOf(row, node, pipeline)?.version?.fingerprint ??
        (node.default !== undefined && valueDraft(node, node.default).fingerprint))
      : undefined;
    const followsPath = version?.origin === "source" && (design.sourceIds?.includes(version.id) ?? true);
    const isFollowed = followsPath || version?.id === slotOf(row, node, pipeline)?.versionId;
    return version && !isFollowed && version.fingerprint !== usual
      ? [{ ...put, isOverride: put.isOverride || version.origin === "job", content: version.id }]
      : [];
  });
  const rules = pipeline.nodes.flatMap(({ name }) => {
    const pinned = versions.get(design.pins[rulesName(name)] ?? "");
    const own = plainValue(values.get(rulesName(name)) ?? (pinned ? storedValue(pinned) : [])) as Rule[];
    return own.length > 0 ? changesPut(row.id, name, { rules: ownRules(own) }) : [];
  });
  const defaults = draft.puts.filter(({ node }) => !puts.some((put) => put.node === node));
  await ctx.outbox.transaction((tx, events) =>
    insertScenarios(ctx, tx, events, [{ ...draft, puts: [...defaults, ...puts], stored: rules.map(storablePut) }]),
  );
  return row.id;
}
