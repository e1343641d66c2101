import type { DiffView } from "@/server/contracts/reports";
import { Refusal } from "@/server/domain/errors";
import { listed } from "@/server/domain/wording";
import { columnNamed } from "./choose-rows";
import { identifier } from "./duckdb";
import { queryRows, type Row } from "./read-rows";
import { type Column, relation, type Table, typeName } from "./table";

const MAX_GUESSED_KEY = 5;

async function isUnique(tables: Table[], key: string[]): Promise<boolean> {
  const twice = tables.map(
    (table) => `EXISTS (SELECT 1 FROM ${relation(table)} GROUP BY ${key.map(identifier)} HAVING count(*) > 1)`,
  );
  return (await queryRows(`SELECT ${twice.join(" OR ")} AS twice`))[0]?.twice === false;
}

/** The fewest leading columns, measurements aside, that tell rows apart. With none, whole rows are compared. */
async function guessKey(tables: Table[], shared: Column[]): Promise<string[]> {
  const names = shared
    .filter(({ sqlType }) => ["string", "integer", "date", "timestamp", "boolean"].includes(typeName(sqlType)))
    .map(({ name }) => name);
  for (let size = 1; size <= Math.min(MAX_GUESSED_KEY, names.length, shared.length - 1); size++) {
    if (await isUnique(tables, names.slice(0, size))) return names.slice(0, size);
  }
  return [];
}

/** The rows that were added, removed or changed from `before` to `after`, over the columns that both have. */
export async function diffTables(
  before: Table,
  after: Table,
  page: { key?: string[]; offset: number; limit: number },
): Promise<DiffView> {
  const tables = [before, after];
  const [older, newer] = [before.schema.columns, after.schema.columns];
  const lacking = (columns: Column[], others: Column[]) =>
    columns.map(({ name }) => name).filter((name) => !others.some((other) => other.name === name));
  // A table without rows may have no columns either.
  const shared =
    older.length === 0 || newer.length === 0
      ? [...older, ...newer]
      : newer.filter(({ name }) => older.some((other) => other.name === name));
  const filled = tables.filter(({ schema }) => schema.columns.length > 0);
  for (const name of page.key ?? []) for (const table of filled) columnNamed(table, name);
  if (page.key && filled.length > 0 && !(await isUnique(filled, page.key))) {
    throw new Refusal("invalid_request", `Several rows have the same ${listed(page.key)}. Add a column to the key.`);
  }
  const key = page.key ?? (await guessKey(filled, shared));
  const columns = shared.map(({ name, sqlType }) => ({ name, type: typeName(sqlType) }));
  const shape = { key, columns, addedColumns: lacking(newer, older), removedColumns: lacking(older, newer) };
  if (shared.length === 0)
    return { ...shape, counts: { added: after.rowCount, removed: before.rowCount, changed: 0, same: 0 }, rows: [] };

  const cell = (table: Table, { name, sqlType }: Column) => {
    if (!filled.includes(table)) return `NULL::${sqlType}`;
    const types = filled.map((each) => columnNamed(each, name).sqlType);
    const areNumbers = types.every((type) => ["integer", "number"].includes(typeName(type)));
    return `${identifier(name)}${new Set(types).size === 1 ? "" : !areNumbers ? "::VARCHAR" : types.every((type) => typeName(type) === "integer") ? "::BIGINT" : "::DOUBLE"}`;
  };
  const packed = (table: Table, of: Column[]) =>
    `struct_pack(${of.map((column) => `${identifier(column.name)} := ${cell(table, column)}`)})`;
  const keyColumns = key.length > 0 ? shared.filter(({ name }) => key.includes(name)) : shared;
  // Without a key, equal rows are numbered, so that one of two counts as removed.
  const side = (table: Table) =>
    `(SELECT *, ${key.length > 0 ? "1" : "row_number() OVER (PARTITION BY k)"} AS n FROM (SELECT ${packed(table, keyColumns)} AS k, ${packed(table, shared)} AS r FROM ${relation(table)}))`;
  const joined = `(SELECT a.r AS before, b.r AS after, coalesce(a.k, b.k) AS k,
      CASE WHEN a.n IS NULL THEN 'added' WHEN b.n IS NULL THEN 'removed' WHEN a.r IS DISTINCT FROM b.r THEN 'changed' ELSE 'same' END AS change
    FROM ${side(before)} a FULL JOIN ${side(after)} b ON a.k IS NOT DISTINCT FROM b.k AND a.n = b.n)`;
  const counted = await queryRows(`SELECT change, count(*) AS n FROM ${joined} GROUP BY ALL`);
  const rows = await queryRows(
    `SELECT change, before, after FROM ${joined} WHERE change <> 'same' ORDER BY k, change LIMIT ${page.limit} OFFSET ${page.offset}`,
  );
  return {
    ...shape,
    counts: {
      added: 0,
      removed: 0,
      changed: 0,
      same: 0,
      ...Object.fromEntries(counted.map(({ change, n }) => [change, n])),
    },
    rows: rows.map((row) => ({
      change: row.change as "added",
      before: (row.before as Row) ?? undefined,
      after: (row.after as Row) ?? undefined,
    })),
  };
}
