import { z } from "zod";
import { breakDown, downloadBreakdown, downloadChangedRows } from "@/server/compare/breakdown";
import type { Context } from "@/server/context";
import { breakdownQuestion, type breakdownRoutes } from "@/server/contracts/breakdown-routes";
import { Refusal } from "@/server/domain/errors";
import type { Handlers } from "./handler-types";
import { attachment } from "./responses";

export type BreakdownRoute = keyof typeof breakdownRoutes;

function whereIn(text = "{}"): unknown {
  try {
    return JSON.parse(text);
  } catch {
    throw new Refusal("invalid_request", 'where: It is JSON, such as {"region": "North"}.');
  }
}

export function breakdownHandlers(ctx: Context): Pick<Handlers, BreakdownRoute> {
  return {
    breakDown: ({ body }) => breakDown(ctx, body),
    async downloadBreakdown({ query: { id, where, rows, ...rest } }) {
      const { data, error } = breakdownQuestion.safeParse({ ...rest, scenarios: id, where: whereIn(where) });
      if (error) throw new Refusal("invalid_request", z.prettifyError(error));
      return attachment(await (rows ? downloadChangedRows : downloadBreakdown)(ctx, data));
    },
  };
}
