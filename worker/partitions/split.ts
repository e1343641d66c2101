import { Refusal } from "@/server/domain/errors";
import { type PartitionValue, partitionName } from "@/server/domain/partitions";
import { type Column, type Table, typeName } from "@/server/tables/table";

/** Some partitions' rows: all of `table`, or those of it that meet `where`. */
export type Rows = { table: Table; where?: string };

/** An input as its partitions. */
export type Split = {
  schemaId: string;
  /** The column that it is split by. */
  column: Column;
  columns: Column[];
  /** A hash for each partition. A value that is not here has no rows. */
  contents: Map<PartitionValue, string>;
  /** Each partition is a file that restores pandas' own index and types. */
  isExact?: boolean;
  /** The columns of integers or booleans that have a null in any partition. */
  nullable?: string[];
  /** Finds out at once what `rowsOf` would have to find out for each of these values. */
  prepare?(values: PartitionValue[]): Promise<void>;
  /** With `others`, the table has their rows too. */
  rowsOf(value: PartitionValue, ...others: PartitionValue[]): Promise<Rows>;
};

/** The same for 1, 01 and 1.0, for a date with or without its zeros or midnight, and for true and True. */
const meaningOf = (text: string) =>
  text
    .trim()
    .replace(/^(true|false)$/i, (word) => word.toLowerCase())
    .replace(
      /^\+?(-?\d+)(?:\.0*|(\.\d*[1-9])0*)?$/,
      (_, whole, fraction = "") => `${whole.replace(/^(-?)0+\B/, "$1")}${fraction}`,
    )
    .replace(/^(\d{4})-0?(\d\d?)-0?(\d\d?)([ T]00:00(:00)?)?$/, "$1-$2-$3");

/**
 * Two inputs that spell one value differently would never meet in a partition, and a join of them would find nothing. Where the
 * column has one type in both, the spellings may be different codes, so this only returns a note.
 */
export function compareSpellings(task: string, splits: Map<string, Split>): string | undefined {
  const onlyIn = (own: Split, other: Split) =>
    [...own.contents.keys()].filter((value): value is string => value !== null && !other.contents.has(value));
  const all = [...splits];
  let note: string | undefined;
  for (const [n, [name, split]] of all.entries())
    for (const [otherName, other] of all.slice(n + 1)) {
      const theirs = new Map(onlyIn(other, split).map((value) => [meaningOf(value), value]));
      const value = onlyIn(split, other).find((each) => theirs.has(meaningOf(each)));
      if (value === undefined) continue;
      const { name: column } = split.column;
      const found = `${name} has ${partitionName(column, value)} where ${otherName} has ${partitionName(column, theirs.get(meaningOf(value)) ?? null)}`;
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
