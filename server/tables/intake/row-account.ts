import { counted, listed } from "@/server/domain/wording";

/** Why a row is neither the header nor data. */
const REASONS = {
  above: "above the header",
  units: "of units",
  empty: "empty",
  repeated: "repeating the header",
  totals: "of totals",
  below: "beneath the table",
};

export type LeftOut = Partial<Record<keyof typeof REASONS, number>>;

/** What happened to the rows of one file. `all` is counted independently, whenever the rows are iterated. */
export type RowAccount = { all?: number; header: number; leftOut: LeftOut };

const sum = (numbers: (number | undefined)[]) => numbers.reduce<number>((total, each) => total + (each ?? 0), 0);

/** Rejects a table whose row count does not add up to that of its files, and reports how many rows were left out. */
export function accountForRows(accounts: RowAccount[], dataRows: number): string[] {
  const reasons = Object.entries(REASONS)
    .map(([reason, words]) => ({ words, count: sum(accounts.map(({ leftOut }) => leftOut[reason as keyof LeftOut])) }))
    .filter(({ count }) => count > 0);
  const leftOut = sum(reasons.map(({ count }) => count));
  const explained = dataRows + leftOut + sum(accounts.map(({ header }) => header));
  const all = accounts.every((each) => each.all !== undefined) ? sum(accounts.map((each) => each.all)) : explained;
  if (all !== explained)
    throw new Error(
      `it has ${counted(all, "row")}, but reading it accounts for ${explained.toLocaleString("en-US")}. Save it again as plain CSV`,
    );
  if (leftOut === 0) return [];
  const parts = reasons.map(({ words, count }) => `${count.toLocaleString("en-US")} ${words}`);
  return [
    `Read ${counted(dataRows, "row")} of data, and left out ${counted(leftOut, "row")} of ${all.toLocaleString("en-US")}: ${listed(parts)}.`,
  ];
}
