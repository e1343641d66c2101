import { groupBy } from "@/server/domain/group-by";
import { cellKey, type SheetCell } from "./cells";

/**
 * Matches a table's rows to a later state of the table, in which rows may have been edited, sorted, removed or added.
 */

/** Beyond this many comparisons, edited rows are paired only by position. */
const MAX_COMPARISONS = 5_000_000;

type Rows = SheetCell[][];

export const rowKey = (row: SheetCell[], columns: number[]) => JSON.stringify(columns.map((n) => cellKey(row[n])));

/** For each row of `before`, the index of the row in `after` with the same key. */
export function pairByKey(before: Rows, after: Rows, key: number[]): (number | undefined)[] {
  const places = new Map(after.map((row, n) => [rowKey(row, key), n]));
  return before.map((row) => places.get(rowKey(row, key)));
}

/**
 * Like `pairByKey` for a table without a key, comparing these columns. Equal rows are paired first. Each other row is
 * paired with the row that shares the most cells with it, if that is at least half of them. In a tie, only the row in
 * the same position counts.
 */
export function pairBySimilarity(before: Rows, after: Rows, columns: number[]): (number | undefined)[] {
  const [earlier, later] = [before, after].map((rows) => rows.map((row) => columns.map((n) => cellKey(row[n])))) as [
    string[][],
    string[][],
  ];
  const pairs: (number | undefined)[] = earlier.map((cells, n) =>
    JSON.stringify(cells) === JSON.stringify(later[n]) ? n : undefined,
  );
  const free = new Set(later.keys());
  for (const place of pairs) if (place !== undefined) free.delete(place);
  const pair = (n: number, place: number | undefined) => {
    if (place !== undefined && free.delete(place)) pairs[n] = place;
  };
  const unpaired = () => [...earlier.keys()].filter((n) => pairs[n] === undefined);

  const equal = groupBy([...free].reverse(), (place) => JSON.stringify(later[place]));
  for (const n of unpaired()) pair(n, equal.get(JSON.stringify(earlier[n]))?.pop());

  const edited = unpaired();
  const likeness = (n: number, place: number) =>
    earlier[n]?.filter((cell, at) => cell === later[place]?.[at]).length ?? 0;
  const candidates = edited.length * free.size > MAX_COMPARISONS ? undefined : [...free];
  const found = edited.flatMap((n) => {
    const scored = (candidates ?? (free.has(n) ? [n] : [])).map((place) => ({ n, place, score: likeness(n, place) }));
    const best = scored.reduce((most, { score }) => Math.max(most, score), 0);
    const closest = scored.filter(({ score }) => score === best && 2 * score >= columns.length);
    return closest.length === 1 ? closest : closest.filter(({ place }) => place === n);
  });
  for (const { n, place } of found.sort(
    (a, b) => b.score - a.score || Number(b.n === b.place) - Number(a.n === a.place),
  ))
    pair(n, place);
  return pairs;
}
