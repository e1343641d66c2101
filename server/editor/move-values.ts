import type { Move } from "@/server/contracts/editor-routes";
import { Refusal } from "@/server/domain/errors";
import { adjustedName } from "@/server/domain/node-definition";
import { ACTIVE } from "@/server/domain/status";
import { sql, type Transaction } from "@/server/platform/database";

/** Moves everything stored under a node's or a task's name to its new name. */
export async function moveValues(tx: Transaction, pipelineName: string, { kind, from, to }: Move): Promise<void> {
  if (kind === "task") {
    await tx.$executeRaw`UPDATE "Sequence" SET tasks = array_replace(tasks, ${from}, ${to}) WHERE "pipelineName" = ${pipelineName}`;
    return;
  }
  await tx.$executeRaw`SELECT engine_lock_scenarios(ARRAY(SELECT id FROM "Scenario" WHERE "pipelineName" = ${pipelineName}))`;
  if (await tx.run.findFirst({ where: { status: { in: ACTIVE }, scenario: { pipelineName } }, select: { id: true } }))
    throw new Refusal(
      "conflict",
      `A run of ${pipelineName} is in progress, and still uses the name ${from}. Rename it afterwards.`,
    );
  const isOwn = sql`(owner IN (SELECT id FROM "Scenario" WHERE "pipelineName" = ${pipelineName})
    OR owner = ${`global/${pipelineName}`} OR starts_with(owner, ${`cycle/${pipelineName}/`}))`;
  // A node with the new name may have existed before. The two nodes' rows are swapped, so nothing is lost.
  for (const [old, next] of [
    [to, "~moving"],
    [from, to],
    ["~moving", from],
  ] as const) {
    await tx.$executeRaw`UPDATE "Node" SET name = ${adjustedName(next)} WHERE name = ${adjustedName(old)} AND ${isOwn}`;
    await tx.$executeRaw`UPDATE "Node" SET name = ${next} WHERE name = ${old} AND ${isOwn}`;
    await tx.$executeRaw`UPDATE "Edit" SET node = ${next} WHERE node = ${old} AND ${isOwn}`;
  }
  await tx.$executeRaw`UPDATE "Comment" SET node = ${to}
    WHERE node = ${from} AND "scenarioId" IN (SELECT id FROM "Scenario" WHERE "pipelineName" = ${pipelineName})`;
  // An input may be a field, as node.key.
  await tx.$executeRaw`UPDATE "Sweep" SET inputs = ARRAY(
    SELECT CASE WHEN split_part(input, '.', 1) = ${from} THEN ${to} || substr(input, length(${from}) + 1) ELSE input END
    FROM unnest(inputs) WITH ORDINALITY each (input, place) ORDER BY place) WHERE "pipelineName" = ${pipelineName}`;
  await tx.rename.create({ data: { pipelineName, from, to } });
}
