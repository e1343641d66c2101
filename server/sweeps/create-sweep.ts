import { randomUUID } from "node:crypto";
import type { z } from "zod";
import type { Context } from "@/server/context";
import type { newSweep } from "@/server/contracts/scenario-routes";
import { Refusal } from "@/server/domain/errors";
import { fieldNamed, refuseOverlap, splitField } from "@/server/domain/fields";
import type { GivenValue } from "@/server/domain/json-text";
import type { Hashes } from "@/server/domain/key-parts";
import { memoizeByIdentity } from "@/server/domain/memoize";
import type { NodeDef } from "@/server/domain/node-definition";
import { suggestedName } from "@/server/domain/scenario-name";
import { combinations, sweptValues } from "@/server/domain/sweep-values";
import { clipped, listed } from "@/server/domain/wording";
import { newRun, queueRuns } from "@/server/engine/insert-runs";
import { announceEffects } from "@/server/engine/operation";
import { pinInputs } from "@/server/engine/pin-inputs";
import { prepareSubmission } from "@/server/engine/prepare-submission";
import { originalValues, presentValues, startingValues, wholeValues } from "@/server/nodes/field-values";
import { loadSlots, pipelineToRun } from "@/server/nodes/load-slots";
import { findScenario } from "@/server/nodes/open-scenario";
import type { Put } from "@/server/nodes/put-versions";
import { isFilledByRuns } from "@/server/nodes/slots";
import { valuePuts } from "@/server/nodes/value-puts";
import type { Transaction } from "@/server/platform/database";
import type { Notice } from "@/server/platform/notices";
import { inputNamed } from "@/server/project/suggest";
import type { ScenarioDraft } from "@/server/scenarios/create-scenario";
import { dateOf, draftScenario, insertScenarios } from "@/server/scenarios/create-scenario";
import type { Pointer } from "@/server/scenarios/share-nodes";
import { pointersOf, shareNodes } from "@/server/scenarios/share-nodes";

/** Scenarios are created in batches, so that the first runs start immediately and no transaction is long. */
const BATCH = 50;

/** Every combination is validated before the first scenario is created. Returns the sweep's id. */
export async function createSweep(ctx: Context, request: z.output<typeof newSweep>): Promise<string> {
  const { project, pipeline } = await ctx.workspace.runnable(request.pipeline);
  const base = request.base === undefined ? undefined : await findScenario(ctx.db, request.base);
  if (base && base.pipelineName !== pipeline.name)
    throw new Refusal("invalid_request", `${base.name} is a scenario of another pipeline.`);
  const date = request.date ?? (base?.date ?? ctx.now()).toISOString();
  const place = { pipeline, projectDir: project.dir };
  // The scenarios are copies of the base or, if it is frozen, variants of it.
  const parents = base?.frozen ? [base.id] : (base?.parents ?? []);
  const template = {
    ...place,
    scenario: base && !base.frozen ? base : draftScenario(ctx, pipeline, "", { name: "", date, parents }).row,
  };
  const templateSlots = await loadSlots(ctx, [template]);
  // Read once, so that all combinations change the same value.
  const usual = memoizeByIdentity(
    base
      ? presentValues(ctx, place, template.scenario, templateSlots)
      : startingValues(ctx, place, dateOf(ctx, pipeline, date)),
  );
  const original = memoizeByIdentity(originalValues(ctx, place));

  const inputs = Object.keys(request.values);
  const lists: { name: string; node: NodeDef; values: GivenValue[] }[] = [];
  for (const [name, given] of Object.entries(request.values)) {
    const [own, key] = splitField(name);
    const node = inputNamed(pipeline, own);
    const input = key === undefined ? node : fieldNamed(node, await usual(node), key).node;
    lists.push({ name, node, values: sweptValues(input, given) });
  }
  refuseOverlap(inputs);
  if (lists.length === 0)
    throw new Refusal("invalid_request", "values: Name at least one input, with the values to try.");
  const isShared = (node: NodeDef) => (node.scope ?? "scenario") !== "scenario" && !isFilledByRuns(pipeline, node);
  const shared = lists.find(({ node, values }) => values.length > 1 && isShared(node) && node.type !== "table");
  if (shared)
    throw new Refusal(
      "invalid_value",
      `${shared.node.name} has one value for several scenarios (its scope is ${shared.node.scope}), so it cannot be swept.`,
    );

  const submission = await prepareSubmission(ctx, project.dir, pipelineToRun(template, templateSlots));
  const varied = [...new Set(lists.map(({ node }) => node))];
  const id = randomUUID();
  const named = { ...pipeline, nodes: varied, tasks: [] };
  async function draftOf(values: Record<string, GivenValue>): Promise<ScenarioDraft> {
    const draft = draftScenario(ctx, pipeline, submission.pipelineId, {
      name: suggestedName(named, values),
      values: base ? {} : await wholeValues(pipeline, values, usual, original),
      tags: request.tags,
      date,
      parents,
    });
    const row = { ...draft.row, sweepId: id };
    // A shared input gets this value only in the sweep's scenarios.
    const asOwn = <Given extends Pick<Put, "owner" | "isOverride">>(put: Given, own: string): Given => ({
      ...put,
      owner: row.id,
      isOverride: put.isOverride || put.owner !== own,
    });
    if (!base) return { ...draft, row, puts: draft.puts.map((put) => asOwn(put, row.id)) };
    const { puts } = await valuePuts(ctx, template, templateSlots, values);
    return { ...draft, row, puts: [], stored: puts.map((put) => asOwn(put, template.scenario.id)) };
  }
  const drafts = await Promise.all(combinations(lists.map(({ name, values }) => [name, values])).map(draftOf));
  const name = request.name ?? clipped(`Sweep of ${listed(inputs)}`, 100);
  const unvaried = pipeline.nodes.filter((node) => !varied.includes(node));
  const replaced = drafts[0]?.stored?.flatMap(({ node, isChanges }) => (isChanges ? [] : node)) ?? [];
  const isInherited = (node: NodeDef) => templateSlots(template.scenario, node, pipeline)?.inheritedFrom !== undefined;
  const sharedNames = unvaried.flatMap((node) => (isShared(node) || isInherited(node) ? node.name : []));
  /**
   * The base and the shared inputs as of the first batch, so that a later edit cannot make the batches inconsistent.
   */
  let first: { pointers: Pointer[]; pins: Hashes } | undefined;

  async function make(tx: Transaction, events: Notice[], start: number) {
    const batch = drafts.slice(start, start + BATCH);
    const rows = batch.map(({ row }) => row);
    const ids = rows.map((row) => row.id);
    const unmade = drafts.length - start - batch.length;
    await tx.sweep.upsert({
      where: { id },
      create: { id, name, pipelineName: pipeline.name, inputs, unmade },
      update: { unmade },
    });
    if (start === 0 && pipeline.notify)
      await tx.watch.create({ data: { id, kind: "sweep", pipelineName: pipeline.name } });
    await insertScenarios(ctx, tx, events, batch);
    const isCopied = ({ name }: Pointer) =>
      !replaced.includes(name) && pipeline.nodes.some((node) => node.name === name);
    const pointers =
      first?.pointers ??
      (base && !base.frozen ? await pointersOf(tx, (await findScenario(tx, base.id)).id) : []).filter(isCopied);
    if (pointers.length > 0) await shareNodes(tx, pointers, ids);
    const own = await pinInputs(ctx, tx, submission, rows);
    const pins =
      first?.pins ?? Object.fromEntries(Object.entries(own[0] ?? {}).filter(([node]) => sharedNames.includes(node)));
    const runs = ids.map((each, n) =>
      newRun(submission, ctx.actor, each, { ...own[n], ...pins }, { background: true, isSwept: true }),
    );
    return { pointers, pins, queued: await queueRuns(tx, runs) };
  }

  for (let start = 0; start < drafts.length; start += BATCH) {
    try {
      const { queued, ...made } = await ctx.outbox.transaction((tx, events) => make(tx, events, start));
      first = made;
      await announceEffects(ctx, queued);
    } catch (error) {
      if (start === 0) throw error;
      const cause = error instanceof Refusal ? error.message : "The rest could not be saved in the database.";
      throw new Refusal("conflict", `The sweep ${name} has only ${start} of its ${drafts.length} scenarios. ${cause}`);
    }
  }
  return id;
}
