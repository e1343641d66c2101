import type { DuckDBConnection } from "@duckdb/node-api";
import type { TableOptions } from "@/server/domain/node-definition";
import { columnGroups } from "@/server/tables/duckdb";
import { quickCheck, type Spelling, spellingOf, trimmed } from "./spellings";

/** How the values of one column are written. The counts come from a sample if the other rows add nothing new. */
export type Tally = {
  spellings: Map<Spelling, { count: number; example: string }>;
  hasTimes: boolean;
  isPadded: boolean;
  isDecomposed: boolean;
  /** Its missing values include `GAP_SIGNS`. */
  hasGapSigns?: boolean;
};

/** `value` is SQL for the column's text. The spellings in a column of free text do not matter. */
export type CensusColumn = { value: string; isText: boolean };
export type Census = { tallies: Tally[]; rowCount: number; emptyRows: number };

const SAMPLE_CELLS = 20_000;

async function tally(
  connection: DuckDBConnection,
  from: string,
  columns: CensusColumn[],
  read: TableOptions,
): Promise<Tally[]> {
  const tallies: Tally[] = columns.map(() => ({
    spellings: new Map(),
    hasTimes: false,
    isPadded: false,
    isDecomposed: false,
  }));
  if (columns.length === 0) return tallies;
  const texts = columns.flatMap(({ isText }, at) => (isText ? [at] : []));
  const result = await connection.runAndReadAll(`
    WITH cells AS (SELECT unnest([${columns.map(({ value }) => value)}]) AS cell, unnest([${[...columns.keys()]}]) AS place FROM ${from}),
      bare AS (SELECT *, ${trimmed("cell")} AS v FROM cells WHERE cell IS NOT NULL)
    SELECT place, CASE WHEN place IN (${[-1, ...texts]}) THEN 'text' ELSE ${spellingOf("v", read)} END, count(*), min(v),
      bool_or(contains(v, ':')), bool_or(v <> cell), bool_or(nfc_normalize(v) <> v)
    FROM bare GROUP BY ALL`);
  for (const [place, spelling, count, example, hasTimes, isPadded, isDecomposed] of result.getRows()) {
    const each = tallies[Number(place)] as Tally;
    each.spellings.set(spelling as Spelling, { count: Number(count), example: String(example) });
    each.hasTimes ||= Boolean(hasTimes);
    each.isPadded ||= Boolean(isPadded);
    each.isDecomposed ||= Boolean(isDecomposed);
  }
  return tallies;
}

export function countOf({ spellings }: Tally, among?: readonly Spelling[]): number {
  return [...spellings].reduce((sum, [name, { count }]) => sum + (!among || among.includes(name) ? count : 0), 0);
}

/** The one spelling that the rest of the column can be checked against. */
function expected(sample: Tally): Spelling | undefined {
  const total = countOf(sample);
  if (total === 0) return undefined;
  if (countOf(sample, ["text"]) * 2 > total) return "text";
  if (countOf(sample, ["whole", "long"]) === total) return "whole";
  if (sample.spellings.has("point") && countOf(sample, ["point", "whole", "pointOrGroup"]) === total) return "point";
  return sample.spellings.size === 1 ? [...sample.spellings.keys()][0] : undefined;
}

/** `cells` are all the columns of a row, and are used to count the empty rows. */
export async function takeCensus(
  connection: DuckDBConnection,
  from: string,
  columns: CensusColumn[],
  read: TableOptions,
  cells: string[],
): Promise<Census> {
  const groups: Census[] = [];
  for (const group of columnGroups(columns))
    groups.push(await censusOfGroup(connection, from, group, read, groups.length === 0 ? cells : []));
  return { ...(groups[0] as Census), tallies: groups.flatMap(({ tallies }) => tallies) };
}

/**
 * Examines every value. A sample predicts each column's spelling, one quick pass verifies that, and only the columns
 * that fail are tallied in full.
 */
async function censusOfGroup(
  connection: DuckDBConnection,
  from: string,
  columns: CensusColumn[],
  read: TableOptions,
  cells: string[],
): Promise<Census> {
  const sampleRows = Math.max(20, Math.ceil(SAMPLE_CELLS / Math.max(1, columns.length)));
  const tallies = await tally(connection, `(FROM ${from} LIMIT ${sampleRows})`, columns, read);
  const expectations = tallies.map((each, at) => (columns[at]?.isText ? "text" : expected(each)));
  const checks = columns.map(({ value }, at) => {
    const spelling = expectations[at];
    return `bool_and(${(spelling && quickCheck(value, spelling)) ?? `${value} IS NULL`})`;
  });
  const empty = cells.length > 0 ? `count(*) FILTER (coalesce(${cells}, NULL) IS NULL)` : "0";
  const [rows, emptyRows, ...passed] =
    (await connection.runAndReadAll(`SELECT ${["count(*)", empty, ...checks]} FROM ${from}`)).getRows()[0] ?? [];
  const failed = Number(rows) > sampleRows ? [...columns.keys()].filter((at) => passed[at] === false) : [];
  const again = failed.map((at) => ({ value: columns[at]?.value ?? "", isText: expectations[at] === "text" }));
  for (const [n, whole] of (await tally(connection, from, again, read)).entries()) tallies[failed[n] ?? 0] = whole;
  return { tallies, rowCount: Number(rows), emptyRows: Number(emptyRows) };
}
