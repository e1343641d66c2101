import { createReadStream } from "node:fs";
import { rm } from "node:fs/promises";
import type { Context } from "@/server/context";
import { viewOf } from "@/server/contracts/scenario-views";
import { displayOf } from "@/server/domain/display";
import { Refusal } from "@/server/domain/errors";
import { splitNodes } from "@/server/domain/graph";
import type { Json } from "@/server/domain/json";
import { isInDatabase, type NodeDef } from "@/server/domain/node-definition";
import type { Download } from "@/server/nodes/download-node";
import { freezeOf } from "@/server/nodes/frozen";
import { openNode } from "@/server/nodes/node-files";
import { nodeViews } from "@/server/nodes/node-views";
import { openScenario } from "@/server/nodes/open-scenario";
import { numberFormat, type SheetCell, toCell } from "./cells";
import { isEditable, type TableCells, tableCells, type ValueLine, valueLines } from "./read-inputs";
import { type Baseline, baselineSheet, OWN_SHEETS, type Sheet, VALUES_SHEET, writeSheets } from "./sheets";

const MAX_NAME_LENGTH = 31;

/** Excel's sheet names are short and case-insensitive, and History is reserved. */
function sheetName(wanted: string, taken: Set<string>): string {
  let name = wanted.slice(0, MAX_NAME_LENGTH);
  for (let n = 2; taken.has(name.toLowerCase()); n++) name = `${wanted.slice(0, MAX_NAME_LENGTH - 5)} (${n})`;
  taken.add(name.toLowerCase());
  return name;
}

const choicesOf = (type: string, choices: Json[] | undefined) =>
  (choices ?? (type === "boolean" ? [true, false] : undefined))?.map((choice) => toCell(type, choice));

const widthOf = (cells: (SheetCell | undefined)[]) =>
  Math.min(
    60,
    Math.max(
      12,
      ...cells
        .slice(0, 200)
        .map((cell) => (typeof cell === "string" ? cell.length + 2 : cell && typeof cell === "object" ? 20 : 0)),
    ),
  );

function tableSheet(name: string, node: NodeDef, { columns, cells }: TableCells): Sheet {
  return {
    name,
    rows: cells,
    columns: columns.map(({ name, type }, n) => ({
      name,
      width: widthOf([name, ...cells.slice(0, 200).map((row) => row[n])]),
      format: numberFormat(type, displayOf(node, name)),
      choices: choicesOf(type, node.columns?.find((column) => column.name === name)?.choices),
    })),
  };
}

/** `leftOut` are the inputs that the workbook cannot hold, each with the reason. */
function valuesSheet(name: string, lines: ValueLine[], leftOut: [input: string, why: string][]): Sheet {
  const rows: SheetCell[][] = [
    ...lines.map(({ input, cell }) => [
      input.name,
      cell,
      [input.title, input.description].filter(Boolean).join(": ") || null,
    ]),
    ...leftOut.map(([input, why]) => [input, null, `Not in this workbook. ${why}`]),
  ];
  return {
    name,
    rows,
    columns: ["Input", "Value", "Meaning"].map((heading, n) => ({
      name: heading,
      format: "@",
      width: widthOf(rows.map((row) => row[n])),
    })),
    cells: lines.map(({ input }, n) => ({
      row: n + 1,
      column: 1,
      format: numberFormat(input.type, input),
      choices: choicesOf(input.type, input.choices),
    })),
  };
}

/** The scenario's current inputs: a sheet of values, and a sheet for each table with its rules applied. */
export async function writeWorkbook(ctx: Context, id: string): Promise<Download> {
  const open = await openScenario(ctx, id);
  const { scenario, pipeline } = open;
  const taken = new Set(["history", ...Object.values(OWN_SHEETS)]);
  const [sheets, tables, lines]: [Sheet[], Baseline["tables"], ValueLine[]] = [[], [], []];
  const leftOut: [string, string][] = [];
  const { inputs } = splitNodes(pipeline);
  for (const node of inputs) {
    if (!isEditable(node) || isInDatabase(node)) {
      leftOut.push([
        node.name,
        isInDatabase(node) ? "It is read from a database." : "It is neither a value nor a table.",
      ]);
      continue;
    }
    const opened = await openNode(ctx, { id, node: node.name });
    if (node.type !== "table") {
      lines.push(...(await valueLines(ctx, opened)));
      continue;
    }
    const content = await tableCells(ctx, opened).catch((error) =>
      error instanceof Refusal ? error.message : Promise.reject(error),
    );
    if (typeof content === "string") leftOut.push([node.name, content]);
    else {
      const sheet = sheetName(node.name, taken);
      sheets.push(tableSheet(sheet, node, content));
      tables.push({ node: node.name, sheet, columns: content.columns.map(({ name }) => name), rows: content.cells });
    }
  }
  const [nodes = []] = await nodeViews(ctx, [open]);
  const versions = inputs
    .map(({ name }) => viewOf({ nodes }, name))
    .map(({ name, versionId = "", fingerprint = "" }) => [name, versionId, fingerprint]);
  const baseline = {
    pipeline: pipeline.name,
    namedAt: freezeOf(scenario)?.at ?? new Date().toISOString(),
    valuesSheet: sheetName(VALUES_SHEET, taken),
    values: lines.map(({ input, cell }) => ({ input: input.name, cell })),
    tables,
  };
  const path = await ctx.store.draftPath();
  const cleanUp = () => rm(path, { force: true });
  await writeSheets(
    ctx,
    [valuesSheet(baseline.valuesSheet, lines, leftOut), ...sheets, baselineSheet(baseline, versions)],
    path,
  ).catch((error) => cleanUp().then(() => Promise.reject(error)));
  return {
    fileName: `${scenario.name.replace(/[/\\]/g, "-")}.xlsx`,
    body: createReadStream(path).once("close", cleanUp),
  };
}
