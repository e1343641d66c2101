import { dirname } from "node:path";
import { unescape as unescaped } from "node:querystring";
import { groupBy } from "@/server/domain/group-by";
import type { PartitionValue } from "@/server/domain/partitions";
import type { ListedFile, Listing } from "@/server/store/listing";
import { identifier, literal } from "@/server/tables/duckdb";
import { queryRows } from "@/server/tables/read-rows";
import { type Column, dataFiles, NULL_PARTITION, partitionsIn } from "@/server/tables/table";

/** Conversions between `key=value` folder names, a column's values and their text. */

export const valueSql = ({ sqlType }: Column, value: PartitionValue) =>
  `CAST(${value === null ? "NULL" : literal(value)} AS ${sqlType})`;

/** The text that identifies a row's partition. -0.0 equals 0.0, so they share a partition. */
export const valueTextSql = ({ name, sqlType }: Column, cell = identifier(name)) =>
  `(${/^(FLOAT|DOUBLE)$/.test(sqlType) ? `CASE WHEN ${cell} = 0 THEN abs(${cell}) ELSE ${cell} END` : cell})::VARCHAR`;

/** Matches on the text, so that no row is in two partitions. The first comparison lets DuckDB skip row groups. */
export const hasValueSql = (column: Column, value: PartitionValue) =>
  value === null
    ? `${identifier(column.name)} IS NULL`
    : `${identifier(column.name)} = ${valueSql(column, value)} AND ${valueTextSql(column)} = ${literal(value)}`;

/** Groups the data files by the column's value in their folder name. */
export function filesByFolder(listing: Listing, column: string): Map<PartitionValue, ListedFile[]> {
  return groupBy(dataFiles(listing), (file) => {
    const [, text = NULL_PARTITION] = partitionsIn(dirname(file.name)).find(([key]) => key === column) ?? [];
    return text === NULL_PARTITION ? null : unescaped(text);
  });
}

/** Like `filesByFolder`, but casts to the column's type, so the folder 01 may mean 1. Undefined if a cast fails. */
export async function filesByValue(
  listing: Listing,
  column: Column,
): Promise<Map<PartitionValue, ListedFile[]> | undefined> {
  const folders = filesByFolder(listing, column.name);
  const texts = [...folders.keys()].filter((text) => text !== null);
  if (column.sqlType === "VARCHAR" || texts.length === 0) return folders;
  const rows = await queryRows(
    `SELECT text, ${valueTextSql(column, `TRY_CAST(text AS ${column.sqlType})`)} AS value FROM unnest([${texts.map(literal)}]) folder (text)`,
  );
  const typed = new Map(rows.map(({ text, value }) => [text, value as PartitionValue]));
  if ([...typed.values()].includes(null)) return undefined;
  const found = new Map<PartitionValue, ListedFile[]>();
  for (const [text, files] of folders) {
    const value = typed.get(text) ?? null;
    found.set(value, [...(found.get(value) ?? []), ...files]);
  }
  return found;
}
