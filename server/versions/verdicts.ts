import type { Context } from "@/server/context";
import { failureOf, type NodeCheck, tablesOf, type Verdict } from "@/server/domain/checks";
import { Refusal } from "@/server/domain/errors";
import { nodeNamed } from "@/server/domain/graph";
import type { PipelineDef } from "@/server/domain/pipeline-definition";
import { isVolatile } from "@/server/domain/volatile-sql";
import type { Version } from "@/server/platform/database";
import { hashOf } from "@/server/platform/hash";
import { checkTable } from "@/server/tables/check-table";
import type { Table } from "@/server/tables/table";
import { tableOf } from "./table-versions";
import { intactListing, isDropped, tokenOf, type VersionDraft } from "./versions";

/** A table that a check refers to. Without `content`, the check cannot be evaluated, only looked up. */
export type Checkable = { token: string; content?: { fingerprint: string; open(): Promise<Table> } };

/** The messages of the checks that fail, and the checks that have no verdict yet. */
export type CheckReport = { failures: string[]; warnings: string[]; unknown: NodeCheck[] };

export function checkable(
  ctx: Context,
  pipeline: PipelineDef,
  name: string,
  content: Version | VersionDraft,
): Checkable {
  const version = content as Version;
  if (isDropped(version)) return { token: tokenOf(version) };
  async function open(): Promise<Table> {
    const listing = await intactListing(ctx.store, version);
    if (!listing) throw new Refusal("missing_input", `The files of ${name} are missing or damaged.`);
    return tableOf(ctx, nodeNamed(pipeline, name), listing, version);
  }
  return { token: tokenOf(version), content: { fingerprint: version.fingerprint, open } };
}

/**
 * Increase this when verdicts stored by an earlier release may be wrong. Pages show those until a run evaluates the
 * check.
 */
const VERDICT_KEY_VERSION = 2;

type CheckablesByName = ReadonlyMap<string, Checkable>;

/** The verdict's current key, and the key that releases before 0.7.0 used. */
function keysOf(pipeline: PipelineDef, named: NodeCheck, tables: CheckablesByName): [key: string, earlier: string] {
  const { warns, ...rule } = named.check;
  const contents = tablesOf(named).map((name) => {
    const { format, read, columns, version } = nodeNamed(pipeline, name);
    return [name, tables.get(name)?.token, format, read, columns, version];
  });
  return [hashOf([VERDICT_KEY_VERSION, rule, contents]), hashOf([rule, contents])];
}

/**
 * Looks up or evaluates checks, each at most once, for one request, attempt or batch. Verdicts are stored by content,
 * separately from task results, so editing a check recomputes no table.
 *
 * A check that reads the clock is evaluated again for each job. Its last verdict is stored only for pages to show.
 */
export class Checker {
  private readonly verdicts = new Map<string, Promise<Verdict | undefined>>();

  constructor(
    private readonly ctx: Context,
    private readonly options: { acceptsLastVerdict?: boolean; signal?: AbortSignal } = {},
  ) {}

  /** A check that names a table which is not among `tables` is skipped. */
  async report(pipeline: PipelineDef, checks: NodeCheck[], tables: CheckablesByName): Promise<CheckReport> {
    const report: CheckReport = { failures: [], warnings: [], unknown: [] };
    for (const named of checks.filter((each) => tablesOf(each).every((name) => tables.has(name)))) {
      const [key, earlier] = keysOf(pipeline, named, tables);
      if (!this.verdicts.has(key)) this.verdicts.set(key, this.find(key, earlier, named, tables));
      const verdict = await this.verdicts.get(key);
      const failure = verdict && failureOf(named, verdict);
      if (!verdict) report.unknown.push(named);
      if (failure) (named.check.warns ? report.warnings : report.failures).push(failure);
    }
    return report;
  }

  private async find(
    key: string,
    earlier: string,
    named: NodeCheck,
    tables: CheckablesByName,
  ): Promise<Verdict | undefined> {
    const { db, now } = this.ctx;
    if (this.options.acceptsLastVerdict || !("sql" in named.check && isVolatile(named.check.text))) {
      const keys = this.options.acceptsLastVerdict ? [key, earlier] : [key];
      const [stored] = await db.$queryRaw<{ text: string }[]>`
        SELECT text FROM "Verdict" WHERE key = ANY(${keys}::text[]) ORDER BY key <> ${key} LIMIT 1`;
      if (stored) return JSON.parse(stored.text);
    }
    const [opened, fingerprints]: [Map<string, Table>, string[]] = [new Map(), []];
    for (const name of tablesOf(named)) {
      const content = tables.get(name)?.content;
      if (!content) return undefined;
      opened.set(name, await content.open());
      fingerprints.push(content.fingerprint);
    }
    const verdict = await checkTable(named, opened, this.options.signal);
    await db.$executeRaw`
      INSERT INTO "Verdict" (key, text, fingerprints, "createdAt") VALUES (${key}, ${JSON.stringify(verdict)}, ${fingerprints}::text[], ${now()})
      ON CONFLICT (key) DO UPDATE SET text = excluded.text, "createdAt" = excluded."createdAt"`;
    return verdict;
  }
}
