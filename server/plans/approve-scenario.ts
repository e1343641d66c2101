import type { z } from "zod";
import { compareOpened } from "@/server/compare/compare-scenarios";
import type { Context } from "@/server/context";
import type { ApprovalReview, approvalRequest } from "@/server/contracts/plan-routes";
import { Refusal } from "@/server/domain/errors";
import { withoutSecrets } from "@/server/domain/secret-text";
import { approvalsOf, approvalView, type CycleApproval, inForce, previousApproval } from "@/server/nodes/approvals";
import { lockCycles } from "@/server/nodes/cycles";
import { lockScenario, type OpenScenario, openScenario } from "@/server/nodes/open-scenario";
import { hashOf } from "@/server/platform/hash";
import { maySeePipeline } from "@/server/project/visibility";
import { refuseUnauthorised } from "./approval-policy";
import {
  type ExaminedScenario,
  examine,
  freezeConflict,
  prepareFreeze,
  refuseChanged,
  refuseUnfreezable,
  storeFreeze,
} from "./freeze-scenario";
import { publishedOutputs, publishSoon } from "./publishing";

const currentPipeline = ({ pipeline, today }: OpenScenario) => today?.pipeline ?? pipeline;

/**
 * A hash of everything that an approver reviews: each node's content, the cycle, the paths, and the approval to be
 * replaced.
 */
function fingerprintOf(examined: ExaminedScenario, approvals: CycleApproval[]): string {
  const { scenario, nodes } = examined;
  return hashOf([
    publishedOutputs(currentPipeline(examined)).map(({ name, path }) => [name, path]),
    scenario.id,
    scenario.cycle,
    inForce(approvals, scenario)?.id,
    nodes.map(({ name, fingerprint, rules }) => [name, fingerprint, rules?.map(({ sentence }) => sentence)]),
  ]);
}

/** The policy and the paths come from the current YAML, so it must exist and be valid. */
async function refuseUnapprovable(ctx: Context, examined: ExaminedScenario): Promise<void> {
  const { scenario, today } = examined;
  if (today && !today.pipeline)
    throw new Refusal(
      "conflict",
      `The pipeline ${scenario.pipelineName} is not in the project now, so its scenarios cannot be approved.`,
    );
  if (today) await ctx.workspace.runnable(scenario.pipelineName);
  await refuseUnauthorised(ctx, ctx.db, examined);
}

export async function reviewApproval(ctx: Context, id: string): Promise<ApprovalReview> {
  const examined = await examine(ctx, id);
  const { scenario } = examined;
  const approvals = await approvalsOf(ctx.db, [scenario.pipelineName]);
  const previous = previousApproval(approvals, scenario);
  const refusal = await refuseUnapprovable(ctx, examined)
    .then(() => (scenario.frozen ? undefined : refuseUnfreezable(ctx, examined)))
    .catch((error) => (error instanceof Refusal ? withoutSecrets(error.message) : Promise.reject(error)));
  return {
    fingerprint: fingerprintOf(examined, approvals),
    refusal: refusal ?? undefined,
    comparison: (
      await compareOpened(ctx, previous ? [await openScenario(ctx, previous.scenarioId), examined] : [examined])
    ).comparison,
    publishes: publishedOutputs(currentPipeline(examined)).map(({ name, path = "" }) => ({
      node: name,
      path: withoutSecrets(path),
    })),
    history: approvals
      .filter(({ cycle }) => cycle === scenario.cycle)
      .map((each) => ({ ...approvalView(each), scenarioId: each.scenarioId, scenarioName: each.name })),
  };
}

/**
 * One transaction stores the freeze, the approval, and the pending publication and notification. Approving a superseded
 * scenario reinstates it.
 */
export async function approveScenario(
  ctx: Context,
  id: string,
  { comment, fingerprint }: z.output<typeof approvalRequest>,
): Promise<void> {
  const examined = await examine(ctx, id);
  const { scenario } = examined;
  const pipeline = currentPipeline(examined);
  const refuseUnseen = (approvals: CycleApproval[]) => {
    if (fingerprint !== undefined && fingerprint !== fingerprintOf(examined, approvals)) throw freezeConflict(scenario);
  };
  await refuseUnapprovable(ctx, examined);
  refuseUnseen(await approvalsOf(ctx.db, [pipeline.name]));
  const freeze = scenario.frozen ? undefined : await prepareFreeze(ctx, examined);

  const approval = await ctx.outbox.transaction(async (tx, events) => {
    // This lock ensures that a pipeline's approvals are numbered in commit order.
    await lockCycles(tx, pipeline.name);
    const locked = await lockScenario(tx, id);
    await refuseChanged(ctx, tx, examined, locked);
    refuseUnseen(await approvalsOf(tx, [pipeline.name]));
    if (freeze && !locked.frozen) await storeFreeze(ctx, tx, examined, freeze);
    const publishing = publishedOutputs(pipeline).length > 0 ? { publishing: "pending", dueAt: ctx.now() } : {};
    const made = await tx.approval.create({
      data: { scenarioId: id, author: ctx.actor, comment: comment || null, createdAt: ctx.now(), ...publishing },
    });
    if (pipeline.notify)
      await tx.watch.create({ data: { id: made.id, kind: "approval", pipelineName: pipeline.name } });
    events.push({ type: "scenario", scenarioId: id, shared: true });
    return made;
  });
  if (approval.publishing) await publishSoon(ctx, approval);
}

/** Resolves `approved:PIPELINE` to a scenario's id. */
export async function approvedScenarioId(ctx: Context, pipelineName: string): Promise<string> {
  const mayExist = maySeePipeline(ctx, pipelineName) && !pipelineName.includes("\0");
  const [latest] = mayExist ? await approvalsOf(ctx.db, [pipelineName]) : [];
  if (latest) return latest.scenarioId;
  throw new Refusal("not_found", `There is no approved scenario of a pipeline named "${pipelineName}".`);
}
