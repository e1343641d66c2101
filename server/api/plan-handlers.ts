import type { Context } from "@/server/context";
import { APPROVED_PREFIX, type planRoutes } from "@/server/contracts/plan-routes";
import { approvedScenarioId, approveScenario, reviewApproval } from "@/server/plans/approve-scenario";
import { addComment, listComments } from "@/server/plans/comments";
import { freezeScenario, unfreezeScenario } from "@/server/plans/freeze-scenario";
import { publishAgain } from "@/server/plans/publishing";
import { getScenario, getScenarioCode } from "@/server/scenarios/read-scenarios";
import type { Handlers } from "./handler-types";

export type PlanRoute = keyof typeof planRoutes;

export function planHandlers(ctx: Context): Pick<Handlers, PlanRoute> {
  return {
    freezeScenario: ({ params: { id } }) => freezeScenario(ctx, id).then(() => getScenario(ctx, id)),
    unfreezeScenario: ({ params: { id } }) => unfreezeScenario(ctx, id).then(() => getScenario(ctx, id)),
    reviewApproval: ({ params }) => reviewApproval(ctx, params.id),
    approveScenario: ({ params: { id }, body }) => approveScenario(ctx, id, body).then(() => getScenario(ctx, id)),
    publishScenario: ({ params: { id } }) => publishAgain(ctx, id).then(() => getScenario(ctx, id)),
    getScenarioCode: ({ params }) => getScenarioCode(ctx, params.id),
    listComments: ({ params, query }) => listComments(ctx, params.id, query.node),
    addComment: ({ params, body }) => addComment(ctx, params.id, body),
  };
}

/** The parameters of a GET that can hold a scenario's id. */
const SCENARIO_KEYS = ["id", "baseline", "scenario"];

/** Replaces each `approved:PIPELINE` in a call's path or query parameters with the approved scenario's id. */
export async function resolveApproved(ctx: Context, parameters: unknown): Promise<void> {
  const given = (parameters ?? {}) as Record<string, unknown>;
  async function resolve(value: unknown): Promise<unknown> {
    if (Array.isArray(value)) return Promise.all(value.map(resolve));
    if (typeof value !== "string" || !value.startsWith(APPROVED_PREFIX)) return value;
    return approvedScenarioId(ctx, value.slice(APPROVED_PREFIX.length));
  }
  for (const key of SCENARIO_KEYS) if (key in given) given[key] = await resolve(given[key]);
}
