import type { Context } from "@/server/context";
import type { WorkersView } from "@/server/contracts/worker-views";
import { visiblePipelines } from "@/server/project/visibility";

const MAX_LISTED = 50;

/** The alerts whose last try failed, latest first. */
export async function failingAlerts(ctx: Context): Promise<WorkersView["failingAlerts"]> {
  const rows = await ctx.db.alert.findMany({
    where: { cause: { not: null }, pipelineName: visiblePipelines(ctx) },
    orderBy: { id: "desc" },
    take: MAX_LISTED,
  });
  return rows.map(({ id, body, cause, tries, isGivenUp, dueAt }) => ({
    id,
    title: JSON.parse(body).data.title,
    cause: cause ?? "",
    tries,
    nextTryAt: isGivenUp ? undefined : dueAt.toISOString(),
  }));
}
