import type { Breakdown, BreakdownQuestion, GroupSums } from "@/server/contracts/breakdown-routes";
import { Refusal } from "@/server/domain/errors";
import type { NodeDef } from "@/server/domain/node-definition";
import { concentrationSentence, type Sum } from "@/server/domain/variance";
import { withDuckDb } from "@/server/tables/duckdb";
import type { Table } from "@/server/tables/table";
import { columnRoles } from "./column-roles";
import { findSegments } from "./find-segments";
import { changeSql, GroupedSums } from "./grouped-sums";

type BreakdownOptions = Omit<BreakdownQuestion, "scenarios" | "node">;

const withZeros = (total: Sum[]) => total.map((each) => each ?? 0);

async function groupsOf(sums: GroupedSums, sides: number, { by, where, limit }: BreakdownOptions) {
  const scanned = await sums.scan(by, where);
  const keys = by.map((_, n) => `k${n}`);
  const changes = Array.from({ length: sides - 1 }, (_, n) => `abs(${changeSql(n + 1)})`);
  const ordered = (own: string[]) =>
    `FROM ${sums.sideBySide(scanned, own)} ORDER BY ${sides > 1 ? `greatest(${changes}) DESC,` : ""} ${own}`;
  const read = async (own: string[], most: number): Promise<GroupSums[]> =>
    (await sums.read(`${ordered(own)} LIMIT ${most}`)).map((row) => ({
      group: Object.fromEntries(own.map((key, n) => [by[n], row[key] ?? null])),
      values: sums.valuesIn(row),
    }));
  const rows = await read(keys, limit);
  const restSums = Array.from({ length: sides }, (_, n) => `sum(v${n}) AS v${n}`);
  const [rest] =
    rows.length < limit
      ? []
      : await sums.read(`SELECT count(*) AS groups, ${restSums} FROM (${ordered(keys)} OFFSET ${limit})`);
  return {
    total: withZeros(sums.valuesIn((await sums.read(`FROM ${sums.sideBySide(scanned, [])}`))[0])),
    rows,
    subtotals: by.length > 1 ? await read(["k0"], limit) : undefined,
    rest: rest?.groups ? { groups: Number(rest.groups), values: sums.valuesIn(rest) } : undefined,
  };
}

/** The first table is the baseline's. */
export async function breakDownTables(node: NodeDef, tables: Table[], question: BreakdownOptions): Promise<Breakdown> {
  const { by, where, shared } = question;
  const roles = columnRoles(node, tables);
  const measure = question.measure ?? roles.measures[0];
  if (measure === undefined)
    throw new Refusal("invalid_request", `${node.name} has no column of amounts to sum. Name one as its measure.`);
  if (new Set(by).size < by.length) throw new Refusal("invalid_request", "by: Name each column only once.");
  return withDuckDb(async (connection) => {
    const sums = new GroupedSums(connection, node, tables, measure);
    await sums.keepShared(shared);
    if (by.length > 0) return { measure, by, ...roles, ...(await groupsOf(sums, tables.length, question)) };
    const isFixed = (name: string) =>
      Object.hasOwn(where ?? {}, name) && (where?.[name] === null || typeof where?.[name] !== "object");
    const { total, segments } = await findSegments(
      sums,
      tables,
      roles.dimensions.filter((name) => !isFixed(name)),
      where,
    );
    const summary = tables.length > 1 ? concentrationSentence(measure, total, segments[0]) : undefined;
    return { measure, by, ...roles, total: withZeros(total), segments, summary };
  });
}
