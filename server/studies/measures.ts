import type { Context } from "@/server/context";
import type { StudyRequest } from "@/server/contracts/study-routes";
import { Refusal } from "@/server/domain/errors";
import { adjustedName, type NodeDef } from "@/server/domain/node-definition";
import type { PipelineDef } from "@/server/domain/pipeline-definition";
import {
  type GroupSum,
  MAX_BACKTEST_GROUPS,
  MAX_BAND_GROUPS,
  type Measure,
  measuredValue,
  measureOf,
} from "@/server/domain/study";
import { counted, listed } from "@/server/domain/wording";
import { openNode, tableIn } from "@/server/nodes/node-files";
import { findScenario } from "@/server/nodes/open-scenario";
import { getNode, ranWithRef } from "@/server/nodes/read-node";
import { GroupedSums } from "@/server/tables/breakdown/grouped-sums";
import { withDuckDb } from "@/server/tables/duckdb";
import type { Table } from "@/server/tables/table";
import { storedValue } from "@/server/versions/value-versions";
import type { StudyBase } from "./read-base";

/** The numbers that a study measures. */

export type ColumnSum = { total: number; groups?: GroupSum[] };

/** The output, then the measures that have constraints, and for a back-test the actuals. */
export function measuresOf(pipeline: PipelineDef, { kind, output, where, by, constraints = {}, actual }: StudyRequest) {
  const maxGroups = by && (kind === "backtest" ? MAX_BACKTEST_GROUPS : MAX_BAND_GROUPS);
  function filtered(label: string): Measure {
    const measure = measureOf(pipeline, label);
    if (measure.sum) return { ...measure, sum: { where, by, maxGroups } };
    if (!where && !by) return measure;
    throw new Refusal(
      "invalid_request",
      `${by ? "by" : "where"}: It needs a table's column, such as table.column, and ${label} is not one.`,
    );
  }
  return {
    measures: [filtered(output), ...Object.keys(constraints).map((label) => measureOf(pipeline, label))],
    actual: actual === undefined ? undefined : filtered(actual),
  };
}

/** A table with rules is measured after applying them, which is how its readers and the pages see it. */
export function afterRules(pipeline: PipelineDef, measure: Measure): Measure {
  const adjusted = adjustedName(measure.node);
  return pipeline.nodes.some(({ name }) => name === adjusted) ? { ...measure, node: adjusted } : measure;
}

export const tooManyGroups = ({ label, sum }: Measure) =>
  `${label} has more than ${counted(sum?.maxGroups ?? 0, "group")} by ${listed(sum?.by ?? [])}. Group by fewer columns, or filter the rows with where.`;

export async function sumColumn(node: NodeDef, table: Table, measure: Measure): Promise<ColumnSum> {
  const { where, by, maxGroups = 1 } = measure.sum ?? {};
  const groups = await withDuckDb((connection) =>
    new GroupedSums(connection, node, [table], measure.key ?? "").sumsBy(by ?? [], where, maxGroups + 1),
  );
  if (groups.length > maxGroups) throw new Refusal("too_large", tooManyGroups(measure));
  const total = groups.reduce((sum, [, each]) => sum + (each ?? 0), 0);
  if (!Number.isFinite(total))
    throw new Refusal("invalid_value", `The sum of ${measure.label} is not a finite number.`);
  return { total, groups: by && groups };
}

/** The sum in the table that the scenario's results were computed from. */
export async function sumInScenario(ctx: Context, id: string, measure: Measure): Promise<number> {
  const opened = await openNode(ctx, await ranWithRef(ctx, { id, node: measure.node }));
  return (await sumColumn(opened.node, await tableIn(ctx, opened), measure)).total;
}

/** For `seek`, whose target may be another scenario's value of the output. */
export async function targetOf(ctx: Context, { target }: StudyRequest, measure: Measure) {
  if (typeof target !== "object") return { target };
  const { id, name } = await findScenario(ctx.db, target.scenario);
  const view = await getNode(ctx, { id, node: measure.node });
  const refuse = (why: string) => new Refusal("conflict", `target: In ${name}, ${why}.`);
  if (view.state !== "fresh") throw refuse(`${measure.node} is ${view.state}. Run that scenario first`);
  const value = measure.sum ? await sumInScenario(ctx, id, measure) : measuredValue(view.value, measure);
  if (typeof value !== "number") throw refuse(`${measure.label} is not a number`);
  return { target: value, targetScenario: { id, name } };
}

/** If the base has run, reports a missing key or column now, instead of in every trial. */
export async function checkMeasure(base: StudyBase, measure: Measure): Promise<void> {
  const found = measure.sum && (await base.table(measure.node));
  if (found) await sumColumn(found.node, found.table, measure);
  if (!measure.sum) checkNumber(base, measure);
}

function checkNumber({ outputs }: StudyBase, measure: Measure): void {
  const last = outputs.get(measure.node);
  const value = last?.value ? storedValue(last) : undefined;
  const isHollow = typeof value === "object" && value !== null && Object.keys(value).length === 0;
  const found = measuredValue(value, measure);
  if (!last || isHollow || found === null || typeof found === "number" || (last.kind === "value" && !measure.key))
    return;
  const numbers = Object.entries(value ?? {}).flatMap(([key, each]) =>
    typeof each === "number" ? `${measure.node}.${key}` : [],
  );
  const advice = numbers.length > 0 ? ` Use ${listed(numbers, "or")}.` : "";
  throw new Refusal(
    "invalid_value",
    `A study needs a number, and ${measure.label} was not a number when it last ran.${advice}`,
  );
}
