import type { ChartData } from "@/server/contracts/reports";
import { Refusal } from "@/server/domain/errors";
import type { ChartDef } from "@/server/domain/node-definition";
import { chosenRows, columnNamed, type RowChoice } from "./choose-rows";
import { identifier } from "./duckdb";
import { finite, histogramOf } from "./profile-table";
import { queryRows } from "./read-rows";
import { type Column, isNested, isNumeric, isTemporal, type Table } from "./table";

const MAX_BARS = 40;
const MAX_BARS_OVER_TIME = 400;
const MAX_LINE_POINTS = 1000;
const MAX_DOTS = 2000;
const MAX_COLORS = 10;

const grouped = (count: number) => count.toLocaleString("en-US");

/**
 * Fills in unspecified options to suit the columns: a line over time, bars over categories, a scatter for two numbers.
 */
function withChartDefaults({ schema }: Table, asked: Partial<ChartDef>): ChartDef {
  const columns = schema.columns.filter((column) => !isNested(column));
  const [time, category] = [
    columns.find(isTemporal),
    columns.find((column) => !isNumeric(column) && !isTemporal(column)),
  ];
  const numbers = columns.filter(isNumeric);
  const overTime = time && numbers.length > 0 && columns.indexOf(time) < columns.indexOf(numbers[0] as Column);
  const type =
    asked.type ??
    (overTime ? "line" : category || numbers.length === 0 ? "bar" : numbers.length > 1 ? "scatter" : "histogram");
  const x =
    asked.x ??
    (
      { line: time ?? numbers[0], bar: category ?? columns[0], scatter: numbers[0], histogram: numbers[0] }[type] ??
      columns[0]
    )?.name;
  if (x === undefined) throw new Refusal("invalid_request", "The table has no column that can be charted.");
  if (type === "histogram") return { type, x };
  const { color, stack } = asked;
  const given = Array.isArray(asked.y) && asked.y.length < 2 ? asked.y[0] : asked.y;
  const y =
    asked.aggregate === "count" && type !== "scatter"
      ? undefined
      : (given ?? numbers.find(({ name }) => name !== x && name !== color)?.name);
  if (type === "scatter") return { type, x, y, color };
  return { type, x, y, color, stack, aggregate: y ? (asked.aggregate ?? "mean") : "count" };
}

function numeric(table: Table, name: string | undefined, role: string): Column {
  const column = name === undefined ? undefined : columnNamed(table, name);
  if (column && isNumeric(column)) return column;
  throw new Refusal("invalid_request", `${role} needs a column of numbers${name ? `, and ${name} is not one` : ""}.`);
}

/**
 * `rows` has `x`, the value `v`, and an index `series` into the returned `series`. There is a series for each column of
 * `y` and each of the most common values of `color`.
 */
async function seriesOf(table: Table, from: string, x: string, { type, y, color, aggregate }: ChartDef) {
  const names = [y].flat();
  const role = type === "scatter" ? "The vertical axis of a scatter chart" : `A ${aggregate}`;
  const values = names.map((name) => (aggregate === "count" ? "1" : finite(numeric(table, name, role))));
  const group = color === undefined ? "NULL" : identifier(columnNamed(table, color).name);
  const commonest = `SELECT ${group} AS value, count(*) OVER () AS among FROM ${from} GROUP BY 1 ORDER BY count(*) DESC, 1 LIMIT ${MAX_COLORS}`;
  const colors = `(SELECT *, row_number() OVER (ORDER BY value) - 1 AS place FROM (${commonest}))`;
  const found =
    color === undefined ? [] : await queryRows(`SELECT value::VARCHAR, among FROM ${colors} ORDER BY place`);
  const labels = found.map((row) => String(Object.values(row)[0]));
  const each = values.map((value, n) => {
    const own = `(SELECT ${x} AS x, ${value} AS v, ${group} AS color FROM ${from})`;
    return color === undefined
      ? `SELECT x, v, ${n} AS series FROM ${own}`
      : `SELECT x, v, ${n * labels.length} + place AS series FROM ${own} JOIN ${colors} ON color IS NOT DISTINCT FROM value`;
  });
  const ofY = names.length > 1 ? names.map(String) : undefined;
  const series = color === undefined ? ofY : (ofY?.flatMap((name) => labels.map((at) => `${name} · ${at}`)) ?? labels);
  const among = Number(found[0]?.among ?? 0);
  const note = among > MAX_COLORS ? `The ${MAX_COLORS} commonest of ${grouped(among)} values of ${color}.` : undefined;
  return { rows: `(${each.join(" UNION ALL ")})`, series, note };
}

/** The query for the points. Each point has the total count `among`, and `note` is shown if that exceeds `most`. */
function pointsOf(
  chart: ChartDef,
  column: Column,
  rows: string,
  rowCount: number,
): { sql: string; most: number; note(among: string): string } {
  if (chart.type === "scatter") {
    const dots = `(FROM ${rows} WHERE x IS NOT NULL AND v IS NOT NULL)`;
    return {
      sql: `SELECT x, v AS y, series, (SELECT count(*) FROM ${dots}) AS among FROM (FROM ${dots} USING SAMPLE reservoir(${MAX_DOTS} ROWS) REPEATABLE (1))`,
      most: MAX_DOTS,
      note: (among) => `A sample of ${grouped(MAX_DOTS)} of ${among} rows.`,
    };
  }
  const y = `${chart.aggregate}(v)::DOUBLE AS y, count(*) > 1 AS combined`;
  if (chart.type === "bar" && !isTemporal(column)) {
    const largest = `SELECT x AS place, count(*) OVER () AS among FROM bars GROUP BY x ORDER BY sum(y) DESC NULLS LAST, x LIMIT ${MAX_BARS}`;
    return {
      sql: `WITH bars AS (SELECT x, series, ${y} FROM ${rows} GROUP BY x, series)
        SELECT coalesce(place::VARCHAR, 'null') AS x, y, combined, series, among FROM bars JOIN (${largest}) ON bars.x IS NOT DISTINCT FROM place ORDER BY place, series`,
      most: MAX_BARS,
      note: (among) => `The ${MAX_BARS} largest of ${among} bars.`,
    };
  }
  const most = chart.type === "bar" ? MAX_BARS_OVER_TIME : MAX_LINE_POINTS;
  const tiles = `SELECT x, ntile(${most}) OVER (ORDER BY x) AS tile, count(*) OVER () AS among FROM (SELECT DISTINCT x FROM ${rows} WHERE x IS NOT NULL)`;
  const places = `SELECT *, min(x) OVER (PARTITION BY tile) AS place FROM (${tiles})`;
  const asText = isNumeric(column) || isTemporal(column) ? "" : "::VARCHAR";
  // A small table has no points to merge, and the query that merges them takes far longer to plan.
  const unmerged = `SELECT place${asText} AS x, ${y}, series, 0 AS among FROM (SELECT x AS place, v, series FROM ${rows} WHERE x IS NOT NULL)`;
  const merged = `SELECT place${asText} AS x, ${y}, series, any_value(among) AS among FROM ${rows} JOIN (${places}) USING (x)`;
  return {
    sql: `${rowCount <= most ? unmerged : merged} GROUP BY place, series ORDER BY place, series`,
    most,
    note: (among) => `${among} values of ${chart.x}, merged into ${grouped(most)} points.`,
  };
}

/** However large the table, each series has a few thousand points at most. */
export async function chartTable(table: Table, asked: Partial<ChartDef> & RowChoice): Promise<ChartData> {
  const chart = withChartDefaults(table, asked);
  const { from } = chosenRows(table, asked);
  if (chart.type === "histogram") {
    const bins = await histogramOf(from, numeric(table, chart.x, "A histogram"));
    return { ...chart, points: bins.map(({ edge, count }) => ({ x: edge, y: count })) };
  }
  const column = columnNamed(table, chart.x);
  if (chart.type === "scatter" && !isTemporal(column)) numeric(table, chart.x, "Each axis of a scatter chart");
  const x = isNumeric(column) && chart.type !== "bar" ? finite(column) : identifier(column.name);
  const { rows, series, note: ofColors } = await seriesOf(table, from, x, chart);
  const { sql, most, note } = pointsOf(chart, column, rows, table.rowCount);
  const found = (await queryRows(sql)) as {
    x: string | number;
    y: number | null;
    combined?: boolean;
    series: number;
    among: number;
  }[];
  const among = found[0]?.among ?? 0;
  return {
    ...chart,
    series,
    combinesRows: found.some(({ combined }) => combined) || undefined,
    isOverTime: isTemporal(column) || undefined,
    points: found.map((point) => ({ x: point.x, y: point.y, series: series?.[point.series] })),
    note: [among > most && note(grouped(among)), ofColors].filter(Boolean).join(" ") || undefined,
  };
}
