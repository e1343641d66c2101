import type { DuckDBConnection } from "@duckdb/node-api";
import { MAX_EDITED_ROWS } from "@/server/domain/node-definition";
import { columnGroups, WIDE_GROUP } from "./duckdb";
import { numbered, ROW_NUMBER, rowsNumbered } from "./row-numbers";

/**
 * Matches the rows of two tables, and lists those that differ in the temporary table `matched`. That table holds only
 * each row's number on each side, `before` and `after`, so that its size does not depend on the number of columns.
 */

/** SQL for one table. `hashes` has a hash of each cell, and `key` is what rows are matched or ordered by. */
export type Side = { from: string; hashes: string[]; key: string };

/** With more cells than this in the unmatched rows, the tables differ by more than a few edits. */
const MAX_COMPARED_CELLS = 1_000_000;
/** This many unmatched rows at the same position are compared with each other. */
const NEARBY_ROWS = 10;
/** Without a key, up to this many unmatched rows are all compared with each other. */
const FEW_ROWS = 50;

/** Rows have the same `place` if the same number of matched rows precede them. */
type UnmatchedRow = { number: number; place: number; hashes: number[] };

/** The cell hashes of each of the side's rows in `from`, truncated to fit a JavaScript number exactly. */
export async function cellHashes(connection: DuckDBConnection, side: Side, from: string): Promise<number[][]> {
  const rows: number[][] = [];
  for (const group of columnGroups(side.hashes, WIDE_GROUP)) {
    const found = await connection.runAndReadAll(
      `SELECT list_transform([${group}], lambda h: (h >> 12)::DOUBLE) FROM ${from}`,
    );
    for (const [n, [hashes]] of found.getRowsJS().entries()) rows[n] = [...(rows[n] ?? []), ...(hashes as number[])];
  }
  return rows;
}

/** Makes a temporary table with each row's number, its key and a digest of its cells. */
async function digestRows(connection: DuckDBConnection, name: string, { from, hashes, key }: Side): Promise<void> {
  const [first, ...others] = columnGroups(hashes, WIDE_GROUP);
  const rows = numbered(from);
  await connection.run(
    `CREATE TEMP TABLE ${name} AS SELECT ${ROW_NUMBER} AS number, ${key} AS k, hash([${first}]) AS digest FROM ${rows}`,
  );
  for (const group of others)
    await connection.run(`UPDATE ${name} SET digest = hash(digest, more)
      FROM (SELECT ${ROW_NUMBER} AS n, hash([${group}]) AS more FROM ${rows}) WHERE number = n`);
}

async function unmatchedRows(connection: DuckDBConnection, name: string, other: string, side: Side) {
  const found = await connection.runAndReadAll(`SELECT ${name} FROM matched WHERE ${other} IS NULL ORDER BY 1`);
  const numbers = found.getRows().map(([number]) => Number(number));
  const hashes = await cellHashes(connection, side, rowsNumbered(side.from, numbers));
  return numbers.map((number, n): UnmatchedRow => ({ number, place: number - n, hashes: hashes[n] ?? [] }));
}

/** Pairs each removed row with the most similar added row, if the difference is small enough to be an edit. */
function editedPairs(removed: UnmatchedRow[], added: UnmatchedRow[], hasKey: boolean): [number, number][] {
  const allowed = hasKey ? 1 : Math.max(1, (removed[0]?.hashes.length ?? 0) / 2);
  const mayHaveMoved = !hasKey && Math.max(removed.length, added.length) <= FEW_ROWS;
  const placeOf = (row: UnmatchedRow) => (mayHaveMoved ? 0 : row.place);
  const waiting = new Map<number, UnmatchedRow[]>(added.map((row) => [placeOf(row), []]));
  for (const row of added) waiting.get(placeOf(row))?.push(row);
  return removed.flatMap((row): [number, number][] => {
    const others = waiting.get(placeOf(row)) ?? [];
    const differences = others.slice(0, mayHaveMoved ? FEW_ROWS : NEARBY_ROWS).map((other) => {
      const count = row.hashes.filter((hash, at) => hash !== other.hashes[at]).length;
      // Rows with no cell in common are paired only if they have the same position.
      return count === row.hashes.length && other.place !== row.place ? Number.POSITIVE_INFINITY : count;
    });
    const least = Math.min(...differences);
    const [nearest] = least <= allowed ? others.splice(differences.indexOf(least), 1) : [];
    return nearest ? [[row.number, nearest.number]] : [];
  });
}

/** Editing a cell that rows are matched by looks like one removed row and one added row. This joins the two. */
export async function joinEditedRows(
  connection: DuckDBConnection,
  [before, after]: [Side, Side],
  { columnCount, hasKey }: { columnCount: number; hasKey: boolean },
): Promise<void> {
  const counted = await connection.runAndReadAll(
    "SELECT count(*) - count(after), count(*) - count(before) FROM matched",
  );
  const counts = (counted.getRows()[0] ?? []).map(Number);
  const most = Math.min(MAX_EDITED_ROWS, MAX_COMPARED_CELLS / columnCount);
  if (counts.some((count) => count === 0 || count > most)) return;
  const removed = await unmatchedRows(connection, "before", "after", before);
  const pairs = editedPairs(removed, await unmatchedRows(connection, "after", "before", after), hasKey);
  if (pairs.length === 0) return;
  await connection.run(`
    CREATE TEMP TABLE edited AS SELECT unnest([${pairs.map(([a]) => a)}]) AS a, unnest([${pairs.map(([, b]) => b)}]) AS b;
    DELETE FROM matched WHERE after IN (SELECT b FROM edited);
    UPDATE matched SET after = b, change = 'changed' FROM edited WHERE before = a`);
}

/** Without a key, rows match if all their cells do. */
export async function matchRows(connection: DuckDBConnection, sides: [Side, Side], hasKey: boolean): Promise<void> {
  for (const [n, side] of sides.entries()) await digestRows(connection, `side${n}`, side);
  // Duplicate rows are numbered, so that removing one of two is detected. A row that has not moved matches itself.
  const counted = (own: string, other: string) =>
    `(SELECT own.*, CASE WHEN other.number IS NOT NULL THEN -own.number
        ELSE row_number() OVER (PARTITION BY own.digest, other.number IS NULL ORDER BY own.number) END AS n
      FROM ${own} own LEFT JOIN ${other} other ON own.number = other.number AND own.digest = other.digest)`;
  const joined = hasKey
    ? "side0 a FULL JOIN side1 b ON a.k IS NOT DISTINCT FROM b.k"
    : `${counted("side0", "side1")} a FULL JOIN ${counted("side1", "side0")} b ON a.digest = b.digest AND a.n = b.n`;
  await connection.run(`
    CREATE TEMP TABLE matched AS SELECT a.number AS before, b.number AS after, coalesce(a.k, b.k) AS k,
      CASE WHEN a.number IS NULL THEN 'added' WHEN b.number IS NULL THEN 'removed'
        WHEN a.digest <> b.digest THEN 'changed' ELSE 'same' END AS change
    FROM ${joined} WHERE change <> 'same'`);
}
