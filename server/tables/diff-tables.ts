import type { DuckDBConnection } from "@duckdb/node-api";
import type { DiffView } from "@/server/contracts/reports";
import { Refusal } from "@/server/domain/errors";
import { listed } from "@/server/domain/wording";
import { chosenRows, columnNamed } from "./choose-rows";
import { identifier, isWide, withDuckDb } from "./duckdb";
import { cellHashes, joinEditedRows, matchRows, type Side } from "./match-rows";
import { readPage, refuseTooManyCells } from "./read-page";
import { queryRows, type Row } from "./read-rows";
import { ROW_NUMBER, rowsNumbered } from "./row-numbers";
import { withoutEqualPartitions } from "./shared-files";
import { type Column, partitionKeys, relation, type Table, typeName } from "./table";

const MAX_GUESSED_KEY = 5;
/** Rows without a key are sorted by this many leading columns. */
const ORDERING_COLUMNS = 5;
/** DuckDB's hash distinguishes all values of these types. Other types are hashed as text. */
const HASHED_AS_IS = /^(VARCHAR|BOOLEAN|(TINY|SMALL|BIG)INT|INTEGER|FLOAT|DOUBLE|DATE|TIMESTAMP.*)$/;

/** The rows of a table that pass the filters. */
type FilteredTable = Table & { from: string };
type Comparable = Side & { columns: Column[] };
type Match = { change: "added" | "removed" | "changed"; before: number | null; after: number | null };

const typesOf = ({ schema }: Table) => new Map(schema.columns.map(({ name, sqlType }) => [name, sqlType]));

/** The type that holds a column's values from both tables. */
export function sharedType(types: string[]): string {
  if (new Set(types).size === 1) return types[0] as string;
  if (types.every((type) => typeName(type) === "integer")) return "BIGINT";
  return types.every((type) => ["integer", "number"].includes(typeName(type))) ? "DOUBLE" : "VARCHAR";
}

/** Projects a table onto the shared columns, cast to common types. `filled` are the tables that have columns. */
function comparable(table: FilteredTable, filled: Table[], shared: Column[], key: string[]): Comparable {
  const [own, all] = [typesOf(table), filled.map(typesOf)];
  const columns = shared.map(({ name }) => ({ name, sqlType: sharedType(all.map((types) => types.get(name) ?? "")) }));
  const cells = columns.map(({ name, sqlType }) => {
    const cell = own.has(name) ? identifier(name) : "NULL";
    return own.get(name) === sqlType ? cell : `${cell}::${sqlType} AS ${identifier(name)}`;
  });
  const hashes = columns.map(({ name, sqlType }) => {
    const isPlain = HASHED_AS_IS.test(sqlType) && !sqlType.endsWith("]");
    return `hash(${identifier(name)}${isPlain ? "" : "::VARCHAR"})`;
  });
  const keyColumns =
    key.length > 0 ? columns.filter(({ name }) => key.includes(name)) : columns.slice(0, ORDERING_COLUMNS);
  return {
    columns,
    from: `(SELECT ${cells} FROM ${table.from})`,
    hashes,
    key: `struct_pack(${keyColumns.map(({ name }) => identifier(name))})`,
  };
}

/** Each row's cells by row number, with a hash of each cell, which reveals a change even in a truncated cell. */
async function rowsAt(connection: DuckDBConnection, side: Comparable, wanted: (number | null)[]) {
  const { from, columns } = side;
  const numbers = wanted.filter((number) => number !== null).sort((a, b) => a - b);
  const found = new Map<number | null, { cells: Row; hashes: number[] }>();
  if (numbers.length === 0) return found;
  // The limit ends the scan early, but takes memory for each column.
  const picked = `${rowsNumbered(from, numbers)} ${isWide(columns) ? "" : `LIMIT ${numbers.length}`}`;
  const { rows } = await readPage(`SELECT * EXCLUDE (${ROW_NUMBER}) FROM ${picked}`, columns, numbers.length);
  const hashed = await cellHashes(connection, side, picked);
  for (const [n, number] of numbers.entries()) found.set(number, { cells: rows[n] as Row, hashes: hashed[n] ?? [] });
  return found;
}

async function isUnique(tables: FilteredTable[], key: string[]): Promise<boolean> {
  const twice = tables.map(
    (table) => `EXISTS (SELECT 1 FROM ${table.from} GROUP BY ${key.map(identifier)} HAVING count(*) > 1)`,
  );
  return (await queryRows(`SELECT ${twice.join(" OR ")} AS twice`))[0]?.twice === false;
}

/**
 * The fewest leading columns, ignoring measurements, that identify the rows. If there are none, whole rows are
 * compared. The key always includes the `partitions` columns.
 */
async function guessKey(tables: FilteredTable[], shared: Column[], partitions: string[]): Promise<string[]> {
  const names = shared
    .filter(({ sqlType }) => ["string", "integer", "date", "timestamp", "boolean"].includes(typeName(sqlType)))
    .map(({ name }) => name);
  for (let size = 1; size <= Math.min(MAX_GUESSED_KEY, names.length, shared.length - 1); size++) {
    const key = [...new Set([...names.slice(0, size), ...partitions])];
    if (await isUnique(tables, key)) return key;
  }
  return [];
}

async function chosen(table: Table, filter: string[] | undefined): Promise<FilteredTable> {
  if (!filter?.length || table.schema.columns.length === 0) return { ...table, from: relation(table) };
  const { from } = chosenRows(table, { filter });
  return { ...table, from, rowCount: Number((await queryRows(`SELECT count(*) AS n FROM ${from}`))[0]?.n) };
}

/** The rows that were added, removed or changed from `before` to `after`, over the columns that both have. */
export async function diffTables(
  older: Table,
  newer: Table,
  page: { key?: string[]; filter?: string[]; offset: number; limit: number },
  primaryKey?: string[],
): Promise<DiffView> {
  // Equal partitions cannot be skipped if a requested key must be unique in the whole table, or a filter's rows must be
  // counted in it.
  const differing = page.key || page.filter?.length ? undefined : await withoutEqualPartitions(older, newer);
  const [before, after] = [
    await chosen(differing?.[0] ?? older, page.filter),
    await chosen(differing?.[1] ?? newer, page.filter),
  ];
  const tables = [before, after];
  const [oldColumns, newColumns] = [before.schema.columns, after.schema.columns];
  const [inOlder, inNewer] = [typesOf(before), typesOf(after)];
  const lacking = (columns: Column[], others: Map<string, string>) =>
    columns.map(({ name }) => name).filter((name) => !others.has(name));
  // A table without rows may have no columns either.
  const shared =
    oldColumns.length === 0 || newColumns.length === 0
      ? [...oldColumns, ...newColumns]
      : newColumns.filter(({ name }) => inOlder.has(name));
  const filled = tables.filter(({ schema }) => schema.columns.length > 0);
  for (const name of page.key ?? []) for (const table of filled) columnNamed(table, name);
  if (page.key && filled.length > 0 && !(await isUnique(filled, page.key))) {
    throw new Refusal("invalid_request", `Several rows have the same ${listed(page.key)}. Add a column to the key.`);
  }
  // A version from before the node had its primary key may violate it.
  const isDeclared =
    !page.key && primaryKey?.every((name) => shared.some((column) => column.name === name)) && filled.length > 0;
  const declared = isDeclared && primaryKey && (await isUnique(filled, primaryKey)) ? primaryKey : undefined;
  const key = page.key ?? declared ?? (await guessKey(filled, shared, differing ? partitionKeys(newer.listing) : []));
  const columns = shared.map(({ name, sqlType }) => ({ name, type: typeName(sqlType) }));
  const shape = {
    key,
    columns,
    addedColumns: lacking(newColumns, inOlder),
    removedColumns: lacking(oldColumns, inNewer),
  };
  if (shared.length === 0)
    return {
      ...shape,
      counts: { added: after.rowCount, removed: before.rowCount, changed: 0, same: 0 },
      rows: [],
      changedCells: [],
    };

  refuseTooManyCells(Math.min(page.limit, before.rowCount + after.rowCount), shared);
  const sides = tables.map((table) => comparable(table, filled, shared, key)) as [Comparable, Comparable];
  return withDuckDb(async (connection) => {
    await matchRows(connection, sides, key.length > 0);
    if (!page.key && !declared)
      await joinEditedRows(connection, sides, { columnCount: shared.length, hasKey: key.length > 0 });
    const counted = await connection.runAndReadAll("SELECT change, count(*)::DOUBLE FROM matched GROUP BY ALL");
    const { added = 0, removed = 0, changed = 0 } = Object.fromEntries(counted.getRowsJS());
    const found = await connection.runAndReadAll(
      `SELECT change, before::DOUBLE AS before, after::DOUBLE AS after FROM matched ORDER BY k, change, before, after LIMIT ${page.limit} OFFSET ${page.offset}`,
    );
    const matches = found.getRowObjectsJS() as Match[];
    const olderRows = await rowsAt(
      connection,
      sides[0],
      matches.map((match) => match.before),
    );
    const newerRows = await rowsAt(
      connection,
      sides[1],
      matches.map((match) => match.after),
    );
    const pairs = matches.map((match) => [olderRows.get(match.before), newerRows.get(match.after)]);
    const rows = matches.map(({ change }, n) => ({
      change,
      before: pairs[n]?.[0]?.cells,
      after: pairs[n]?.[1]?.cells,
    }));
    const changedCells = pairs.flatMap(([a, b], row) =>
      a && b ? { row, columns: shared.filter((_, at) => a.hashes[at] !== b.hashes[at]).map(({ name }) => name) } : [],
    );
    return {
      ...shape,
      counts: { added, removed, changed, same: (differing ? newer : after).rowCount - added - changed },
      rows,
      changedCells,
    };
  });
}
