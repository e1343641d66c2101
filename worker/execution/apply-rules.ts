import { join } from "node:path";
import type { Context } from "@/server/context";
import { WARNING_MARK } from "@/server/domain/checks";
import { nodeNamed } from "@/server/domain/graph";
import { declaredName } from "@/server/domain/rule-steps";
import { ruleSentence } from "@/server/domain/rule-words";
import { type Rule, unmatchedWarning } from "@/server/domain/rules";
import { counted } from "@/server/domain/wording";
import { draftFrom } from "@/server/nodes/put-versions";
import type { Version } from "@/server/platform/database";
import { cancelable } from "@/server/tables/cancellation";
import { adjustTable, describeAdjusted } from "@/server/tables/rules/adjust-table";
import { tableOf } from "@/server/versions/table-versions";
import { filesDraft, type VersionDraft, type VersionSchema } from "@/server/versions/versions";
import { addNote } from "@/worker/task/task-notes";
import type { FilesInput, Output, TaskWork, ValueInput } from "@/worker/task/work";

const LOGGED_RULES = 200;

/** Executes a rule step. It runs no project code, so it needs no separate process. */
export async function applyRules(ctx: Context, work: TaskWork): Promise<VersionDraft> {
  const { task, inputs, pipeline } = work;
  const node = nodeNamed(pipeline, declaredName(task.name));
  const { node: output } = work.outputs[0] as Output;
  const { listing, version } = inputs.get(node.name) as FilesInput;
  const rules = (inputs.get(task.inputs.rules as string) as ValueInput).value as Rule[];
  work.begin();
  // One side of `explain` may have no rules. Reusing the version lets downstream tasks find their cached results.
  if (rules.length === 0 && version.id) return { ...draftFrom(version as Version), node: output.name };
  return cancelable(work.signal, async () => {
    for (const rule of rules.slice(0, LOGGED_RULES)) work.print(`${rule.name}: ${ruleSentence(rule)}\n`);
    const table = await tableOf(ctx, node, await ctx.store.fetch(listing), version);
    const { file, unmatched } = await adjustTable(
      ctx,
      node,
      table,
      rules,
      join(work.outputsDir, `${node.name}.adjusted.parquet`),
    );
    const [{ schema, rowCount }, draft] = await Promise.all([
      describeAdjusted(file, node, table),
      filesDraft(ctx.store, output, file),
    ]);
    work.print(
      `Applied ${counted(rules.length, "rule")} to ${counted(table.rowCount, "row")}, which gave ${counted(rowCount, "row")}.\n`,
    );
    if (unmatched.length > 0) addNote(work.scratchDir, WARNING_MARK + unmatchedWarning(node.name, unmatched));
    return {
      ...draft,
      rowCount,
      schema: { ...schema, of: "parquet", adjustment: { fromId: version.id, unmatched } } satisfies VersionSchema,
    };
  });
}
