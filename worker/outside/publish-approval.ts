import type { Context } from "@/server/context";
import { messageOf } from "@/server/domain/errors";
import { nodeNamed } from "@/server/domain/graph";
import { approvalsOf, inForce } from "@/server/nodes/approvals";
import { loadSlots } from "@/server/nodes/load-slots";
import { openScenario, ownName } from "@/server/nodes/open-scenario";
import { effectiveVersionIn, isFilledByRuns } from "@/server/nodes/slots";
import { endPublishing, publishedOutputs } from "@/server/plans/publishing";
import type { Copy } from "@/server/platform/database";
import { nodeMismatch } from "@/server/versions/versions";
import { publishVersion } from "./publish-version";

/**
 * Writes an approved scenario's outputs to the paths in the current YAML. This is idempotent. If cycles share a path,
 * the path holds the latest cycle's plan, like `approved:PIPELINE`.
 */
export async function publishApproval(ctx: Context, id: string, stopping: AbortSignal): Promise<void> {
  const approval = await ctx.db.approval.findUnique({ where: { id, dueAt: { not: null } } });
  if (!approval) return;
  const open = await openScenario(ctx, approval.scenarioId);
  const { scenario } = open;
  const ranking = () => approvalsOf(ctx.db, [scenario.pipelineName]);
  if (inForce(await ranking(), scenario)?.id !== id)
    return void (await ctx.db.approval.update({ where: { id }, data: { dueAt: null } }));
  const found = await ctx.workspace.runnable(scenario.pipelineName).catch(messageOf);
  if (typeof found === "string") return endPublishing(ctx, approval, { errors: [found], notes: [] });

  const { project, pipeline } = found;
  const slotOf = await loadSlots(ctx, [open]);
  const versionOf = (name: string) => {
    const own = ownName(open, name);
    const node = own === undefined ? undefined : nodeNamed(open.pipeline, own);
    return node && effectiveVersionIn(slotOf(scenario, node, open.pipeline), isFilledByRuns(open.pipeline, node));
  };
  const [errors, notes]: [string[], string[]] = [[], []];
  for (const node of publishedOutputs(pipeline)) {
    async function yieldsTo({ approvalId }: Copy): Promise<boolean> {
      const first = (await ranking()).find((each) => each.id === id || each.id === approvalId);
      if (first?.id !== id)
        notes.push(`${node.name} was not written, because its path holds ${first?.name}, which is a later plan.`);
      return first?.id !== id;
    }
    const version = versionOf(node.name);
    const problem = version ? nodeMismatch(node, version) : `${scenario.name} was frozen before the pipeline had it`;
    if (!version || problem) {
      errors.push(`${node.name} cannot be published: ${problem}. Approve a scenario that has run on today's pipeline.`);
      continue;
    }
    const scope = { settings: ctx.settings, projectDir: project.dir };
    const outcome = await publishVersion(
      ctx,
      { scope, pipeline, writer: { approvalId: id, yieldsTo }, stopping },
      node,
      version,
      versionOf,
    );
    // The approval stays due, so the next worker's housekeeping picks it up.
    if (outcome.error && stopping.aborted) return;
    notes.push(...outcome.notes);
    if (outcome.error) errors.push(outcome.error);
  }
  await endPublishing(ctx, approval, { errors, notes, watchedAs: pipeline.notify && pipeline.name });
}
