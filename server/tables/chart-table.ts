import type { ChartData } from "@/server/contracts/reports";
import type { ChartDef } from "@/server/domain/definition";
import { Refusal } from "@/server/domain/errors";
import { chosenRows, columnNamed, isNested, isNumeric, isTemporal, type RowChoice } from "./choose-rows";
import { identifier } from "./duckdb";
import { finite, histogramOf } from "./profile-table";
import { queryRows } from "./read-rows";
import type { Column, Table } from "./table";

const MAX_BARS = 40;
const MAX_LINE_POINTS = 1000;
const MAX_DOTS = 2000;

/** What is not asked for is chosen to suit the columns: a line over time, bars over categories, dots for two numbers. */
function completed({ schema }: Table, asked: Partial<ChartDef>): ChartDef {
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
  const y =
    asked.aggregate === "count" && type !== "scatter"
      ? undefined
      : (asked.y ?? numbers.find(({ name }) => name !== x)?.name);
  return { type, x, y, aggregate: type === "scatter" ? undefined : y ? (asked.aggregate ?? "mean") : "count" };
}

function numeric(table: Table, name: string | undefined, role: string): Column {
  const column = name === undefined ? undefined : columnNamed(table, name);
  if (column && isNumeric(column)) return column;
  throw new Refusal("invalid_request", `${role} needs a column of numbers${name ? `, and ${name} is not one` : ""}.`);
}

/** However large the table, the answer has a few thousand points at most. */
export async function chartTable(table: Table, asked: Partial<ChartDef> & RowChoice): Promise<ChartData> {
  const chart = completed(table, asked);
  const { from } = chosenRows(table, asked);
  const points = async (sql: string) => (await queryRows(sql)) as (ChartData["points"][number] & { among: number })[];
  const answer = (found: Awaited<ReturnType<typeof points>>, note: (among: string) => string) => {
    const among = found[0]?.among ?? 0;
    return {
      ...chart,
      points: found.map(({ x, y }) => ({ x, y })),
      note: among > found.length ? note(among.toLocaleString("en-US")) : undefined,
    };
  };
  if (chart.type === "histogram") {
    const bins = await histogramOf(from, numeric(table, chart.x, "A histogram"));
    return { ...chart, points: bins.map(({ edge, count }) => ({ x: edge, y: count })) };
  }
  if (chart.type === "scatter") {
    const [x, y] = [chart.x, chart.y].map((name) => finite(numeric(table, name, "Each axis of a scatter chart")));
    const dots = `(FROM (SELECT ${x} AS x, ${y} AS y FROM ${from}) WHERE x IS NOT NULL AND y IS NOT NULL)`;
    const sample = `SELECT *, (SELECT count(*) FROM ${dots}) AS among FROM (FROM ${dots} USING SAMPLE reservoir(${MAX_DOTS} ROWS) REPEATABLE (1))`;
    return answer(await points(sample), (among) => `A sample of ${MAX_DOTS.toLocaleString("en-US")} of ${among} rows.`);
  }
  const column = columnNamed(table, chart.x);
  const value = chart.aggregate === "count" ? "1" : finite(numeric(table, chart.y, `A ${chart.aggregate}`));
  const source = (x: string) => `(SELECT ${x} AS x, ${value} AS v FROM ${from})`;
  const y = `${chart.aggregate}(v)::DOUBLE AS y`;
  if (chart.type === "bar") {
    const bars = `SELECT x AS place, ${y}, count(*) OVER () AS among FROM ${source(identifier(column.name))} GROUP BY x ORDER BY y DESC NULLS LAST, x LIMIT ${MAX_BARS}`;
    return answer(
      await points(`SELECT coalesce(place::VARCHAR, 'null') AS x, y, among FROM (${bars}) ORDER BY place`),
      (among) => `The ${MAX_BARS} largest of ${among} bars.`,
    );
  }
  const rows = source(isNumeric(column) ? finite(column) : identifier(column.name));
  const places = `SELECT x, ntile(${MAX_LINE_POINTS}) OVER (ORDER BY x) AS tile, count(*) OVER () AS among FROM (SELECT DISTINCT x FROM ${rows} WHERE x IS NOT NULL)`;
  const line = `SELECT min(x)${isNumeric(column) || isTemporal(column) ? "" : "::VARCHAR"} AS x, ${y}, any_value(among) AS among FROM ${rows} JOIN (${places}) USING (x) GROUP BY tile ORDER BY tile`;
  return answer(
    await points(line),
    (among) => `${among} values of ${chart.x}, merged into ${MAX_LINE_POINTS.toLocaleString("en-US")} points.`,
  );
}
