import type { Context } from "@/server/context";
import { Refusal } from "@/server/domain/errors";
import { noSuchScenario } from "@/server/nodes/open-scenario";
import { type Sql, sql } from "@/server/platform/database";
import { isVisibleSql, isVisibleWorkSql, maySeePipeline } from "@/server/project/visibility";
import { noSuchCode } from "@/server/runs/pipeline-details";
import { noSuchJob, noSuchRun } from "@/server/runs/run-views";
import { noSuchStudy } from "@/server/studies/design";
import { noSuchSweep } from "@/server/sweeps/read-sweeps";

/** The things that a request can refer to, and how each is traced to its pipeline. */

export type SubjectKind = "pipeline" | keyof typeof STORED;

/** Matched by their stored definition, to include the hidden scenarios that hold the runs of studies and previews. */
const visibleScenarios = (ctx: Context) => sql`(SELECT scenario.id FROM "Scenario" scenario
  JOIN "Pipeline" pipeline ON pipeline.id = scenario."pipelineId" WHERE ${isVisibleSql(ctx, sql`pipeline.name`)})`;

/** A node belongs to a scenario, or to `global/PIPELINE` or `cycle/PIPELINE/…`. */
const hasVisibleOwner = (ctx: Context) =>
  sql`(owner IN ${visibleScenarios(ctx)} OR ${isVisibleSql(ctx, sql`split_part(owner, '/', 2)`)})`;

const isInTable = (table: Sql) => (ctx: Context, id: string) =>
  sql`EXISTS (SELECT FROM ${table} WHERE id = ${id} AND ${isVisibleSql(ctx, sql`"pipelineName"`)})`;

const isOfScenario = (table: Sql) => (ctx: Context, id: string) =>
  sql`EXISTS (SELECT FROM ${table} WHERE id = ${id} AND "scenarioId" IN ${visibleScenarios(ctx)})`;

const hasValue = (object: Sql, value: string) =>
  sql`jsonb_path_exists(${object}, '$.* ? (@ == $value)', jsonb_build_object('value', ${value}::text))`;

/**
 * Projects can share a version, so it is visible if any visible pipeline has held, computed or used it. The indexed
 * tests come first.
 */
const isVisibleVersion = (ctx: Context, id: string) => sql`
  EXISTS (SELECT FROM "Node" WHERE ("versionId" = ${id} OR "overrideId" = ${id} OR "changesId" = ${id}) AND ${hasVisibleOwner(ctx)})
  OR EXISTS (SELECT FROM "Edit" WHERE "versionId" = ${id} AND ${hasVisibleOwner(ctx)})
  OR EXISTS (SELECT FROM "Version" version JOIN "Job" job USING ("resultId")
    WHERE version.id = ${id} AND "scenarioId" IN ${visibleScenarios(ctx)})
  OR EXISTS (SELECT FROM "Version" version JOIN "Result" result ON result.id = version."resultId"
    JOIN "Computation" work ON work.id = result."computationId" WHERE version.id = ${id} AND ${isVisibleWorkSql(ctx, sql`work."order"`)})
  OR EXISTS (SELECT FROM "Job" WHERE "scenarioId" IN ${visibleScenarios(ctx)} AND ${hasValue(sql`inputs`, id)})
  OR EXISTS (SELECT FROM "Run" WHERE "scenarioId" IN ${visibleScenarios(ctx)} AND ${hasValue(sql`pins`, id)})`;

/** A duplicate holds results without having the jobs that computed them. */
const isVisibleCode = (ctx: Context, hash: string) => sql`
  EXISTS (SELECT FROM "Job" WHERE "scenarioId" IN ${visibleScenarios(ctx)} AND ${hasValue(sql`code`, hash)})
  OR EXISTS (SELECT FROM "Result" WHERE (${hasValue(sql`parts -> 'code'`, hash)} OR ${hasValue(sql`loaded`, hash)}) AND id IN (
    SELECT "resultId" FROM "Job" WHERE "scenarioId" IN ${visibleScenarios(ctx)}
    UNION ALL SELECT "resultId" FROM "Node" JOIN "Version" version ON version.id IN ("versionId", "overrideId")
      WHERE ${hasVisibleOwner(ctx)}))`;

type StoredSubject = {
  isVisible(ctx: Context, id: string): Sql;
  /**
   * The error that the handlers return for an id that does not exist. `node` is from the request's path, if it has one.
   */
  missing(id: string, node?: string): Refusal;
};

const STORED = {
  scenario: { isVisible: isInTable(sql`"Scenario"`), missing: noSuchScenario },
  sweep: { isVisible: isInTable(sql`"Sweep"`), missing: noSuchSweep },
  study: { isVisible: isInTable(sql`"Study"`), missing: noSuchStudy },
  job: { isVisible: isOfScenario(sql`"Job"`), missing: noSuchJob },
  run: {
    isVisible: isOfScenario(sql`"Run"`),
    missing: (id, node) => (node ? new Refusal("not_found", `The scenario has no run ${id}.`) : noSuchRun(id)),
  },
  version: {
    isVisible: isVisibleVersion,
    missing: (id, node = "The node") => new Refusal("not_found", `${node} has no version ${id}.`),
  },
  code: { isVisible: isVisibleCode, missing: noSuchCode },
} satisfies Record<string, StoredSubject>;

/** False both for a subject of another project and for one that does not exist. */
export async function isVisible(ctx: Context, kind: SubjectKind, id: string): Promise<boolean> {
  if (kind === "pipeline") return maySeePipeline(ctx, id);
  // Postgres cannot compare text that holds a NUL.
  if (id.includes("\0")) return false;
  const [row] = await ctx.db.$queryRaw<{ is: boolean }[]>`SELECT (${STORED[kind].isVisible(ctx, id)}) AS "is"`;
  return row?.is === true;
}

/** Both cases take the same path to the same refusal, so a caller cannot tell them apart. */
export async function requireVisible(ctx: Context, kind: SubjectKind, id: string, node?: string): Promise<void> {
  if (await isVisible(ctx, kind, id)) return;
  if (kind !== "pipeline") throw STORED[kind].missing(id, node);
  // The caller's workspace has only the visible pipelines, so this throws the usual refusal with its suggestion.
  await ctx.workspace.runnable(id);
  throw new Refusal("not_found", `There is no pipeline "${id}".`);
}
