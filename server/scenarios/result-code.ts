import type { NodeView } from "@/server/contracts/node-resources";
import { viewOf } from "@/server/contracts/scenario-views";
import type { Hashes, KeyParts } from "@/server/domain/key-parts";
import type { PipelineDef } from "@/server/domain/pipeline-definition";
import type { Result, Transaction } from "@/server/platform/database";
import { adjustmentOf } from "@/server/versions/adjusted-versions";
import { versionsById } from "@/server/versions/known-versions";

/** The hashes of a result's source files, by their path in the project. */
export const filesOfResult = ({ parts, loaded }: Result): Hashes => ({
  ...(parts as KeyParts).code,
  ...(loaded as Hashes),
});

/**
 * The result that each task's outputs hold. It comes from the versions, so a stale result reports the code that
 * computed it.
 */
export async function resultsByTask(
  db: Transaction,
  { tasks }: PipelineDef,
  scenario: { nodes: NodeView[] },
): Promise<Map<string, Result>> {
  const idsOf = (outputs: string[]) => outputs.flatMap((name) => viewOf(scenario, name).versionId ?? []);
  const shown = await versionsById(db, idsOf(tasks.flatMap(({ outputs }) => outputs)));
  // The task computed the table before its rules were applied.
  const madeIds = new Map([...shown].map(([id, version]) => [id, adjustmentOf(version)?.fromId ?? id]));
  const made = await db.version.findMany({
    where: { id: { in: [...madeIds.values()] } },
    select: { id: true, result: true },
  });
  const results = new Map([...madeIds].map(([id, madeId]) => [id, made.find((each) => each.id === madeId)?.result]));
  return new Map(
    tasks.flatMap(({ name, outputs }) => {
      const [result] = idsOf(outputs).flatMap((id) => results.get(id) ?? []);
      return result ? [[name, result]] : [];
    }),
  );
}
