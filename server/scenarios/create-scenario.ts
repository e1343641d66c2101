import { randomUUID } from "node:crypto";
import type { z } from "zod";
import type { Context } from "@/server/context";
import type { newScenario } from "@/server/contracts/scenario-routes";
import { cycleOf, instantOf } from "@/server/domain/cycle";
import { Refusal } from "@/server/domain/errors";
import type { Json } from "@/server/domain/json";
import type { PipelineDef } from "@/server/domain/pipeline-definition";
import { searchTextOf } from "@/server/domain/scenario-name";
import { checkedTags } from "@/server/domain/tags";
import { defaultOf } from "@/server/domain/values";
import { lockCycles, settlePrimaries } from "@/server/nodes/cycles";
import { startingValues, wholeValues } from "@/server/nodes/field-values";
import { loadSlots } from "@/server/nodes/load-slots";
import { findScenario } from "@/server/nodes/open-scenario";
import type { StorablePut } from "@/server/nodes/put-versions";
import { type Put, putVersions, storablePut } from "@/server/nodes/put-versions";
import { isFilledByRuns, isVariant, ownerOf, type ScenarioRef } from "@/server/nodes/slots";
import { valuePuts } from "@/server/nodes/value-puts";
import type { Scenario, Transaction } from "@/server/platform/database";
import { jsonb, type Prisma } from "@/server/platform/database";
import type { Notice } from "@/server/platform/notices";
import { storePipeline } from "@/server/project/stored-pipelines";
import { inputNamed } from "@/server/project/suggest";
import type { LocatedPipeline } from "@/server/project/workspace";
import { valueDraft } from "@/server/versions/value-versions";
import { checkParents } from "./parents";
import { shareResults } from "./share-nodes";

export type NewScenario = z.output<typeof newScenario>;

const MAX_PROPERTIES_BYTES = 64 * 1024;

/** A validated scenario that is not in Postgres yet. */
export type ScenarioDraft = {
  row: Prisma.ScenarioCreateManyInput & ScenarioRef;
  pipeline: PipelineDef;
  puts: Put[];
  /** More puts, which have their versions already. */
  stored?: StorablePut[];
};

export function checkedProperties(properties: Record<string, Json>): Prisma.InputJsonObject {
  const text = jsonb(properties);
  if (Buffer.byteLength(text) > MAX_PROPERTIES_BYTES)
    throw new Refusal("too_large", "A scenario's properties may be 64 KiB at most.");
  return JSON.parse(text);
}

export const dateOf = (ctx: Context, { timezone }: PipelineDef, date?: string) =>
  date ? instantOf(date, timezone) : ctx.now();

/** The values for a new scenario, with any fields applied to the node's starting value. */
export function valuesFor(
  ctx: Context,
  { project, pipeline }: LocatedPipeline,
  request: Pick<NewScenario, "values" | "date">,
) {
  const starting = startingValues(ctx, { pipeline, projectDir: project.dir }, dateOf(ctx, pipeline, request.date));
  return wholeValues(pipeline, request.values ?? {}, starting);
}

/**
 * Defaults are stored as values, so changing a default later does not affect the scenario. Shared nodes are not
 * touched, and a variant stores no defaults.
 */
export function draftScenario(
  ctx: Context,
  pipeline: PipelineDef,
  pipelineId: string,
  request: Omit<NewScenario, "pipeline">,
): ScenarioDraft {
  const { name, description, pinned, parents = [] } = request;
  const date = dateOf(ctx, pipeline, request.date);
  const tags = checkedTags(pipeline, request.tags ?? []);
  const properties = checkedProperties(request.properties ?? {});
  const details = {
    name,
    description,
    pinned,
    date,
    tags,
    properties,
    searchText: searchTextOf({ name, description, tags }),
  };
  const row = {
    ...details,
    id: randomUUID(),
    pipelineName: pipeline.name,
    pipelineId,
    parents,
    cycle: cycleOf(pipeline, date)?.key ?? null,
  };
  const given = new Map(
    Object.entries(request.values ?? {}).map(([node, value]) => [inputNamed(pipeline, node), value]),
  );
  const puts = pipeline.nodes.flatMap((node) => {
    const owner = ownerOf(row, pipeline, node);
    const hasOwnDefault = owner === row.id && !node.approved && parents.length === 0;
    const value = given.has(node) ? given.get(node) : hasOwnDefault ? defaultOf(node) : undefined;
    return value === undefined
      ? []
      : [{ owner, node: node.name, isOverride: isFilledByRuns(pipeline, node), content: valueDraft(node, value) }];
  });
  return { row, pipeline, puts };
}

/** Setting a shared node to its current value is not an edit. */
async function withoutRepeats(ctx: Context, tx: Transaction, drafts: ScenarioDraft[]): Promise<Put[]> {
  const shared = drafts.filter(({ row, puts }) => puts.some(({ owner }) => owner !== row.id));
  const slotOf =
    shared.length > 0
      ? await loadSlots(
          ctx,
          shared.map(({ row, pipeline }) => ({ scenario: row, pipeline })),
          tx,
        )
      : undefined;
  const wanted = drafts.flatMap(({ row, pipeline, puts }) =>
    puts.filter(({ owner, node, content }) => {
      const slot = owner === row.id ? undefined : slotOf?.(row, inputNamed(pipeline, node), pipeline);
      return (
        slot?.owner !== owner ||
        slot.approvedIn !== undefined ||
        typeof content !== "object" ||
        slot.version?.fingerprint !== content.fingerprint
      );
    }),
  );
  return [...new Map(wanted.map((put) => [`${put.owner} ${put.node}`, put])).values()];
}

export async function insertScenarios(
  ctx: Context,
  tx: Transaction,
  events: Notice[],
  drafts: ScenarioDraft[],
): Promise<void> {
  const rows = drafts.map(({ row }) => row);
  const related = rows.find((row) => row.cycle || isVariant(row));
  if (related) await lockCycles(tx, related.pipelineName);
  // The scenarios of one call have the same parents.
  if (related && isVariant(related)) await checkParents(tx, related, related.parents as string[]);
  const puts = [
    ...(await withoutRepeats(ctx, tx, drafts)).map(storablePut),
    ...drafts.flatMap(({ stored = [] }) => stored),
  ];
  await tx.scenario.createMany({ data: rows });
  await settlePrimaries(
    tx,
    rows.map(({ cycle }) => cycle),
  );
  await putVersions(tx, ctx.actor, puts);
  const shared = puts.some(({ owner }) => !rows.some(({ id }) => id === owner)) || undefined;
  for (const { id } of rows) events.push({ type: "scenario", scenarioId: id, shared });
}

/** The variant is in its last parent's cycle unless it is given a date, and starts with that parent's results. */
async function createVariant(ctx: Context, request: NewScenario, parent: Scenario): Promise<string> {
  const { project, pipeline } = await ctx.workspace.runnable(request.pipeline ?? parent.pipelineName);
  const details = { ...request, values: {}, date: request.date ?? parent.date.toISOString() };
  const draft = draftScenario(ctx, pipeline, await storePipeline(ctx.db, pipeline), details);
  const placed = { scenario: draft.row, pipeline, projectDir: project.dir };
  const { puts } = await valuePuts(ctx, placed, await loadSlots(ctx, [placed]), request.values ?? {});
  await ctx.outbox.transaction(async (tx, events) => {
    await insertScenarios(ctx, tx, events, [{ ...draft, stored: puts }]);
    await shareResults(tx, parent.id, [draft.row.id]);
  });
  return draft.row.id;
}

/** Returns the new scenario's id. */
export async function createScenario(ctx: Context, request: NewScenario): Promise<string> {
  const parentId = request.parents?.at(-1);
  if (parentId !== undefined) return createVariant(ctx, request, await findScenario(ctx.db, parentId));
  if (request.pipeline === undefined) throw new Refusal("invalid_request", "pipeline: It is required");
  const located = await ctx.workspace.runnable(request.pipeline);
  const [{ pipeline }, values] = [located, await valuesFor(ctx, located, request)];
  const draft = draftScenario(ctx, pipeline, await storePipeline(ctx.db, pipeline), { ...request, values });
  await ctx.outbox.transaction((tx, events) => insertScenarios(ctx, tx, events, [draft]));
  return draft.row.id;
}
