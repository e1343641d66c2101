import { LRUCache } from "lru-cache";
import type { Context } from "@/server/context";
import { failureOf, type NodeCheck, tablesOf, type Verdict } from "@/server/domain/checks";
import type { PipelineDef } from "@/server/domain/definition";
import { Refusal } from "@/server/domain/errors";
import { nodeNamed } from "@/server/domain/graph";
import type { Version } from "@/server/platform/database";
import { hashOf } from "@/server/platform/hash";
import { checkTable } from "@/server/tables/check-table";
import type { Table } from "@/server/tables/table";
import { tableOf } from "./table-versions";
import { type Draft, intactListing, tokenOf } from "./versions";

/** Verdicts are remembered by content, apart from tasks' results. So an edit of a check computes no table again. */

/** Without `open`, only a verdict that is remembered can be had. */
export type Checkable = { token: string; open?(): Promise<Table> };

/** Messages, and the checks that have no verdict yet. */
export type Standing = { failures: string[]; warnings: string[]; unknown: NodeCheck[] };

/** By database. A verdict never changes. */
const known = new WeakMap<object, LRUCache<string, Verdict>>();

export function checkable(ctx: Context, pipeline: PipelineDef, name: string, content: Version | Draft): Checkable {
  const version = content as Version;
  async function open(): Promise<Table> {
    const listing = await intactListing(ctx.store, version);
    if (!listing) throw new Refusal("missing_input", `The files of ${name} are missing or damaged.`);
    return tableOf(ctx, nodeNamed(pipeline, name), listing, version);
  }
  return { token: tokenOf(version), open };
}

function keyOf(pipeline: PipelineDef, named: NodeCheck, tables: ReadonlyMap<string, Checkable>): string {
  const { warns, ...rule } = named.check;
  const contents = tablesOf(named).map((name) => {
    const { format, read, columns, version } = nodeNamed(pipeline, name);
    return [name, tables.get(name)?.token, format, read, columns, version];
  });
  return hashOf([rule, contents]);
}

async function verdictOf(
  ctx: Context,
  pipeline: PipelineDef,
  named: NodeCheck,
  tables: ReadonlyMap<string, Checkable>,
  signal?: AbortSignal,
) {
  const key = keyOf(pipeline, named, tables);
  const cache = known.get(ctx.db) ?? new LRUCache({ max: 10_000 });
  known.set(ctx.db, cache);
  let verdict = cache.get(key);
  verdict ??= JSON.parse((await ctx.db.verdict.findUnique({ where: { key } }))?.text ?? "null") ?? undefined;
  const opens = tablesOf(named).map((name) => [name, tables.get(name)?.open] as const);
  if (!verdict && opens.every(([, open]) => open)) {
    const opened = await Promise.all(opens.map(async ([name, open]) => [name, (await open?.()) as Table] as const));
    verdict = await checkTable(named, new Map(opened), signal);
    await ctx.db.verdict.createMany({ data: { key, text: JSON.stringify(verdict) }, skipDuplicates: true });
  }
  cache.set(key, verdict);
  return verdict;
}

/** How these checks stand on these tables. One that names a table which is not among them is passed over. */
export async function standingOf(
  ctx: Context,
  pipeline: PipelineDef,
  checks: NodeCheck[],
  tables: ReadonlyMap<string, Checkable>,
  signal?: AbortSignal,
): Promise<Standing> {
  const standing: Standing = { failures: [], warnings: [], unknown: [] };
  for (const named of checks.filter((each) => tablesOf(each).every((name) => tables.has(name)))) {
    const verdict = await verdictOf(ctx, pipeline, named, tables, signal);
    const failure = verdict && failureOf(named, verdict);
    if (!verdict) standing.unknown.push(named);
    if (failure) (named.check.warns ? standing.warnings : standing.failures).push(failure);
  }
  return standing;
}
