import { createWriteStream } from "node:fs";
import { rm } from "node:fs/promises";
import { pipeline as pipe } from "node:stream/promises";
import { currentNames } from "@/server/archives/follow-renames";
import type { Context } from "@/server/context";
import type { WorkbookOutcome } from "@/server/contracts/variant-routes";
import { Refusal } from "@/server/domain/errors";
import { splitField } from "@/server/domain/fields";
import { groupBy } from "@/server/domain/group-by";
import { type GivenValue, parseExact } from "@/server/domain/json-text";
import { valueProblem } from "@/server/domain/values";
import { counted, listed } from "@/server/domain/wording";
import type { KeyedEdit } from "@/server/nodes/cell-rules";
import { type BuildPut, type PreparedEdit, prepareEdit, settingOf, storeEdits } from "@/server/nodes/edit-node";
import { rowsChange } from "@/server/nodes/edit-rows";
import { refuseFrozen } from "@/server/nodes/frozen";
import { type OpenNode, openNode } from "@/server/nodes/node-files";
import { openScenario } from "@/server/nodes/open-scenario";
import { type Bytes, limited } from "@/server/nodes/uploads";
import { cellAddress, cellKey, fromCell, isSameCell, quotedCell, type SheetCell, toCell } from "./cells";
import { type DetectedChange, isUntouched, mergeTable, refuseUnusable } from "./merge-table";
import { tableCells, type ValueLine, valueLines } from "./read-inputs";
import { baselineIn, OWN_SHEETS, type ReadSheet, readSheets, refuseWorkbook } from "./sheets";

type Values = Record<string, GivenValue>;
type Options = { dryRun?: boolean; conflicts?: "skip" | "overwrite" };

/** The changes found for one node, and a function that stores the chosen ones. */
type NodeMerge = { opened: OpenNode; found: DetectedChange<never>[]; make(chosen: DetectedChange<never>[]): BuildPut };

function merged<Edit>(
  opened: OpenNode,
  found: DetectedChange<Edit>[],
  edit: Edit,
  make: (edit: Edit) => BuildPut,
): NodeMerge {
  return {
    opened,
    found,
    make(chosen: DetectedChange<Edit>[]) {
      for (const each of chosen) each.apply?.(edit);
      return make(edit);
    },
  };
}

/** A value that the user has changed. `input` is the input's current name. */
type ChangedValue = { input: string; was: SheetCell; cell: SheetCell; address: string };

function mergeValue(
  sheet: string,
  { input, was, cell, address }: ChangedValue,
  line: ValueLine | undefined,
): DetectedChange<Values>[] {
  const about = { node: input, sheet, cell: address, action: "set" as const };
  if (!line) return [{ change: about, conflict: { reason: "That field has been removed since" } }];
  if (isSameCell(cell, line.cell)) return [];
  const { type } = line.input;
  const isInstant = typeof line.value === "string" && /(Z|[+-]\d\d:\d\d)$/.test(line.value);
  const after = type === "string" && cell === null ? "" : fromCell(type, cell, line.input, isInstant);
  const problem =
    after === undefined
      ? `${input} is of type ${type}, and ${quotedCell(cell)} is not`
      : valueProblem(line.input, after);
  if (after === undefined || problem) throw refuseWorkbook(`in ${sheet}!${address}, ${problem}`);
  // A number or a date that was typed as text may still equal the previous value.
  if (type !== "json" && [was, line.cell].some((each) => isSameCell(toCell(type, after), each))) return [];
  const value = type === "json" && typeof cell === "string" ? parseExact(cell) : after;
  const conflict = isSameCell(was, line.cell)
    ? undefined
    : { reason: "It has been changed since", current: line.value };
  return [
    {
      change: { ...about, before: fromCell(type, was, {}, isInstant), after },
      conflict,
      apply: (values) => Object.assign(values, { [input]: value }),
    },
  ];
}

function summaryOf({ changes, conflicts }: Omit<WorkbookOutcome, "summary">, leftOut: string[]): string {
  const countOf = (action: string) => changes.filter((each) => each.action === action).length;
  const parts = [
    countOf("set") > 0 && `${counted(countOf("set"), "cell")} changed`,
    countOf("add") > 0 && `${counted(countOf("add"), "row")} added`,
    countOf("remove") > 0 && `${counted(countOf("remove"), "row")} removed`,
    conflicts.length > 0 && counted(conflicts.length, "conflict"),
  ];
  return (
    (parts.filter(Boolean).join(", ") || "Nothing changed") +
    (leftOut.length > 0 ? `. Left out, since the scenario has no such input: ${listed(leftOut)}` : "")
  );
}

async function receive(ctx: Context, bytes: Bytes): Promise<ReadSheet[]> {
  const path = await ctx.store.draftPath();
  try {
    await pipe(limited(bytes), createWriteStream(path));
    return await readSheets(ctx, path);
  } finally {
    await rm(path, { force: true });
  }
}

/** Applies only what the user has changed in the workbook, atomically. */
export async function applyWorkbook(
  ctx: Context,
  id: string,
  bytes: Bytes,
  options: Options,
): Promise<WorkbookOutcome> {
  const open = await openScenario(ctx, id);
  const { scenario, pipeline } = open;
  refuseFrozen(scenario, "be changed");
  const sheets = await receive(ctx, bytes);
  const base = baselineIn(sheets);
  if (base.pipeline !== pipeline.name)
    throw refuseWorkbook(
      `it has the inputs of ${base.pipeline}, and ${scenario.name} is a scenario of ${pipeline.name}`,
    );
  const written = [...base.tables.map(({ node }) => node), ...base.values.map(({ input }) => splitField(input)[0])];
  const names = await currentNames(ctx.db, pipeline, [...new Set(written)], new Date(base.namedAt));
  const openIfThere = (name: string) => {
    const node = pipeline.nodes.find((each) => each.name === names.get(name));
    return node && openNode(ctx, { id, node: node.name });
  };
  const known = [base.valuesSheet, ...Object.values(OWN_SHEETS), ...base.tables.map(({ sheet }) => sheet)];
  const leftOut = sheets.flatMap(({ name }) => (known.includes(name) ? [] : `the sheet ${name}`));
  const all: NodeMerge[] = [];

  const valuesSheet = sheets.find(({ name }) => name === base.valuesSheet);
  const cellsWritten = new Map(base.values.map(({ input, cell }) => [input, cell]));
  const changed = (valuesSheet?.rows ?? []).flatMap(([name, cell = null], row): ChangedValue[] => {
    const [typed, address] = [cellKey(name), cellAddress(row, 1)];
    const input = cellsWritten.has(typed) ? typed : typed.trim();
    const was = cellsWritten.get(input);
    if (was === undefined && row > 0 && input && cell !== null) leftOut.push(input);
    if (was !== undefined) refuseUnusable(valuesSheet as ReadSheet, (each) => each === address);
    return was === undefined || isSameCell(was, cell) ? [] : [{ input, was, cell, address }];
  });
  for (const [name, own] of groupBy(changed, ({ input }) => splitField(input)[0])) {
    const opened = await openIfThere(name);
    if (!opened) {
      leftOut.push(name);
      continue;
    }
    const lines = await valueLines(ctx, opened);
    const found = own.flatMap((each) => {
      const input = opened.node.name + each.input.slice(name.length);
      return mergeValue(
        base.valuesSheet,
        { ...each, input },
        lines.find((line) => line.input.name === input),
      );
    });
    all.push(merged<Values>(opened, found, {}, (values) => settingOf(ctx, values)));
  }

  for (const table of base.tables) {
    const sheet = sheets.find(({ name }) => name === table.sheet);
    if (!sheet || isUntouched(sheet, table)) continue;
    const opened = await openIfThere(table.node);
    if (!opened) {
      leftOut.push(`the sheet ${sheet.name}`);
      continue;
    }
    const { found, leftOut: columns } = mergeTable(opened.node, sheet, table, await tableCells(ctx, opened));
    leftOut.push(...columns);
    all.push(
      merged<KeyedEdit>(
        opened,
        found,
        { cells: [], remove: [], add: [] },
        (edit) => () => rowsChange(ctx, opened, edit),
      ),
    );
  }

  const isChosen = ({ conflict, apply }: DetectedChange<never>) =>
    !conflict || (options.conflicts === "overwrite" && apply !== undefined);
  const found = all.flatMap((each) => each.found);
  const lists = {
    changes: found.filter(isChosen).map(({ change }) => change),
    conflicts: found.flatMap((each) => (each.conflict && !isChosen(each) ? { ...each.change, ...each.conflict } : [])),
  };
  const outcome = { ...lists, summary: summaryOf(lists, leftOut) };
  if (lists.conflicts.length > 0 && !options.conflicts && !options.dryRun) {
    const cells = lists.conflicts.map(({ sheet, cell, row }) =>
      cell ? `${sheet}!${cell}` : `the row ${row} of ${sheet}`,
    );
    throw new Refusal(
      "conflict",
      `Nothing was applied, because someone else has also changed ${listed(cells)} since the workbook was made.`,
      outcome,
    );
  }
  // A dry run prepares the edits too, so that it fails whenever the real import would.
  const edits: PreparedEdit[] = [];
  for (const { opened, found: own, make } of all.filter((each) => each.found.some(isChosen)))
    edits.push(
      await prepareEdit(ctx, opened, { comment: "From a workbook", isOnTop: true }, make(own.filter(isChosen))),
    );
  if (edits.length > 0 && !options.dryRun) await storeEdits(ctx, open, edits);
  return outcome;
}
