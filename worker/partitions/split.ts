import { Refusal } from "@/server/domain/errors";
import { type PartitionValue, partitionName } from "@/server/domain/partitions";
import { type Column, type Table, typeName } from "@/server/tables/table";

/** The rows of some partitions: all of `table`, or the rows that match `where`. */
export type PartitionRows = { table: Table; where?: string };

/** An input, split into partitions. */
export type Split = {
  schemaId: string;
  /** The partition column. */
  column: Column;
  columns: Column[];
  /** A content hash for each partition. A value with no entry has no rows. */
  contents: Map<PartitionValue, string>;
  /** Each partition is a file that restores pandas' own index and types. */
  isExact?: boolean;
  /** The integer and boolean columns that have a null in any partition. */
  nullable?: string[];
  /** Loads in one pass the metadata that `rowsOf` would otherwise load for each of these values. */
  prepare?(values: PartitionValue[]): Promise<void>;
  /** The table also includes the rows of `others`. */
  rowsOf(value: PartitionValue, ...others: PartitionValue[]): Promise<PartitionRows>;
};

/**
 * Normalizes a value, so that these are equal: 1, 01 and 1.0; a date with or without leading zeros or a midnight time;
 * true and True.
 */
const normalizedValue = (text: string) =>
  text
    .trim()
    .replace(/^(true|false)$/i, (word) => word.toLowerCase())
    .replace(
      /^\+?(-?\d+)(?:\.0*|(\.\d*[1-9])0*)?$/,
      (_, whole, fraction = "") => `${whole.replace(/^(-?)0+\B/, "$1")}${fraction}`,
    )
    .replace(/^(\d{4})-0?(\d\d?)-0?(\d\d?)([ T]00:00(:00)?)?$/, "$1-$2-$3");

/**
 * Two inputs that spell a value differently would never share a partition, so joining them would match nothing. If the
 * column has the same type in both, the spellings may be distinct codes, so this only returns a note.
 */
export function compareSpellings(task: string, splits: Map<string, Split>): string | undefined {
  const onlyIn = (own: Split, other: Split) =>
    [...own.contents.keys()].filter((value): value is string => value !== null && !other.contents.has(value));
  const all = [...splits];
  let note: string | undefined;
  for (const [n, [name, split]] of all.entries())
    for (const [otherName, other] of all.slice(n + 1)) {
      const theirs = new Map(onlyIn(other, split).map((value) => [normalizedValue(value), value]));
      const value = onlyIn(split, other).find((each) => theirs.has(normalizedValue(each)));
      if (value === undefined) continue;
      const { name: column } = split.column;
      const found = `${name} has ${partitionName(column, value)} where ${otherName} has ${partitionName(column, theirs.get(normalizedValue(value)) ?? null)}`;
      const types = [split, other].map((each) => typeName(each.column.sqlType));
      if (types[0] !== types[1])
        throw new Refusal(
          "invalid_project",
          `${task} cannot match its inputs' partitions: ${found}, so ${column} is of type ${types[0]} in one and ${types[1]} in the other. Rename the folders, or give ${column} one type under columns in both nodes.`,
        );
      note ??= `${found}. These are two partitions, and in each the other input has no rows.`;
    }
  return note;
}
