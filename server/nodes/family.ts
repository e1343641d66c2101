import { type Scenario, sql, type Transaction } from "@/server/platform/database";
import { type ScenarioRef, type SlotRow, slotsSql } from "./slots";

/** Variants and the scenarios that they inherit from. */

export type Member = Pick<Scenario, "id" | "name" | "parents" | "pipelineId" | "frozen">;
export type Members = ReadonlyMap<string, Pick<Member, "parents">>;

const ancestorsSql = (ids: string[]) => sql`ancestor AS (
  SELECT id, name, parents, "pipelineId", frozen FROM "Scenario" WHERE id = ANY(${ids}::text[])
  UNION SELECT parent.id, parent.name, parent.parents, parent."pipelineId", parent.frozen FROM ancestor, LATERAL (
    SELECT * FROM "Scenario" WHERE id = ANY(ancestor.parents) OFFSET 0) parent)`;

/** These scenarios and all their ancestors, by id. */
export async function withAncestors(db: Transaction, ids: string[]): Promise<Map<string, Member>> {
  const members =
    ids.length > 0 ? await db.$queryRaw<Member[]>`WITH RECURSIVE ${ancestorsSql(ids)} SELECT * FROM ancestor` : [];
  return new Map(members.map((member) => [member.id, member]));
}

/** The scenarios' ancestors, with the rows that a descendant can inherit. Takes one query at any depth. */
export async function readAncestors(db: Transaction, scenarios: ScenarioRef[]) {
  const parents = [...new Set(scenarios.flatMap(({ parents = [], frozen }) => (frozen ? [] : parents)))];
  if (parents.length === 0) return { members: new Map<string, Member>(), rows: [] };
  const owners = sql`ARRAY(SELECT id FROM ancestor UNION ALL SELECT 'frozen/' || id FROM ancestor WHERE frozen IS NOT NULL)`;
  const [row] = await db.$queryRaw<{ text: string }[]>`WITH RECURSIVE ${ancestorsSql(parents)}
    SELECT json_build_object('members', (SELECT coalesce(json_agg(ancestor), '[]') FROM ancestor),
      'rows', (SELECT coalesce(json_agg(slot), '[]') FROM (${slotsSql(owners)} AND name NOT LIKE '~%'
        AND (owner LIKE 'frozen/%' OR "overrideId" IS NOT NULL OR "changesId" IS NOT NULL
          OR (SELECT origin FROM "Version" WHERE id = "versionId") <> 'job')) slot))::text AS text`;
  const { members, rows }: { members: Member[]; rows: SlotRow[] } = JSON.parse(row?.text ?? "{}");
  return { members: new Map(members.map((member) => [member.id, member])), rows };
}

/** The ids of these parents and all their ancestors, each only once and after its own ancestors. */
export function lineOf(parents: string[], members: Members): string[] {
  const line = new Set<string>();
  const entered = new Set<string>();
  function visit(id: string): void {
    if (entered.has(id) || !members.has(id)) return;
    entered.add(id);
    for (const parent of members.get(id)?.parents ?? []) visit(parent);
    line.add(id);
  }
  for (const id of parents) visit(id);
  return [...line];
}

/** These scenarios and all their descendants, each parent before its children. */
export async function withDescendants(db: Transaction, ids: string[]): Promise<Scenario[]> {
  const found = await db.$queryRaw<Scenario[]>`WITH RECURSIVE descendant AS (
      SELECT unnest(${ids}::text[]) AS id UNION SELECT child.id FROM descendant JOIN "Scenario" child ON child.parents @> ARRAY[descendant.id])
    SELECT * FROM "Scenario" WHERE id IN (SELECT id FROM descendant) ORDER BY seq`;
  const members = new Map(found.map((scenario) => [scenario.id, scenario]));
  return lineOf([...members.keys()], members).map((id) => members.get(id) as Scenario);
}

export const hasVariants = async (db: Transaction, id: string) =>
  (await db.$queryRaw<unknown[]>`SELECT id FROM "Scenario" WHERE parents @> ARRAY[${id}::text] LIMIT 1`).length > 0;

/**
 * `givers` are the ancestors whose changes a scenario inherits. A frozen ancestor replaces its own ancestors, since it
 * holds their state at the freeze. `bypassed` are the replaced ones that the scenario also descends from through
 * parents that are not frozen, so its owner may expect it to follow them.
 */
export function contributingAncestors(
  { parents = [] }: { parents?: string[] },
  members: ReadonlyMap<string, Member>,
): { givers: Member[]; bypassed: Member[] } {
  const ancestorsOf = (ids: string[]) => new Set(lineOf(ids, members));
  const ancestors = lineOf(parents, members).map((id) => members.get(id) as Member);
  const replaced = ancestorsOf(ancestors.flatMap((each) => (each.frozen ? each.parents : [])));
  const givers = ancestors.filter(({ id }) => !replaced.has(id));
  const followed = ancestorsOf([
    ...givers.flatMap((each) => (each.frozen ? [] : each.parents)),
    ...parents.filter((id) => replaced.has(id)),
  ]);
  const bypassed = ancestors.filter(({ id, frozen }) => replaced.has(id) && followed.has(id) && !frozen);
  return { givers, bypassed };
}
