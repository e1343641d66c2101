import type { Context } from "@/server/context";
import { variantRoutes } from "@/server/contracts/variant-routes";
import { addRule, deleteRule, getRules, setRules, tryRule } from "@/server/nodes/edit-rules";
import { listColumnValues } from "@/server/nodes/read-table";
import { getFamily, getScenario } from "@/server/scenarios/read-scenarios";
import { rollFamily } from "@/server/scenarios/roll-family";
import { applyWorkbook } from "@/server/workbooks/apply-workbook";
import { writeWorkbook } from "@/server/workbooks/write-workbook";
import type { Handlers } from "./handler-types";
import { bytesOf } from "./read-request";
import { attachment } from "./responses";

export type VariantRoute = keyof typeof variantRoutes;

export function variantHandlers(ctx: Context): Pick<Handlers, VariantRoute> {
  return {
    getRules: ({ params }) => getRules(ctx, params),
    setRules: ({ params, body }) => setRules(ctx, params, body),
    addRule: ({ params, body }) => addRule(ctx, params, body),
    deleteRule: ({ params, query }) => deleteRule(ctx, params, query),
    tryRule: ({ params, body }) => tryRule(ctx, params, body),
    listColumnValues: ({ params, query }) => listColumnValues(ctx, params, query),
    getFamily: ({ params }) => getFamily(ctx, params.id),
    async rollScenario({ params, body }) {
      const { id, ...rolled } = await rollFamily(ctx, params.id, body.date);
      return { ...(await getScenario(ctx, id)), ...rolled };
    },
    getWorkbook: async ({ params }) =>
      attachment(await writeWorkbook(ctx, params.id), variantRoutes.getWorkbook.answer.media),
    applyWorkbook: ({ params, query, request }) => applyWorkbook(ctx, params.id, bytesOf(request), query),
  };
}
