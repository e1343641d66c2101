import { messageOf } from "@/server/domain/errors";
import { nodeNamed } from "@/server/domain/graph";
import { tasksFor } from "@/server/domain/study";
import type { TaskDef } from "@/server/domain/task-definition";
import { newVersion } from "@/server/nodes/put-versions";
import type { Version } from "@/server/platform/database";
import { nodeValuesAt, type StudySetup, sideIdsOf } from "@/server/studies/design";
import type { Trial } from "@/server/studies/trials";
import { versionsById } from "@/server/versions/known-versions";
import { valueDraft } from "@/server/versions/value-versions";
import type { StudyScope } from "./study-scope";

/** A trial that is being evaluated. `nodes` are the versions that it has so far. */
export type RunningTrial = {
  number: number;
  nodes: Map<string, Version>;
  tasks: Set<TaskDef>;
  resultIds: string[];
  error?: string;
  /** One of the trial's results is not cached, and the tables needed to compute it were dropped. */
  needsFiles?: true;
};

export async function startTrials(
  { ctx, study: { design }, pipeline }: StudyScope,
  { made }: StudySetup,
  trials: Trial[],
) {
  const { factors, pins, measures } = design;
  const stored = await versionsById(ctx.db, [...Object.values(pins), ...Object.values(made), ...sideIdsOf(factors)]);
  const named = (ids: Record<string, string>) =>
    Object.entries(ids).map(([name, id]) => [name, stored.get(id) as Version] as const);
  const [base, shared] = [named(pins), named(made)];
  const unstored = new Set<Version>();
  const needs = new Map<string, Set<TaskDef>>();
  const running = trials.map(({ number, point }): RunningTrial => {
    const nodes = new Map(base);
    try {
      for (const [name, value] of nodeValuesAt(pipeline, design, point, stored)) {
        const version = newVersion(valueDraft(nodeNamed(pipeline, name), value), "person");
        nodes.set(name, version);
        unstored.add(version);
      }
      for (const [n, { node, sides, rules }] of factors.entries()) {
        if (rules) continue;
        const version = stored.get(sides?.[point[n] ?? 0]?.versionId ?? "");
        if (version) nodes.set(node, version);
        else if (sides) nodes.delete(node);
      }
    } catch (error) {
      return { number, nodes, tasks: new Set(), resultIds: [], error: messageOf(error) };
    }
    for (const [name, version] of shared) if (!nodes.has(name)) nodes.set(name, version);
    // Which tasks a trial needs depends only on which of the varied nodes it is given.
    const given = factors.map(({ node }) => Number(nodes.has(node))).join("");
    const tasks =
      needs.get(given) ??
      new Set(
        tasksFor(
          pipeline,
          measures.map(({ node }) => node),
          (name) => nodes.has(name),
        ),
      );
    needs.set(given, tasks);
    return { number, nodes, tasks, resultIds: [] };
  });
  return { running, unstored };
}
