import { z } from "zod";
import type { Context } from "@/server/context";
import type { scenarioQuery } from "@/server/contracts/scenario-routes";
import { daysAfter, isTimeZone, startOfDay } from "@/server/domain/cycle";
import { Refusal } from "@/server/domain/errors";
import type { PipelineDef } from "@/server/domain/pipeline-definition";
import { HOLDER_PIPELINE } from "@/server/domain/study";
import { APPROVED_IDS } from "@/server/nodes/approvals";
import { loadSlots } from "@/server/nodes/load-slots";
import type { OpenScenario } from "@/server/nodes/open-scenario";
import { openScenarios } from "@/server/nodes/open-scenario";
import { isFilledByRuns, versionIn } from "@/server/nodes/slots";
import { joinSql, rawSql, type Scenario, type Sql, sql, type Transaction } from "@/server/platform/database";
import { sha256 } from "@/server/platform/hash";
import { isVisibleSql, type Visibility, visiblePipelines } from "@/server/project/visibility";

export type ScenarioQuery = z.output<typeof scenarioQuery>;

const SORTS = {
  created: { column: "seq", cast: "int", order: "desc" },
  name: { column: "name", cast: "text", order: "asc" },
  date: { column: "date", cast: "timestamptz", order: "desc" },
  status: { column: "status", cast: "text", order: "asc" },
} as const;

const cursorShape = z.tuple([z.string(), z.boolean(), z.string().regex(/^[^\0]*$/), z.int32()]);

const split = (pair: string) => [pair.slice(0, pair.indexOf(":")), pair.slice(pair.indexOf(":") + 1)] as const;

/** The fingerprints of the text as a string, and as the number or boolean that it represents. */
const fingerprintsOf = (text: string) =>
  [JSON.stringify(text), text, ...(text.trim() ? [JSON.stringify(Number(text))] : [])].map(sha256);

/**
 * The ids of the variants that have all of the query's inputs. Inherited values are not in their own rows, so SQL
 * cannot find them.
 */
export async function variantsWithInputs(ctx: Context, { input = [], pipeline }: ScenarioQuery): Promise<string[]> {
  if (input.length === 0) return [];
  const where = { parents: { isEmpty: false }, pipelineName: visiblePipelines(ctx, pipeline) };
  const variants = await openScenarios(ctx, () => ctx.db.scenario.findMany({ where }));
  const slotOf = await loadSlots(ctx, variants);
  const matches = ({ scenario, pipeline }: OpenScenario) =>
    input.map(split).every(([name, text]) => {
      const node = pipeline.nodes.find((each) => each.name === name);
      const version = node && versionIn(slotOf(scenario, node, pipeline), isFilledByRuns(pipeline, node));
      return fingerprintsOf(text).includes(version?.fingerprint ?? "");
    });
  return variants.filter(matches).map(({ scenario }) => scenario.id);
}

/** Shared nodes count too. */
function hasInput(pair: string, pipelines: PipelineDef[]): Sql {
  const [node, text] = split(pair);
  // In these pipelines the node is an input, so a result is left from when it was an output, and is not its value.
  const whereInput = pipelines
    .filter((pipeline) => pipeline.nodes.some((each) => each.name === node && !isFilledByRuns(pipeline, each)))
    .map(({ name }) => name);
  return sql`EXISTS (SELECT 1 FROM "Node" node JOIN "Version" version ON version.id = coalesce(node."overrideId", node."versionId")
    WHERE node.owner = ANY(CASE WHEN s.frozen IS NULL THEN ARRAY[s.id, s.cycle, 'global/' || s."pipelineName"] ELSE ARRAY['frozen/' || s.id] END)
      AND node.name = ${node} AND version.fingerprint = ANY(${fingerprintsOf(text)}::text[])
      AND (version.origin <> 'job' OR node."overrideId" IS NOT NULL OR s."pipelineName" <> ALL(${whereInput}::text[])))`;
}

function conditionsOf(query: ScenarioQuery, pipelines: PipelineDef[], variantIds: string[]): Sql[] {
  const { search = "", pipeline, status, tag, from, to, timezone, input = [], property = [], primary, sweep } = query;
  if (timezone && !isTimeZone(timezone))
    throw new Refusal("invalid_request", `timezone: "${timezone}" is not a time zone such as Europe/Oslo.`);
  return [
    ...search
      .normalize("NFC")
      .toLowerCase()
      .split(/\s+/)
      .filter(Boolean)
      .map((word) => sql`strpos(s."searchText", ${word}) > 0`),
    ...input.map((pair) => sql`(s.id = ANY(${variantIds}::text[]) OR ${hasInput(pair, pipelines)})`),
    ...property.map(split).map(([key, value]) => sql`s.properties ->> ${key}::text = ${value}`),
    sql`s."pipelineName" <> ${HOLDER_PIPELINE}`,
    pipeline && sql`s."pipelineName" = ${pipeline}`,
    status && sql`s.status = ${status}`,
    tag && sql`s.tags @> ${tag}::text[]`,
    from && sql`s.date >= ${from.includes("T") ? new Date(from) : startOfDay(from, timezone)}`,
    to && (to.includes("T") ? sql`s.date <= ${new Date(to)}` : sql`s.date < ${startOfDay(daysAfter(to, 1), timezone)}`),
    primary !== undefined && sql`s."primary" = ${primary}`,
    query.approved !== undefined && sql`(s.id IN (${APPROVED_IDS})) = ${query.approved}`,
    sweep && sql`s."sweepId" = ${sweep}`,
    query.fold &&
      sql`(s."sweepId" IS NULL OR s.pinned OR s.frozen IS NOT NULL OR s.seq IN (
        SELECT max(seq) FROM "Scenario" WHERE "sweepId" IS NOT NULL AND NOT pinned AND frozen IS NULL GROUP BY "sweepId"))`,
  ].filter((each) => typeof each === "object");
}

/**
 * One page, pinned scenarios first. Each half is read by index, so the cost does not depend on the number of scenarios.
 */
export async function findScenarios(
  db: Transaction,
  query: ScenarioQuery,
  pipelines: PipelineDef[],
  visible?: Visibility,
  variantIds: string[] = [],
): Promise<{ found: Scenario[]; nextCursor: string | null }> {
  const { column, cast, order: usual } = SORTS[query.sort];
  const order = query.order ?? usual;
  const sorting = `${column} ${order}`;
  let cursor: z.output<typeof cursorShape> | undefined;
  try {
    cursor = query.cursor
      ? cursorShape.parse(JSON.parse(Buffer.from(query.cursor, "base64url").toString()))
      : undefined;
    if (
      cursor &&
      (cursor[0] !== sorting ||
        (column === "date" && Number.isNaN(Date.parse(cursor[2]))) ||
        (column === "seq" && cursor[2] !== String(cursor[3])))
    )
      throw new Error();
  } catch {
    throw new Refusal("invalid_request", "cursor: Pass the nextCursor of the page before, with the same sort.");
  }
  const conditions = [...conditionsOf(query, pipelines, variantIds), isVisibleSql({ visible }, sql`s."pipelineName"`)];
  const found: Scenario[] = [];
  for (const pinned of cursor?.[1] === false ? [false] : [true, false]) {
    const after =
      cursor?.[1] === pinned
        ? [
            sql`(s.${rawSql(column)}, s.seq) ${rawSql(order === "asc" ? ">" : "<")} (${cursor[2]}::${rawSql(cast)}, ${cursor[3]}::int)`,
          ]
        : [];
    const where = joinSql([sql`s.pinned = ${pinned}`, ...conditions, ...after], " AND ");
    found.push(
      ...(await db.$queryRaw<
        Scenario[]
      >`SELECT * FROM "Scenario" s WHERE ${where} ORDER BY ${rawSql(`${sorting}, seq ${order}`)} LIMIT ${query.limit + 1 - found.length}`),
    );
  }
  const last = found.length > query.limit ? found[query.limit - 1] : undefined;
  const place = last && [
    sorting,
    last.pinned,
    column === "date" ? last.date.toISOString() : String(last[column]),
    last.seq,
  ];
  return {
    found: found.slice(0, query.limit),
    nextCursor: place ? Buffer.from(JSON.stringify(place)).toString("base64url") : null,
  };
}
