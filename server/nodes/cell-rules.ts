import type { GivenRule } from "@/server/contracts/rules";
import { displayOf } from "@/server/domain/display";
import { Refusal } from "@/server/domain/errors";
import type { Json } from "@/server/domain/json";
import { type GivenValue, plainValue } from "@/server/domain/json-text";
import { type CellValue, isCellEdit, type Rule } from "@/server/domain/rules";
import { isTruncatedCell } from "@/server/domain/truncated-cells";
import { clipped, counted, listed } from "@/server/domain/wording";
import { columnNamed } from "@/server/tables/choose-rows";
import { identifier, withDuckDb } from "@/server/tables/duckdb";
import { plainNumber } from "@/server/tables/edit-table";
import { queryRows, type Row } from "@/server/tables/read-rows";
import { numbered, ROW_NUMBER } from "@/server/tables/row-numbers";
import { RuleQuery } from "@/server/tables/rules/rule-query";
import { isNumeric, relation, type Table } from "@/server/tables/table";
import { ownRulesOf } from "./edit-rules";
import type { OpenNode } from "./node-files";
import { claimName } from "./own-changes";

/**
 * Converts cell and row edits of a table with a primary key into rules, which still apply to a new version of the
 * table.
 */

/** A row's 0-based number, or its key values. */
type RowName = number | Record<string, CellValue>;

export type KeyedEdit = {
  cells: { row: RowName; column: string; value: GivenValue }[];
  remove: RowName[];
  add: Record<string, GivenValue>[];
};

async function rowsNumbered(table: Table, numbers: number[], columns: string[]): Promise<Map<number, Row>> {
  const beyond = numbers.find((number) => number >= table.rowCount);
  if (beyond !== undefined)
    throw new Refusal(
      "invalid_request",
      `There is no row ${beyond}: the table has ${counted(table.rowCount, "row")}, numbered from 0.`,
    );
  if (numbers.length === 0) return new Map();
  const rows = await queryRows(
    `SELECT ${ROW_NUMBER} - 1 AS ${ROW_NUMBER}, ${columns.map(identifier)} FROM ${numbered(relation(table))}
      WHERE ${ROW_NUMBER} - 1 IN (SELECT unnest([${numbers}]))`,
  );
  const place = JSON.parse(ROW_NUMBER);
  return new Map(rows.map(({ [place]: number, ...cells }) => [Number(number), cells]));
}

async function wholeRow({ node }: OpenNode, table: Table, where: Record<string, CellValue>): Promise<Row> {
  const [row] = await withDuckDb(async (connection) => {
    const condition = await new RuleQuery(connection, node, table).condition({ name: "that finds the row", where });
    const found = await connection.runAndReadAll(
      `SELECT ${ROW_NUMBER} - 1 FROM ${numbered(relation(table))} WHERE ${condition}`,
    );
    const numbers = found.getRows().map(([number]) => Number(number));
    return (
      await rowsNumbered(
        table,
        numbers,
        table.schema.columns.map(({ name }) => name),
      )
    ).values();
  });
  if (!row)
    throw new Refusal("conflict", `${node.name} has no row with ${clipped(JSON.stringify(where), 200)} any more.`);
  return row;
}

/** The scenario's own rules followed by these edits. An earlier edit of the same cell is removed. */
export async function cellRules(
  opened: OpenNode,
  table: Table,
  { cells, remove, add }: KeyedEdit,
): Promise<GivenRule[]> {
  const { node } = opened;
  const key = node.primaryKey ?? [];
  for (const name of key) columnNamed(table, name);
  const byNumber = await rowsNumbered(
    table,
    [...cells.map(({ row }) => row), ...remove].filter((row) => typeof row === "number"),
    key,
  );
  function whereOf(row: RowName): Record<string, CellValue> {
    const found = typeof row === "number" ? (byNumber.get(row) as Row) : row;
    if (key.some((name) => (found[name] ?? null) === null))
      throw new Refusal(
        "invalid_request",
        `A row of ${node.name} is named by its primary_key, so it needs a value for ${listed(key)}.`,
      );
    return Object.fromEntries(key.map((name) => [name, found[name] as CellValue]));
  }
  function cellOf(name: string, given: GivenValue): Json {
    const value = plainValue(given);
    if (isTruncatedCell(value))
      throw new Refusal(
        "invalid_value",
        `The value for ${name} is a cell that was shortened for display. Send the complete value.`,
      );
    if (!isNumeric(columnNamed(table, name)) || typeof value !== "string") return value;
    const text = plainNumber(value, displayOf(node, name));
    return String(Number(text)) === text && Number.isFinite(Number(text)) ? Number(text) : text;
  }
  const idOf = (where: Rule["where"] = {}) => JSON.stringify(key.map((name) => String(where[name])));

  const dropped = new Map(remove.map(whereOf).map((where) => [idOf(where), where]));
  const edits = cells.map(({ row, column, value }) => ({
    where: whereOf(row),
    column,
    set: cellOf(column, value) as CellValue,
  }));
  const added = add.map((row) =>
    Object.fromEntries(Object.entries(row).map(([name, value]) => [name, cellOf(name, value)])),
  );
  for (const row of added) whereOf(row as Record<string, CellValue>);
  // Editing a key column makes it a different row, so the old row is dropped and a new one added.
  for (const { where } of edits.filter(({ column }) => key.includes(column))) {
    if (dropped.has(idOf(where))) continue;
    const own = edits.filter((each) => idOf(each.where) === idOf(where)).map(({ column, set }) => [column, set]);
    added.push({ ...(await wholeRow(opened, table, where)), ...Object.fromEntries(own) });
    dropped.set(idOf(where), where);
  }
  const sets = new Map(
    edits.flatMap((each) => (dropped.has(idOf(each.where)) ? [] : [[idOf(each.where) + each.column, each] as const])),
  );
  const isReplaced = (rule: Rule) =>
    isCellEdit(rule, key) && !rule.drop && (sets.has(idOf(rule.where) + rule.column) || dropped.has(idOf(rule.where)));
  const own = ownRulesOf(opened);
  const kept = own.filter((rule) => !isReplaced(rule));
  const freed = new Set(own.filter(isReplaced).map(({ name }) => name));
  const taken = new Set((opened.rules ?? []).flatMap(({ name }) => (freed.has(name) ? [] : name)));
  const nameFor = (...words: unknown[]) =>
    claimName(
      words
        .join("_")
        .replace(/[^\p{L}\p{N}_-]+/gu, "_")
        .slice(0, 50),
      taken,
    );
  return [
    ...kept,
    ...[...sets.values()].map((each) => ({ name: nameFor(each.column, ...Object.values(each.where)), ...each })),
    ...[...dropped.values()].map((where) => ({
      name: nameFor("without", ...Object.values(where)),
      where,
      drop: true as const,
    })),
    ...(added.length > 0 ? [{ name: nameFor("new_rows"), append: added }] : []),
  ];
}
