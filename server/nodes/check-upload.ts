import type { Context } from "@/server/context";
import { checksOf, tablesOf } from "@/server/domain/checks";
import { Refusal } from "@/server/domain/errors";
import { lookAtSource } from "@/server/versions/sources";
import { type Checkable, Checker, checkable } from "@/server/versions/verdicts";
import { type Draft, tokenOf } from "@/server/versions/versions";
import { type OpenNode, openNode, tableIn } from "./node-files";

/** What the scenario has in another table now. Undefined if it has nothing there yet. */
async function present(ctx: Context, id: string, name: string): Promise<Checkable | undefined> {
  const other = await openNode(ctx, { id, node: name });
  const { open, node, version, isFilled } = other;
  if (version) return checkable(ctx, open.pipeline, name, version);
  const source =
    !isFilled && node.path && open.projectDir && (await lookAtSource(ctx, open.projectDir, node).catch(() => {}));
  return source
    ? { token: tokenOf(source), content: { fingerprint: source.fingerprint, open: () => tableIn(ctx, other) } }
    : undefined;
}

/** Refuses a person's table that fails a check. A `sql` check is the project's code, and is left to a worker. */
export async function checkUpload(
  ctx: Context,
  { open: { scenario, pipeline }, node }: OpenNode,
  draft: Draft,
): Promise<void> {
  const checks = checksOf(pipeline).filter((each) => each.node === node.name && !("sql" in each.check));
  if (checks.length === 0) return;
  const tables = new Map([[node.name, checkable(ctx, pipeline, node.name, draft)]]);
  for (const name of checks.flatMap(tablesOf)) {
    const other = tables.get(name) ?? (await present(ctx, scenario.id, name));
    if (other) tables.set(name, other);
  }
  const { failures } = await new Checker(ctx).report(pipeline, checks, tables);
  if (failures.length > 0) throw new Refusal("unreadable_data", failures.join("\n"));
}
