import { type Approval, type Scenario, type Sql, sql, type Transaction } from "@/server/platform/database";

export type CycleApproval = Approval & Pick<Scenario, "pipelineName" | "cycle" | "name">;

/** The keys of one pipeline's cycles sort by their first day. */
const LATEST_FIRST = sql`ORDER BY cycle COLLATE "C" DESC NULLS LAST, approval.seq DESC`;

/** All approvals of these pipelines: the latest cycle first, and within a cycle the one in force first. */
export async function approvalsOf(db: Transaction, pipelineNames: string[]): Promise<CycleApproval[]> {
  if (pipelineNames.length === 0) return [];
  return db.$queryRaw`SELECT approval.*, "pipelineName", cycle, name FROM "Approval" approval
    JOIN "Scenario" scenario ON scenario.id = "scenarioId" WHERE "pipelineName" = ANY(${pipelineNames}::text[]) ${LATEST_FIRST}`;
}

/** The approval that is in force for a scenario's cycle, or for its whole pipeline if that has no cycles. */
export const inForce = (
  approvals: CycleApproval[],
  { pipelineName, cycle }: Pick<Scenario, "pipelineName" | "cycle">,
) => approvals.find((each) => each.pipelineName === pipelineName && each.cycle === cycle);

/**
 * The approval that a scenario is compared with: the latest of another scenario in its cycle, or else that of the
 * latest earlier cycle.
 */
export const previousApproval = (approvals: CycleApproval[], { id, cycle }: Pick<Scenario, "id" | "cycle">) =>
  approvals.find((each) => each.scenarioId !== id && (each.cycle ?? "") <= (cycle ?? ""));

/** The ids of the scenarios whose approval is in force. */
export const APPROVED_IDS: Sql = sql`SELECT DISTINCT ON ("pipelineName", cycle) "scenarioId" FROM "Approval" approval
  JOIN "Scenario" scenario ON scenario.id = "scenarioId" ORDER BY "pipelineName", cycle, approval.seq DESC`;

export const approvalView = ({ createdAt, author, comment }: Approval) => ({
  at: createdAt.toISOString(),
  by: author,
  comment: comment ?? undefined,
});
