import type { ProfileView } from "@/server/contracts/reports";
import type { Json } from "@/server/domain/json";
import { clipped } from "@/server/domain/wording";
import { chosenRows, type RowChoice } from "./choose-rows";
import { identifier } from "./duckdb";
import { queryRows } from "./read-rows";
import { type Column, isNested, isNumeric, type Table, typeName } from "./table";

const BINS = 20;
const COMMONEST = 8;
/** Counting distinct values exactly takes memory for each of them. */
const EXACT_UP_TO_ROWS = 200_000;
const CELLS_AT_ONCE = 2_000_000;
const MAX_EXTREME_LENGTH = 1000;

export const finite = ({ name }: Column) =>
  `CASE WHEN isfinite(${identifier(name)}::DOUBLE) THEN ${identifier(name)}::DOUBLE END`;

type Bar = { label: string; count: number };

/** The number of a value's bin. `width` and `first` are SQL. */
const binSql = (column: Column, width: string, first: string) =>
  `(floor(${finite(column)} / ${width}) - ${first})::INTEGER`;

/** Bins of a round width between two values. `all` builds the full list from the counts by bin number. */
function binsBetween(low: unknown, high: unknown, column: Column) {
  if (typeof low !== "number" || typeof high !== "number") return undefined;
  const rough = Math.max(high / BINS - low / BINS, Math.abs(low) * 1e-9) || 1;
  const power = 10 ** Math.floor(Math.log10(rough));
  const width = Math.max(
    ([1, 2, 5, 10].find((times) => times * power >= rough) ?? 10) * power,
    typeName(column.sqlType) === "integer" ? 1 : 0,
  );
  const first = Math.floor(low / width);
  return {
    width,
    first,
    all: (counts: Map<number, number>) =>
      Array.from({ length: Math.floor(high / width) - first + 1 }, (_, n) => ({
        edge: Number(((first + n) * width).toPrecision(12)),
        count: counts.get(n) ?? 0,
      })),
  };
}

/** Each bin with its lower edge, including empty bins. */
export async function histogramOf(from: string, column: Column): Promise<{ edge: number; count: number }[]> {
  const [{ low, high } = {}] = await queryRows(
    `SELECT min(${finite(column)}) AS low, max(${finite(column)}) AS high FROM ${from}`,
  );
  const bins = binsBetween(low, high, column);
  if (!bins) return [];
  const rows = await queryRows(
    `SELECT ${binSql(column, `'${bins.width}'::DOUBLE`, `'${bins.first}'::DOUBLE`)} AS bin, count(*) AS n FROM ${from} WHERE bin IS NOT NULL GROUP BY ALL`,
  );
  return bins.all(new Map(rows.map(({ bin, n }) => [Number(bin), Number(n)])));
}

type ColumnStatistics = Record<string, unknown>;

/** Unpivots columns of one type into rows of `place` and `cell`, so that a query does not grow with each statistic. */
function stacked(from: string, columns: Column[]): string {
  const cells = columns.map(({ name }) => identifier(name));
  if (cells.length === 1) return `(SELECT 0 AS place, ${cells} AS cell FROM ${from})`;
  return `(SELECT unnest(range(${cells.length})) AS place, unnest([${cells}]) AS cell FROM ${from})`;
}

async function statisticsOf(cells: string, cell: Column, isLarge: boolean): Promise<Map<unknown, ColumnStatistics>> {
  const wanted = {
    total: "count(*)",
    filled: "count(cell)",
    different: isLarge ? "least(approx_count_distinct(cell), count(cell))" : "count(DISTINCT cell)",
    ...(!isNested(cell) && { min: "min(cell)", max: "max(cell)" }),
    ...(isNumeric(cell) && { mean: `avg(${finite(cell)})`, low: `min(${finite(cell)})`, high: `max(${finite(cell)})` }),
  };
  const selected = Object.entries(wanted).map(([name, sql]) => `${sql} AS ${name}`);
  const rows = await queryRows(`SELECT place, ${selected} FROM ${cells} GROUP BY place`);
  return new Map(rows.map((row) => [row.place, row]));
}

/** The rows of a query that returns `place`, `label` and `n`, grouped by place. */
async function countsByPlace(query: string): Promise<Map<unknown, Bar[]>> {
  const bars = new Map<unknown, Bar[]>();
  for (const { place, label, n } of await queryRows(`FROM (${query}) ORDER BY n DESC, label`))
    bars.set(place, [...(bars.get(place) ?? []), { label: String(label), count: Number(n) }]);
  return bars;
}

async function numberBars(cells: string, cell: Column, facts: ColumnStatistics[]): Promise<Bar[][]> {
  const bins = facts.map(({ low, high }) => binsBetween(low, high, cell));
  const ofPlace = (part: "width" | "first") =>
    `string_split('${bins.map((each) => each?.[part] ?? 1)}', ',')::DOUBLE[]`;
  const bin = binSql(cell, `(${ofPlace("width")})[place + 1]`, `(${ofPlace("first")})[place + 1]`);
  const counted = await countsByPlace(
    `SELECT place, ${bin} AS label, count(*) AS n FROM ${cells} WHERE ${finite(cell)} IS NOT NULL GROUP BY ALL`,
  );
  return bins.map((each, place) => {
    const counts = new Map(counted.get(place)?.map(({ label, count }) => [Number(label), count]));
    return each?.all(counts).map(({ edge, count }) => ({ label: String(edge), count })) ?? [];
  });
}

async function commonestBars(cells: string, facts: ColumnStatistics[], isLarge: boolean): Promise<Bar[][]> {
  const text = "left(cell::VARCHAR, 80)";
  const among = isLarge
    ? `${text} IN (SELECT unnest(approx_top_k(${text}, ${COMMONEST})) FROM ${cells})`
    : `${text} IS NOT NULL`;
  const counted = await countsByPlace(
    `FROM (SELECT place, ${text} AS label, count(*) AS n FROM ${cells} WHERE ${among} GROUP BY ALL)
    QUALIFY row_number() OVER (PARTITION BY place ORDER BY n DESC, label) <= ${COMMONEST}`,
  );
  return facts.map((_, place) => counted.get(place) ?? []);
}

/** Formats a minimum or maximum. Long text is truncated. */
const extreme = (value: unknown) =>
  typeof value === "string" ? clipped(value, MAX_EXTREME_LENGTH) : (value ?? undefined);

/** The columns all have the same type. For a large table, they are passed one at a time. */
async function profileColumns(from: string, columns: Column[], isLarge: boolean): Promise<ProfileView> {
  const cells = stacked(from, columns);
  const cell = { ...(columns[0] as Column), name: "cell" };
  const found = await statisticsOf(cells, cell, isLarge);
  const facts = columns.map((_, place): ColumnStatistics => found.get(place) ?? { total: 0, filled: 0, different: 0 });
  const bars = isNested(cell)
    ? []
    : await (isNumeric(cell) ? numberBars(cells, cell, facts) : commonestBars(cells, facts, isLarge));
  // Count a small number of distinct values exactly. It takes little memory, and an estimate would look wrong.
  const isFew = isLarge && Number(facts[0]?.different) < EXACT_UP_TO_ROWS / 2;
  const [exact] = isFew ? await queryRows(`SELECT count(DISTINCT cell) AS n FROM ${cells}`) : [];
  const total = Number(facts[0]?.total);
  const profiles = columns.map(({ name, sqlType }, place) => {
    const { filled, different, min, max, mean } = facts[place] as ColumnStatistics;
    return {
      name,
      type: typeName(sqlType),
      nulls: total - Number(filled),
      distinct: Number(exact?.n ?? different),
      isEstimate: isLarge && !isFew,
      min: extreme(min) as Json | undefined,
      max: extreme(max) as Json | undefined,
      mean: Number.isFinite(mean) ? Number(mean) : undefined,
      histogram: bars[place] ?? [],
    };
  });
  return { total, columns: profiles };
}

export async function profileTable(table: Table, choice: RowChoice): Promise<ProfileView> {
  const { from } = chosenRows(table, choice);
  const { columns } = table.schema;
  const isLarge = table.rowCount > EXACT_UP_TO_ROWS;
  const atOnce = isLarge ? 1 : Math.floor(CELLS_AT_ONCE / Math.max(1, table.rowCount));
  const profiles = new Map<string, ProfileView["columns"][number]>();
  let total = 0;
  for (const type of new Set(columns.map(({ sqlType }) => sqlType))) {
    const alike = columns.filter(({ sqlType }) => sqlType === type);
    for (let at = 0; at < alike.length; at += atOnce) {
      const part = await profileColumns(from, alike.slice(at, at + atOnce), isLarge);
      total = part.total;
      for (const profile of part.columns) profiles.set(profile.name, profile);
    }
  }
  return { total, columns: columns.flatMap(({ name }) => profiles.get(name) ?? []) };
}
