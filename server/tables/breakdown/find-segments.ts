import type { GroupSums } from "@/server/contracts/breakdown-routes";
import type { Json } from "@/server/domain/json";
import type { CellValue, Rule } from "@/server/domain/rules";
import { changeAt, type Sum } from "@/server/domain/variance";
import { identifier } from "@/server/tables/duckdb";
import { relation, type Table } from "@/server/tables/table";
import { changeSql, type GroupedSums } from "./grouped-sums";

/**
 * Finds the groups of one or two columns in which a change is concentrated. A group's strength is its change beyond the
 * share expected from its size, so a group that is merely large has none. Pairs are searched only within the strongest
 * single groups.
 */

const MAX_DIMENSIONS = 8;
const MAX_SEGMENTS = 5;
const REFINED = 2;
/** A group whose strength is a smaller share of the whole change is not reported. */
const MIN_STRENGTH = 0.05;
const SAMPLE_ROWS = 20_000;

type Segment = GroupSums & { strength: number };

/**
 * In a large table, a column whose values are nearly all distinct yields no useful segment, and is slow to group by.
 */
async function searchable(sums: GroupedSums, tables: Table[], dimensions: string[]): Promise<string[]> {
  const large = tables.find(({ rowCount }) => rowCount > SAMPLE_ROWS);
  const first = dimensions.slice(0, 4 * MAX_DIMENSIONS);
  if (!large || first.length === 0) return first.slice(0, MAX_DIMENSIONS);
  const counts = first.map((name, n) => `approx_count_distinct(${identifier(name)}) AS n${n}`);
  const [row = {}] = await sums.read(`SELECT ${counts} FROM (FROM ${relation(large)} LIMIT ${SAMPLE_ROWS})`);
  return first.filter((_, n) => Number(row[`n${n}`]) < SAMPLE_ROWS / 2).slice(0, MAX_DIMENSIONS);
}

export async function findSegments(
  sums: GroupedSums,
  tables: Table[],
  dimensions: string[],
  where: Rule["where"],
): Promise<{ total: Sum[]; segments: GroupSums[] }> {
  const last = tables.length - 1;
  const columns = tables[0] === tables[last] ? [] : await searchable(sums, tables, dimensions);
  const scanned = await sums.scan(columns, where, columns.length > 0);
  const [whole = {}] = await sums.read(`FROM ${sums.sideBySide(`(FROM ${scanned} WHERE dimension = 0)`, [])}`);
  const total = sums.valuesIn(whole);
  const { change } = changeAt(total, last);
  if (columns.length === 0 || !Number.isFinite(change)) return { total, segments: [] };

  const size = Number(whole.a0);
  const excess = `(${changeSql(last)}::DOUBLE - ${size > 0 ? `a0 * (${change / size})::DOUBLE` : "0"})`;
  const strength = change === 0 ? `abs(${excess})` : `${excess} * ${Math.sign(change)}`;
  // A group that is nearly the whole table can exceed its share only slightly, even if it causes the whole change.
  const least = size > 0 ? `greatest(1e-9, least(${MIN_STRENGTH}, (1 - a0 / ${size}) / 2))` : MIN_STRENGTH;
  async function strongest(name: string, by: string[], within: Record<string, Json>): Promise<Segment[]> {
    const keys = by.map((_, n) => `k${n}`);
    const rows = await sums.read(
      `SELECT *, ${strength} AS strength FROM ${sums.sideBySide(name, ["dimension", ...keys])}
        WHERE strength > ${Math.abs(change)} * ${least} ORDER BY strength DESC, dimension, ${keys} LIMIT ${MAX_SEGMENTS}`,
    );
    return rows.map((row) => ({
      group: { ...within, [by[Number(row.dimension)] as string]: row[`k${row.dimension}`] ?? null },
      values: sums.valuesIn(row),
      strength: Number(row.strength),
    }));
  }

  const singles = await strongest(scanned, columns, {});
  const found = new Map<string, Segment>();
  const idOf = ({ group }: Segment) => JSON.stringify(Object.entries(group).sort());
  for (const single of singles) found.set(idOf(single), single);
  for (const { group } of columns.length > 1 ? singles.slice(0, REFINED) : []) {
    const [best] = [...found.values()].sort((a, b) => b.strength - a.strength);
    const isInBest = Object.entries(group).every(([name, value]) => best?.group[name] === value);
    // The strongest pair has explained this group already.
    if (isInBest && best !== singles[0]) break;
    const others = columns.filter((name) => !Object.hasOwn(group, name));
    const inside = await sums.scan(others, { ...where, ...(group as Record<string, CellValue>) }, true);
    for (const pair of await strongest(inside, others, group)) {
      // A second column that excludes no row adds nothing to the segment.
      const isSame = singles.some(
        (single) =>
          Math.abs(single.strength - pair.strength) <= 1e-9 * pair.strength &&
          Object.entries(single.group).every(([name, value]) => pair.group[name] === value),
      );
      if (!isSame) found.set(idOf(pair), pair);
    }
  }
  const inTableOrder = (group: Segment["group"]) =>
    Object.fromEntries(columns.filter((name) => Object.hasOwn(group, name)).map((name) => [name, group[name] as Json]));
  const segments = [...found.values()].sort((a, b) => b.strength - a.strength).slice(0, MAX_SEGMENTS);
  return { total, segments: segments.map(({ group, values }) => ({ group: inTableOrder(group), values })) };
}
