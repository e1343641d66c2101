import { cycleOf } from "@/server/domain/cycle";
import type { PipelineDef } from "@/server/domain/pipeline-definition";
import { lockByName, type Scenario, type Transaction } from "@/server/platform/database";

/**
 * Ensures that each of these cycles has one primary scenario: its current one or, when regrouping, the most recently
 * chosen one. The fallback is the oldest.
 */
async function choosePrimaries(
  tx: Transaction,
  cycles: (string | null | undefined)[],
  isLasting: boolean,
): Promise<void> {
  const keys = [...new Set(cycles.filter(Boolean))];
  if (keys.length === 0) return;
  await tx.$executeRaw`UPDATE "Scenario"
    SET "primary" = (id = chosen.first), choice = CASE WHEN id = chosen.first AND ${isLasting} THEN coalesce(top + 1, 0) ELSE choice END FROM (
      SELECT DISTINCT ON (cycle) cycle, id AS first, max(choice) OVER (PARTITION BY cycle) AS top
      FROM "Scenario" WHERE cycle = ANY(${keys}::text[])
      ORDER BY cycle, "primary" AND ${isLasting} DESC, CASE WHEN NOT ${isLasting} THEN choice END DESC NULLS LAST, seq
    ) AS chosen WHERE "Scenario".cycle = chosen.cycle AND "primary" <> (id = chosen.first)`;
}

/** Take this lock, before any scenario's, to add to a pipeline's cycles or to change their members or primaries. */
export const lockCycles = (tx: Transaction, pipelineName: string) => lockByName(tx, `cycles of ${pipelineName}`);

/** Locks a scenario, and all others whose primary flag may change with it. Locks in id order, as the engine does. */
export async function lockWithCycles(
  tx: Transaction,
  { id, pipelineName }: Pick<Scenario, "id" | "pipelineName">,
  joins?: string,
): Promise<void> {
  await lockCycles(tx, pipelineName);
  await tx.$executeRaw`SELECT engine_lock_scenarios(${id}::text || ARRAY(
    SELECT id FROM "Scenario" WHERE cycle IN (${joins ?? null}, (SELECT cycle FROM "Scenario" WHERE id = ${id}))))`;
}

/** Call this after creating or moving scenarios. */
export const settlePrimaries = (tx: Transaction, cycles: (string | null | undefined)[]) =>
  choosePrimaries(tx, cycles, true);

/** The `choice` value for a scenario that a user is making primary now. */
export async function nextChoice(tx: Transaction, pipelineName: string): Promise<number> {
  return ((await tx.scenario.aggregate({ where: { pipelineName }, _max: { choice: true } }))._max.choice ?? 0) + 1;
}

/**
 * Reassigns all of a pipeline's scenarios to cycles, after its frequency or time zone has changed. Changes no `choice`.
 */
export async function regroupCycles(tx: Transaction, pipeline: PipelineDef): Promise<void> {
  await lockCycles(tx, pipeline.name);
  await tx.$executeRaw`SELECT engine_lock_scenarios(ARRAY(SELECT id FROM "Scenario" WHERE "pipelineName" = ${pipeline.name}))`;
  const all = await tx.scenario.findMany({ where: { pipelineName: pipeline.name }, select: { id: true, date: true } });
  const keys = all.map(({ date }) => cycleOf(pipeline, date)?.key ?? "");
  await tx.$executeRaw`UPDATE "Scenario" SET cycle = nullif(now.key, ''), "primary" = "primary" AND now.key <> ''
    FROM unnest(${all.map(({ id }) => id)}::text[], ${keys}::text[]) AS now (id, key)
    WHERE "Scenario".id = now.id AND cycle IS DISTINCT FROM nullif(now.key, '')`;
  await choosePrimaries(tx, keys, false);
}
