import type { WorkbookChange } from "@/server/contracts/variant-routes";
import { displayOf } from "@/server/domain/display";
import type { Json } from "@/server/domain/json";
import type { NodeDef } from "@/server/domain/node-definition";
import type { CellValue } from "@/server/domain/rules";
import { clipped, listed } from "@/server/domain/wording";
import type { KeyedEdit } from "@/server/nodes/cell-rules";
import { cellAddress, cellKey, fromCell, isSameCell, quotedCell, type SheetCell, toCell } from "./cells";
import { pairByKey, pairBySimilarity, rowKey } from "./pair-rows";
import type { TableCells } from "./read-inputs";
import { type Baseline, type ReadSheet, refuseWorkbook } from "./sheets";

/** Compares a sheet with its baseline, and applies the user's changes to the current table. */

/**
 * `apply` adds the change to the edit. A conflict without `apply` cannot be overwritten, because its row or column is
 * gone.
 */
export type DetectedChange<Edit> = {
  change: WorkbookChange;
  conflict?: { reason: string; current?: Json };
  apply?(edit: Edit): void;
};

const isBlank = (row: SheetCell[]) => row.every((cell) => cell === null);

export function refuseUnusable({ name, unusable }: ReadSheet, isUsed: (address: string) => boolean): void {
  const cell = unusable.find(isUsed);
  if (cell)
    throw refuseWorkbook(
      `${name}!${cell} has an error, or a formula without a result. Correct it, or open and save the file in a spreadsheet program`,
    );
}

/**
 * The sheet's rows in the baseline's columns, with their positions on the sheet. `places` has -1 for a removed column.
 */
function rowsOf(sheet: ReadSheet, base: Baseline["tables"][number]) {
  const heading = (sheet.rows[0] ?? []).map(cellKey);
  const places = base.columns.map((name) => heading.indexOf(cellKey(name)));
  const twice = base.columns.find((name, n) => heading.lastIndexOf(cellKey(name)) !== places[n]);
  if (twice) throw refuseWorkbook(`the sheet ${sheet.name} has two columns named ${twice}`);
  if (places.length > 0 && places.every((place) => place < 0))
    throw refuseWorkbook(`the first row of the sheet ${sheet.name} must name its columns: ${listed(base.columns)}`);
  const letters = new Set(places.map((place) => cellAddress(0, place).slice(0, -1)));
  refuseUnusable(sheet, (address) => letters.has(address.replace(/\d+$/, "")));
  const numbered = sheet.rows
    .map((row, number) => ({ number, cells: places.map((place) => row[place] ?? null) }))
    .filter(({ number, cells }) => number > 0 && !isBlank(cells));
  const extra = heading.filter((name, place) => name !== "" && !places.includes(place));
  return { places, numbered, extra };
}

/** Whether the sheet is unchanged since it was written, in which case the table need not be read. */
export function isUntouched(sheet: ReadSheet, base: Baseline["tables"][number]): boolean {
  const { numbered, extra } = rowsOf(sheet, base);
  const rows = base.rows.filter((row) => !isBlank(row));
  return (
    extra.length === 0 &&
    rows.length === numbered.length &&
    rows.every((row, n) => row.every((cell, at) => isSameCell(cell, numbered[n]?.cells[at])))
  );
}

export function mergeTable(node: NodeDef, sheet: ReadSheet, base: Baseline["tables"][number], now: TableCells) {
  const { places, numbered, extra } = rowsOf(sheet, base);
  const all = [...base.columns.keys()];
  const onSheet = all.filter((n) => (places[n] as number) >= 0);
  const columns = base.columns.map((name) => now.columns.find((column) => column.name === name));
  const key = node.primaryKey?.map((name) => base.columns.indexOf(name));
  if (key?.some((n) => !onSheet.includes(n)))
    throw refuseWorkbook(`the sheet ${sheet.name} needs its key, ${listed(node.primaryKey ?? [])}`);
  const placeOf = (row: number, n: number) => cellAddress(numbered[row]?.number ?? 0, places[n] ?? 0);

  function valueAt(row: number, n: number): Json {
    const [cell = null, { type, isInstant } = { type: "string", isInstant: false }] = [
      numbered[row]?.cells[n],
      columns[n],
    ];
    const value = fromCell(type, cell, displayOf(node, base.columns[n]), isInstant);
    // Only a rule, which needs a key, can turn a column of integers into one of numbers.
    const isFraction = !key && type === "integer" && typeof value === "number" && !Number.isInteger(value);
    if (value !== undefined && !isFraction) return value;
    throw refuseWorkbook(
      `${sheet.name}!${placeOf(row, n)} has ${quotedCell(cell)}, and ${base.columns[n]} holds values of type ${type}`,
    );
  }
  const before = base.rows.filter((row) => !isBlank(row));
  // A number or a date that was typed as text is still that number or date.
  const mine = numbered.map(({ cells }) =>
    cells.map((cell, n) => {
      const type = columns[n]?.type ?? "string";
      const value =
        typeof cell === "string" && ["integer", "number", "decimal", "date"].includes(type)
          ? fromCell(type, cell, {})
          : undefined;
      return value === undefined || (typeof value === "number" && cell !== null && String(cell).length > 15)
        ? cell
        : toCell(type, value);
    }),
  );
  const theirPlaces = base.columns.map((name) => now.columns.findIndex((column) => column.name === name));
  const theirs = now.cells.map((row) => theirPlaces.map((place) => row[place] ?? null));
  const shared = all.filter((n) => columns[n]);
  const [inMine, inTheirs] = key
    ? [pairByKey(before, mine, key), pairByKey(before, theirs, key)]
    : [pairBySimilarity(before, mine, onSheet), pairBySimilarity(before, theirs, shared)];
  const seen = new Map<string, number>();
  for (const [row, cells] of key ? mine.entries() : []) {
    const [id, first = 0] = [rowKey(cells, key ?? []), key?.[0]];
    if (key?.some((n) => cells[n] === null))
      throw refuseWorkbook(
        `the row of ${sheet.name}!${placeOf(row, first)} has no ${listed(node.primaryKey ?? [], "or")}, which is its key`,
      );
    if (seen.has(id))
      throw refuseWorkbook(
        `${sheet.name}!${placeOf(seen.get(id) as number, first)} and ${placeOf(row, first)} have the same key`,
      );
    seen.set(id, row);
  }

  const shown = (cell: SheetCell | undefined, n: number) =>
    fromCell(columns[n]?.type ?? "string", cell ?? null, {}, columns[n]?.isInstant) ?? null;
  const about = (cells: SheetCell[]) => ({
    node: node.name,
    sheet: sheet.name,
    row: (key ?? all.slice(0, 2)).map((n) => clipped(String(shown(cells[n], n) ?? ""), 40)).join(", "),
  });
  const nameOf = (row: number) =>
    node.primaryKey
      ? Object.fromEntries(node.primaryKey.map((name) => [name, now.rows[row]?.[name] as CellValue]))
      : row;
  const isSameRow = (a: SheetCell[], b: SheetCell[] = [], among = shared) => among.every((n) => isSameCell(a[n], b[n]));
  const found: DetectedChange<KeyedEdit>[] = [];

  /** `was` is undefined if the user has added a row whose key someone else has added too. */
  function compareCell(row: number, n: number, was: SheetCell[] | undefined, current: number | undefined): void {
    const [cells = [], column = ""] = [mine[row], base.columns[n]];
    if (was && isSameCell(was[n], cells[n])) return;
    if (current !== undefined && columns[n] && isSameCell(theirs[current]?.[n], cells[n])) return;
    const value = valueAt(row, n);
    const change = {
      ...about(was ?? cells),
      action: "set" as const,
      cell: placeOf(row, n),
      column,
      before: was && shown(was[n], n),
      after: value,
    };
    if (current === undefined || !columns[n]) {
      found.push({
        change,
        conflict: {
          reason: columns[n]
            ? "Its row has been removed since, or can no longer be found"
            : "Its column has been removed since",
        },
      });
      return;
    }
    const isChanged = !was || !isSameCell(was[n], theirs[current]?.[n]);
    const conflict = {
      reason: was ? "It has been changed since" : "A row with this key has been added since",
      current: now.rows[current]?.[column],
    };
    found.push({
      change,
      conflict: isChanged ? conflict : undefined,
      apply: ({ cells }) => cells.push({ row: nameOf(current), column, value }),
    });
  }

  for (const [n, was] of before.entries()) {
    const [row, current] = [inMine[n], inTheirs[n]];
    if (row !== undefined) for (const column of onSheet) compareCell(row, column, was, current);
    else if (current !== undefined) {
      const conflict = isSameRow(was, theirs[current]) ? undefined : { reason: "The row has been changed since" };
      found.push({
        change: { ...about(was), action: "remove" },
        conflict,
        apply: ({ remove }) => remove.push(nameOf(current)),
      });
    }
  }
  const [known, theirKnown] = [new Set(inMine), new Set(inTheirs)];
  const identity = key ?? onSheet.filter((n) => columns[n]);
  const addedSince = new Map(
    theirs.flatMap((cells, n) => (theirKnown.has(n) ? [] : [[rowKey(cells, identity), n] as const])),
  );
  for (const [row, cells] of mine.entries()) {
    if (known.has(row)) continue;
    const current = addedSince.get(rowKey(cells, identity));
    addedSince.delete(rowKey(cells, identity));
    if (current !== undefined) for (const column of onSheet) compareCell(row, column, undefined, current);
    else {
      const after = Object.fromEntries(
        onSheet.filter((n) => columns[n]).map((n) => [base.columns[n], valueAt(row, n)]),
      );
      found.push({
        change: { ...about(cells), action: "add", cell: placeOf(row, onSheet[0] ?? 0), after },
        apply: ({ add }) => add.push(after),
      });
    }
  }
  return { found, leftOut: extra.map((name) => `the column ${name} of ${sheet.name}`) };
}
