import { dirname } from "node:path";
import { unescape as unescaped } from "node:querystring";
import { groupBy } from "@/server/domain/group-by";
import type { PartitionValue } from "@/server/domain/partitions";
import type { ListedFile, Listing } from "@/server/store/listing";
import { identifier, literal } from "@/server/tables/duckdb";
import { queryRows } from "@/server/tables/read-rows";
import { type Column, dataFiles, NULL_PARTITION, partitionsIn } from "@/server/tables/table";

/** Between the names of `key=value` folders, a column's values and their text. */

export const valueSql = ({ sqlType }: Column, value: PartitionValue) =>
  `CAST(${value === null ? "NULL" : literal(value)} AS ${sqlType})`;

export const hasValueSql = (column: Column, value: PartitionValue) =>
  `${identifier(column.name)} ${value === null ? "IS NULL" : `= ${valueSql(column, value)}`}`;

/** The data files by the value that their folder's name has for the column. */
export function filesByFolder(listing: Listing, column: string): Map<PartitionValue, ListedFile[]> {
  return groupBy(dataFiles(listing), (file) => {
    const [, text = NULL_PARTITION] = partitionsIn(dirname(file.name)).find(([key]) => key === column) ?? [];
    return text === NULL_PARTITION ? null : unescaped(text);
  });
}

/** The same under the column's own type, which may take the folder 01 for 1. Undefined if one does not fit that. */
export async function filesByValue(
  listing: Listing,
  column: Column,
): Promise<Map<PartitionValue, ListedFile[]> | undefined> {
  const folders = filesByFolder(listing, column.name);
  const texts = [...folders.keys()].filter((text) => text !== null);
  if (column.sqlType === "VARCHAR" || texts.length === 0) return folders;
  const rows = await queryRows(
    `SELECT text, TRY_CAST(text AS ${column.sqlType})::VARCHAR AS value FROM unnest([${texts.map(literal)}]) folder (text)`,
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
