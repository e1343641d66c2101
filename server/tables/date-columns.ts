import type { DateColumn } from "@/server/domain/cutoffs";
import { identifier, withDuckDb } from "./duckdb";
import { rowsOn } from "./read-rows";
import { isTemporal, relation, type Table } from "./table";

const MAX_CANDIDATES = 200;

/** The columns that hold dates, timestamps or ISO dates as text, each with its first and last day. */
export async function dateColumns(table: Table): Promise<(DateColumn & { first: string; last: string })[]> {
  const { columns } = table.schema;
  const candidates = [...columns.filter(isTemporal), ...columns.filter(({ sqlType }) => sqlType === "VARCHAR")].slice(
    0,
    MAX_CANDIDATES,
  );
  if (candidates.length === 0) return [];
  const cells = candidates.flatMap((column, n) => {
    const cell = identifier(column.name);
    const all = (pattern: string) => `bool_and(regexp_matches(${cell}, '^[0-9]{4}-[01][0-9]${pattern}'))`;
    const [days, months] = isTemporal(column) ? [`count(${cell}) > 0`, "false"] : [all("-[0-3][0-9]"), all("$")];
    return [
      `${days} AS days${n}`,
      `${months} AS months${n}`,
      `min(${cell})::VARCHAR AS first${n}`,
      `max(${cell})::VARCHAR AS last${n}`,
    ];
  });
  const [row = {}] = await withDuckDb((connection) => rowsOn(connection, `SELECT ${cells} FROM ${relation(table)}`));
  const dayIn = (name: string) => `${row[name]}-01`.slice(0, 10);
  return candidates.flatMap(({ name }, n) =>
    row[`days${n}`] || row[`months${n}`]
      ? {
          column: name,
          hasMonths: row[`months${n}`] ? true : undefined,
          first: dayIn(`first${n}`),
          last: dayIn(`last${n}`),
        }
      : [],
  );
}
