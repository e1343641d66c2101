import type { DuckDBConnection } from "@duckdb/node-api";
import type { NodeDef } from "@/server/domain/node-definition";
import { identifier } from "@/server/tables/duckdb";
import { relation } from "@/server/tables/table";
import { type Tally, takeCensus } from "./census";
import { type ColumnStats, type RawTable, textOf } from "./clean-columns";
import { hasPercentSign } from "./spellings";

/** The declared columns of numbers that are shown as percentages. */
export const percentColumns = ({ columns = [], fields, percent }: NodeDef) =>
  columns.filter(({ name, type }) => type === "number" && (fields?.[name]?.percent ?? percent)).map(({ name }) => name);

/** Marks the percentage columns that have values such as 7%, and recounts their spellings without the sign. */
export async function allowPercentSigns(
  connection: DuckDBConnection,
  raw: RawTable,
  node: NodeDef,
  { tallyOf }: ColumnStats,
): Promise<void> {
  const [names, from] = [percentColumns(node), relation(raw.table)];
  for (const [column, tally] of tallyOf) {
    if (!column.source || !names.includes(column.name) || !tally.spellings.has("text")) continue;
    const signed = `SELECT ${identifier(column.source.name)} FROM ${from} WHERE ${hasPercentSign(textOf(column.source))} LIMIT 1`;
    if ((await connection.runAndReadAll(signed)).currentRowCount === 0) continue;
    column.source = { ...column.source, hasPercentSigns: true };
    const counted = [{ value: textOf(column.source), isText: false }];
    Object.assign(tally, (await takeCensus(connection, from, counted, node.read ?? {}, [])).tallies[0] as Tally);
  }
}
