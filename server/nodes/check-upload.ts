import type { Context } from "@/server/context";
import { checksOf, tablesOf } from "@/server/domain/checks";
import { Refusal } from "@/server/domain/errors";
import type { PipelineDef } from "@/server/domain/pipeline-definition";
import { inspectSource } from "@/server/versions/sources";
import { type Checkable, Checker, checkable } from "@/server/versions/verdicts";
import { tokenOf, type VersionDraft } from "@/server/versions/versions";
import { type OpenNode, openNode, tableIn } from "./node-files";
import { changesIn } from "./own-changes";

/** The scenario's current content of another table. Undefined if it has none yet. */
async function currentTable(ctx: Context, id: string, name: string): Promise<Checkable | undefined> {
  const other = await openNode(ctx, { id, node: name });
  const { open, node, version, isFilled } = other;
  // A check that refers to a table with rules is left to the run, because the rules must be applied first.
  if (other.rules) return undefined;
  if (version) return checkable(ctx, open.pipeline, name, version);
  const source =
    !isFilled && node.path && open.projectDir && (await inspectSource(ctx, open.projectDir, node).catch(() => {}));
  return source
    ? { token: tokenOf(source), content: { fingerprint: source.fingerprint, open: () => tableIn(ctx, other) } }
    : undefined;
}

/**
 * The node's blocking checks that its table fails. `tableNamed` returns that table and any others that the checks refer
 * to. A `sql` check is the project's code, and is left to a worker.
 */
async function failedChecks(
  ctx: Context,
  pipeline: PipelineDef,
  node: string,
  tableNamed: (name: string) => Promise<Checkable | undefined>,
): Promise<string[]> {
  const checks = checksOf(pipeline).filter((each) => each.node === node && !("sql" in each.check));
  const tables = new Map<string, Checkable>();
  for (const name of new Set(checks.flatMap(tablesOf))) {
    const table = await tableNamed(name);
    if (table) tables.set(name, table);
  }
  return (await new Checker(ctx).report(pipeline, checks, tables)).failures;
}

/**
 * Rejects a user's table that fails a check, unless the scenario has its own rules for it, which may still repair it.
 */
export async function checkUpload(
  ctx: Context,
  { open: { scenario, pipeline }, node, slot }: OpenNode,
  draft: VersionDraft,
): Promise<void> {
  if (changesIn(slot?.changes).rules) return;
  const failures = await failedChecks(ctx, pipeline, node.name, async (name) =>
    name === node.name ? checkable(ctx, pipeline, name, draft) : currentTable(ctx, scenario.id, name),
  );
  if (failures.length > 0) throw new Refusal("unreadable_data", failures.join("\n"));
}

/** Notes for the user about the checks that these tables of a scenario fail. */
export async function checkNotes(ctx: Context, id: string, pipeline: PipelineDef, nodes: string[]): Promise<string[]> {
  const notes: string[] = [];
  for (const node of nodes) {
    const failures = await failedChecks(ctx, pipeline, node, (name) => currentTable(ctx, id, name)).catch((error) =>
      error instanceof Refusal ? [error.message] : Promise.reject(error),
    );
    if (failures.length > 0) notes.push(...failures, `Tasks that read ${node} will fail until it is corrected.`);
  }
  return notes;
}
