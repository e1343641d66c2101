import type { Context } from "@/server/context";
import { checksFor, checksOf } from "@/server/domain/checks";
import { inputNodes, type PipelineDef } from "@/server/domain/definition";
import { type Checkable, standingOf } from "@/server/versions/verdicts";

/**
 * What the checks say of a scenario's nodes, from the verdicts that are remembered. `problems` says why an output is no
 * answer as the checks are now. `warnings` has a node's own failed checks, and the warnings of all that it follows from.
 */
export async function checkViews(
  ctx: Context,
  pipeline: PipelineDef,
  tables: Map<string, Checkable>,
  computed: Set<string>,
) {
  const [problems, warnings] = [new Map<string, string>(), new Map<string, string[]>()];
  const passedOn = new Map<string, string[]>();
  for (const node of new Set(checksOf(pipeline).map((each) => each.node))) {
    const own = await standingOf(
      ctx,
      pipeline,
      checksOf(pipeline).filter((each) => each.node === node),
      tables,
    );
    warnings.set(node, [...own.failures, ...own.warnings]);
    passedOn.set(node, own.warnings);
  }
  for (const task of checksOf(pipeline).length > 0 ? pipeline.tasks : []) {
    const {
      failures: [failure],
      unknown: [unknown],
    } = await standingOf(ctx, pipeline, checksFor(pipeline, task), tables);
    const problem = failure?.replace(/\.$/, "") ?? (unknown && `a check of ${unknown.node} has not been made yet`);
    const inherited = inputNodes(task).flatMap((name) => passedOn.get(name) ?? []);
    for (const name of task.outputs.filter((each) => computed.has(each))) {
      if (problem) problems.set(name, problem);
      for (const each of [warnings, passedOn]) each.set(name, [...new Set([...(each.get(name) ?? []), ...inherited])]);
    }
  }
  return { problems, warnings };
}
