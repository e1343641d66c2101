import { cycleOf } from "@/server/domain/cycle";
import type { PipelineDef } from "@/server/domain/definition";
import type { Transaction } from "@/server/platform/database";

/** Leaves each of these cycles with one primary: the oldest that already is one, or else the oldest. */
export async function settlePrimaries(tx: Transaction, cycles: (string | null | undefined)[]): Promise<void> {
  const keys = [...new Set(cycles.filter(Boolean))];
  if (keys.length === 0) return;
  await tx.$executeRaw`UPDATE "Scenario" SET "primary" = (id = chosen.first) FROM (
      SELECT DISTINCT ON (cycle) cycle, id AS first FROM "Scenario" WHERE cycle = ANY(${keys}::text[]) ORDER BY cycle, "primary" DESC, seq
    ) AS chosen WHERE "Scenario".cycle = chosen.cycle AND "primary" <> (id = chosen.first)`;
}

/** Puts all of a pipeline's scenarios into their cycles, after its frequency or time zone has changed. */
export async function regroupCycles(tx: Transaction, pipeline: PipelineDef): Promise<void> {
  const all = await tx.scenario.findMany({ where: { pipelineName: pipeline.name }, select: { id: true, date: true } });
  const keys = all.map(({ date }) => cycleOf(pipeline, date)?.key ?? "");
  await tx.$executeRaw`UPDATE "Scenario" SET cycle = nullif(now.key, ''), "primary" = "primary" AND now.key <> ''
    FROM unnest(${all.map(({ id }) => id)}::text[], ${keys}::text[]) AS now (id, key)
    WHERE "Scenario".id = now.id AND cycle IS DISTINCT FROM nullif(now.key, '')`;
  await settlePrimaries(tx, keys);
}
