import { finalOutputs, nodeNamed, producers, splitNodes } from "@/server/domain/graph";
import type { Hashes, KeyParts } from "@/server/domain/key-parts";
import { isInDatabase, rulesName } from "@/server/domain/node-definition";
import type { PipelineDef } from "@/server/domain/pipeline-definition";
import { declaredName } from "@/server/domain/rule-steps";
import type { Result, Transaction } from "@/server/platform/database";
import { adjustmentOf } from "@/server/versions/adjusted-versions";
import { versionsById } from "@/server/versions/known-versions";
import { tokenOf } from "@/server/versions/versions";
import { laterName, type RenameRow, renamesIn } from "./former-names";
import {
  effectiveVersionIn,
  isFilledByRuns,
  isVariant,
  type ScenarioRef,
  type SlotOf,
  type SlotVersion,
} from "./slots";

/** Traces a scenario's results back to the versions that they were computed from, whatever its nodes hold now. */

/** `token` is the node's contribution to its reader's key. `version` is absent if it has been cleaned up. */
export type UsedVersion = { token: string; version?: SlotVersion };

/** The table and rules that an adjusted table was computed from. Each is absent if it has been cleaned up. */
export type AdjustmentInputs = { table?: SlotVersion; rules?: SlotVersion };

/**
 * `used` lists, by node, each distinct content that went into the results. For a table with rules applied, `beneath`
 * has its components. `results` are those of all tasks along the way.
 */
export type Lineage = { used: Map<string, UsedVersion[]>; beneath: Map<string, AdjustmentInputs>; results: Result[] };

/** `from` names the outputs to start from. The default is all outputs that hold a result. */
export type LineageRequest = { scenario: ScenarioRef; pipeline: PipelineDef; slotOf: SlotOf; from?: string[] };

/** An imported result is kept only for viewing. Its lineage is unknown. */
export const isImported = (version?: SlotVersion) => version?.result?.key.startsWith(IMPORTED_KEY) === true;
export const IMPORTED_KEY = "imported-";

type ResultRef = { scenarioId: string; resultId: string };

/**
 * For each result, the ids of its input versions: from the scenario's own job or, for a duplicate, from the original
 * computation.
 */
export async function inputIdsOf(db: Transaction, wanted: ResultRef[]): Promise<Hashes[]> {
  if (wanted.length === 0) return [];
  const rows = await db.$queryRaw<{ inputs: Hashes | null }[]>`SELECT coalesce(
      (SELECT inputs FROM "Job" WHERE "scenarioId" = wanted.scenario AND "resultId" = wanted.result ORDER BY "runSeq" DESC LIMIT 1),
      (SELECT "order" -> 'inputs' FROM "Result" result JOIN "Computation" work ON work.id = "computationId" WHERE result.id = wanted.result),
      (SELECT inputs FROM "Job" WHERE "resultId" = wanted.result LIMIT 1)) AS inputs
    FROM unnest(${wanted.map(({ scenarioId }) => scenarioId)}::text[], ${wanted.map(({ resultId }) => resultId)}::text[])
      WITH ORDINALITY wanted (scenario, result, place) ORDER BY place`;
  return rows.map(({ inputs }) => inputs ?? {});
}

const heldIn = ({ scenario, pipeline, slotOf }: LineageRequest) =>
  new Map(
    pipeline.nodes.map((node) => [
      node.name,
      effectiveVersionIn(slotOf(scenario, node, pipeline), isFilledByRuns(pipeline, node)),
    ]),
  );

async function trace(
  db: Transaction,
  traced: LineageRequest,
  renames: RenameRow[],
  known: Map<string, Hashes>,
): Promise<Lineage> {
  const { scenario, pipeline, slotOf } = traced;
  const [held, written] = [heldIn(traced), producers(pipeline.tasks)];
  const used = new Map<string, UsedVersion[]>();
  const beneath = new Map<string, AdjustmentInputs>();
  const results = new Map<string, Result>();

  async function versionWith(name: string, token: string, id?: string): Promise<SlotVersion | undefined> {
    const now = held.get(name);
    if (now && tokenOf(now) === token) return now;
    return withResult(name, id);
  }

  async function withResult(name: string, id?: string): Promise<SlotVersion | undefined> {
    const version = id ? (await versionsById(db, [id])).get(id) : undefined;
    if (!version?.resultId || !(written.has(name) || adjustmentOf(version))) return version;
    return { ...version, result: await db.result.findUnique({ where: { id: version.resultId } }) };
  }

  async function inputIds({ id: resultId }: Result): Promise<Hashes> {
    return (
      known.get(`${scenario.id} ${resultId}`) ??
      (await inputIdsOf(db, [{ scenarioId: scenario.id, resultId }]))[0] ??
      {}
    );
  }

  /**
   * Continues to the inputs of the node's version. An input that comes from an approval uses that plan's table as it
   * is.
   */
  async function follow(name: string, version: SlotVersion | undefined): Promise<void> {
    const node = nodeNamed(pipeline, name);
    const slot = slotOf(scenario, node, pipeline);
    const isOwnStep = adjustmentOf(version) && version?.id !== slot?.versionId && version?.id !== slot?.overrideId;
    const isApproved = node.approved && declaredName(version?.node ?? "") !== name;
    if (!isOwnStep || isApproved || !version?.result) return written.has(name) ? visit(version?.result) : undefined;
    const [ids, nameThen] = [await inputIds(version.result), declaredName(version.node)];
    // The step read a database itself, and the node keeps those rows.
    const table =
      ids[nameThen] || !isInDatabase(node) ? await withResult(name, ids[nameThen]) : (slot?.version ?? undefined);
    beneath.set(name, { table, rules: await withResult(name, ids[rulesName(nameThen)]) });
    if (written.has(name)) await visit(table?.result);
  }

  async function visit(result: Result | null | undefined): Promise<void> {
    if (!result || results.has(result.id)) return;
    results.set(result.id, result);
    const ids = await inputIds(result);
    const later = renames.filter(({ pipelineName, at }) => pipelineName === pipeline.name && at > result.createdAt);
    for (const [nameThen, token] of Object.entries((result.parts as KeyParts).inputs)) {
      const names = [laterName(later, nameThen), nameThen];
      const node = names.flatMap((name) => pipeline.nodes.find((each) => each.name === name) ?? [])[0];
      if (!node || node.format === "memory" || used.get(node.name)?.some((each) => each.token === token)) continue;
      // A task reads a database itself. The node keeps those rows, unless a user has since overridden them with a
      // table.
      const wasReadLive = isInDatabase(node) && !written.has(node.name) && !ids[nameThen];
      const slot = slotOf(scenario, node, pipeline);
      if (wasReadLive && !slot?.override) continue;
      const version = wasReadLive ? (slot?.version ?? undefined) : await versionWith(node.name, token, ids[nameThen]);
      used.set(node.name, [...(used.get(node.name) ?? []), { token, version }]);
      await follow(node.name, version);
    }
  }

  const last = finalOutputs(pipeline).map(({ name }) => name);
  const inner = pipeline.tasks.toReversed().flatMap(({ outputs }) => outputs);
  // An intermediate output is traced only if no final result used it, for example when the last task has never
  // succeeded.
  for (const name of traced.from ?? [...last, ...inner])
    if (written.has(name) && !used.has(name)) await follow(name, held.get(name));
  return { used, beneath, results: [...results.values()] };
}

/** The usual case costs three queries, however many scenarios there are. */
export async function lineagesOf(db: Transaction, all: LineageRequest[]): Promise<Lineage[]> {
  const wanted = all.flatMap((traced) => {
    const held = heldIn(traced);
    const ids = splitNodes(traced.pipeline).outputs.flatMap(({ name }) => held.get(name)?.result?.id ?? []);
    return [...new Set(ids)].map((resultId) => ({ scenarioId: traced.scenario.id, resultId }));
  });
  const [ids, renames] = await Promise.all([
    inputIdsOf(db, wanted),
    renamesIn(db, [...new Set(all.map(({ pipeline }) => pipeline.name))]),
  ]);
  await versionsById(db, [...new Set(ids.flatMap(Object.values))]);
  const known = new Map(wanted.map(({ scenarioId, resultId }, n) => [`${scenarioId} ${resultId}`, ids[n] ?? {}]));
  const lineages: Lineage[] = [];
  for (const traced of all) lineages.push(await trace(db, traced, renames, known));
  return lineages;
}

/**
 * A variant that has never run, or an edited duplicate that has never run, has no results of its own. It represents its
 * current inputs, not the inputs of the results that it inherited.
 */
export function isDraft({
  scenario,
  pipeline,
  slotOf,
}: LineageRequest & { scenario: { lastRunId?: string | null } }): boolean {
  if (scenario.lastRunId || scenario.frozen) return false;
  if (isVariant(scenario)) return true;
  return pipeline.nodes.some((node) => {
    const slot = slotOf(scenario, node, pipeline);
    return slot?.owner === scenario.id && slot.revision > 0;
  });
}
