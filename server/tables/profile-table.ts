import { randomUUID } from "node:crypto";
import type { ProfileView } from "@/server/contracts/reports";
import { chosenRows, isNested, isNumeric, type RowChoice } from "./choose-rows";
import { identifier, withDuckDb } from "./duckdb";
import { queryRows } from "./read-rows";
import { type Column, type Table, typeName } from "./table";

const BINS = 20;
const COMMONEST = 8;
/** Counting distinct values exactly takes memory for each of them. */
const EXACT_UP_TO_ROWS = 200_000;
const LOADED_UP_TO_BYTES = 8 * 2 ** 20;

export const finite = ({ name }: Column) =>
  `CASE WHEN isfinite(${identifier(name)}::DOUBLE) THEN ${identifier(name)}::DOUBLE END`;

/** Bins of a round width, each with its lower edge, the empty ones too. */
export async function histogramOf(from: string, column: Column): Promise<{ edge: number; count: number }[]> {
  const [{ low, high } = {}] = await queryRows(
    `SELECT min(${finite(column)}) AS low, max(${finite(column)}) AS high FROM ${from}`,
  );
  if (typeof low !== "number" || typeof high !== "number") return [];
  const rough = Math.max(high / BINS - low / BINS, Math.abs(low) * 1e-9) || 1;
  const power = 10 ** Math.floor(Math.log10(rough));
  const width = Math.max(
    ([1, 2, 5, 10].find((times) => times * power >= rough) ?? 10) * power,
    typeName(column.sqlType) === "integer" ? 1 : 0,
  );
  const rows = await queryRows(
    `SELECT floor(${finite(column)} / '${width}'::DOUBLE) AS bin, count(*) AS n FROM ${from} GROUP BY ALL`,
  );
  const counts = new Map(rows.map(({ bin, n }) => [bin, Number(n)]));
  const first = Math.floor(low / width);
  return Array.from({ length: Math.floor(high / width) - first + 1 }, (_, n) => ({
    edge: Number(((first + n) * width).toPrecision(12)),
    count: counts.get(first + n) ?? 0,
  }));
}

async function commonest(
  from: string,
  { name }: Column,
  isLarge: boolean,
): Promise<{ label: string; count: number }[]> {
  const text = `left(${identifier(name)}::VARCHAR, 80)`;
  const among = isLarge
    ? `${text} IN (SELECT unnest(approx_top_k(${text}, ${COMMONEST})) FROM ${from})`
    : `${text} IS NOT NULL`;
  const rows = await queryRows(
    `SELECT ${text} AS label, count(*) AS n FROM ${from} WHERE ${among} GROUP BY ALL ORDER BY 2 DESC, 1 LIMIT ${COMMONEST}`,
  );
  return rows.map(({ label, n }) => ({ label: String(label), count: Number(n) }));
}

/** Each column takes several queries, and each query of a text file reads every column. So a small one is loaded once. */
export async function profileTable(table: Table, choice: RowChoice): Promise<ProfileView> {
  const { from } = chosenRows(table, choice);
  const { format, columns } = table.schema;
  if (format === "parquet" || columns.length === 0 || table.listing.sizeBytes > LOADED_UP_TO_BYTES)
    return profileOf(table, from);
  const loaded = identifier(randomUUID());
  return withDuckDb(async (connection) => {
    await connection.run(`CREATE TABLE ${loaded} AS FROM ${from}`);
    return profileOf(table, loaded).finally(() => connection.run(`DROP TABLE ${loaded}`));
  });
}

async function profileOf(table: Table, from: string): Promise<ProfileView> {
  const isEstimate = table.rowCount > EXACT_UP_TO_ROWS;
  const columns: ProfileView["columns"] = [];
  let total = 0;
  for (const column of table.schema.columns) {
    const cell = identifier(column.name);
    const range = isNested(column)
      ? ""
      : `, min(${cell}) AS min, max(${cell}) AS max${isNumeric(column) ? `, avg(${finite(column)}) AS mean` : ""}`;
    const distinct = isEstimate ? `least(approx_count_distinct(${cell}), count(${cell}))` : `count(DISTINCT ${cell})`;
    const [facts = {}] = await queryRows(
      `SELECT count(*) AS total, count(${cell}) AS filled, ${distinct} AS different${range} FROM ${from}`,
    );
    const histogram = isNumeric(column)
      ? (await histogramOf(from, column)).map(({ edge, count }) => ({ label: String(edge), count }))
      : isNested(column)
        ? []
        : await commonest(from, column, isEstimate);
    // Few distinct values are counted in little memory, and an estimate of them would only look wrong.
    const isFew = isEstimate && Number(facts.different) < EXACT_UP_TO_ROWS / 2;
    if (isFew) Object.assign(facts, (await queryRows(`SELECT count(DISTINCT ${cell}) AS different FROM ${from}`))[0]);
    total = Number(facts.total);
    const { min, max, mean } = facts;
    columns.push({
      name: column.name,
      type: typeName(column.sqlType),
      nulls: total - Number(facts.filled),
      distinct: Number(facts.different),
      isEstimate: isEstimate && !isFew,
      min: min ?? undefined,
      max: max ?? undefined,
      mean: Number.isFinite(mean) ? Number(mean) : undefined,
      histogram,
    });
  }
  return { total, columns };
}
