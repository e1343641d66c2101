import { checksOf } from "@/server/domain/checks";
import type { PipelineDef } from "@/server/domain/pipeline-definition";
import { inputNodes } from "@/server/domain/task-definition";
import type { Checkable, Checker } from "@/server/versions/verdicts";

/** For each node: its own failed checks, its warnings in `others`, and the warnings of everything upstream of it. */
export async function checkWarnings(
  checker: Checker,
  pipeline: PipelineDef,
  tables: Map<string, Checkable>,
  computed: Set<string>,
  others: ReadonlyMap<string, string[]>,
): Promise<Map<string, string[]>> {
  const [warnings, passedOn] = [new Map(others), new Map(others)];
  const checks = checksOf(pipeline);
  for (const node of new Set(checks.map((each) => each.node))) {
    const own = await checker.report(
      pipeline,
      checks.filter((each) => each.node === node),
      tables,
    );
    passedOn.set(node, [...(others.get(node) ?? []), ...own.warnings]);
    warnings.set(node, [...own.failures, ...(passedOn.get(node) ?? [])]);
  }
  for (const task of passedOn.size > 0 ? pipeline.tasks : []) {
    const inherited = inputNodes(task).flatMap((name) => passedOn.get(name) ?? []);
    for (const name of task.outputs.filter((each) => computed.has(each)))
      for (const each of [warnings, passedOn]) each.set(name, [...new Set([...(each.get(name) ?? []), ...inherited])]);
  }
  return warnings;
}
