import { readFile, rm, writeFile } from "node:fs/promises";
import { gunzipSync, gzipSync } from "node:zlib";
import { z } from "zod";
import { messageOf, Refusal } from "@/server/domain/errors";
import { pythonTool, type TableServices } from "@/server/tables/python-tool";
import type { SheetCell } from "./cells";

/**
 * The workbook as a file. A hidden sheet holds the baseline: every cell as it was written. The user's changes can
 * therefore be found from the file alone, whatever has happened to the versions that it was created from.
 */

export const VALUES_SHEET = "Values";
export const OWN_SHEETS = { baseline: "_rookery", choices: "_choices" };
/** The limit per table. */
export const MAX_CELLS = 2_000_000;
const MAX_UNPACKED_BYTES = 2 ** 29 - 2 ** 20;
const CHUNK_LENGTH = 30_000;

type Style = { format: string; choices?: SheetCell[] };

/** `cells` are the cells that have their own style. Their rows count from the heading. */
export type Sheet = {
  name: string;
  columns: (Style & { name: string; width: number })[];
  rows: SheetCell[][];
  cells?: (Style & { row: number; column: number })[];
  isHidden?: boolean;
};

/** `rows` begin with the heading. `unusable` are the addresses of errors, and of formulas without a result. */
export type ReadSheet = { name: string; rows: SheetCell[][]; unusable: string[] };

const isCell = (cell: unknown) =>
  cell === null || typeof cell !== "object" || typeof (cell as { time?: unknown }).time === "string";
const row = z.custom<SheetCell[]>((given) => Array.isArray(given) && given.every(isCell));

const baseline = z.object({
  pipeline: z.string(),
  /** The time at which the nodes had the names used here. */
  namedAt: z.iso.datetime(),
  valuesSheet: z.string(),
  values: z.array(z.object({ input: z.string(), cell: z.custom<SheetCell>(isCell) })),
  tables: z.array(z.object({ node: z.string(), sheet: z.string(), columns: z.array(z.string()), rows: z.array(row) })),
});

export type Baseline = z.infer<typeof baseline>;

/** `versions` are rows of a node, its version and its fingerprint. */
export function baselineSheet(content: Baseline, versions: string[][]): Sheet {
  const chunks =
    gzipSync(JSON.stringify(content))
      .toString("base64")
      .match(new RegExp(`.{1,${CHUNK_LENGTH}}`, "g")) ?? [];
  const length = Math.max(chunks.length, versions.length);
  return {
    name: OWN_SHEETS.baseline,
    isHidden: true,
    columns: ["Baseline", "Node", "Version", "Fingerprint"].map((name) => ({ name, format: "@", width: 30 })),
    rows: Array.from({ length }, (_, n) => [chunks[n] ?? null, ...(versions[n] ?? [])]),
  };
}

export const refuseWorkbook = (why: string) =>
  new Refusal("unreadable_data", `The workbook was refused, and nothing was changed: ${why.replace(/\.$/, "")}.`);

export function baselineIn(sheets: ReadSheet[]): Baseline {
  const sheet = sheets.find(({ name }) => name === OWN_SHEETS.baseline);
  if (!sheet)
    throw refuseWorkbook(
      "it does not say which inputs it came from. Download the scenario's workbook, and make your changes in that",
    );
  try {
    const packed = Buffer.from(
      sheet.rows
        .slice(1)
        .map(([chunk]) => chunk ?? "")
        .join(""),
      "base64",
    );
    return baseline.parse(JSON.parse(gunzipSync(packed, { maxOutputLength: MAX_UNPACKED_BYTES }).toString()));
  } catch {
    throw refuseWorkbook(
      `its hidden sheet ${OWN_SHEETS.baseline} is damaged. Download a new workbook, and copy your changes into that`,
    );
  }
}

async function throughJson<T>({ store }: TableServices, work: (path: string) => Promise<T>): Promise<T> {
  const path = await store.draftPath();
  return work(path).finally(() => rm(path, { force: true }));
}

export const writeSheets = (tables: TableServices, sheets: Sheet[], target: string) =>
  throughJson(tables, async (source) => {
    await writeFile(source, JSON.stringify(sheets));
    await pythonTool(tables, "workbook.write", { source, target });
  });

export const readSheets = (tables: TableServices, source: string): Promise<ReadSheet[]> =>
  throughJson(tables, async (target) => {
    const limits = { max_bytes: MAX_UNPACKED_BYTES, max_cells: 5 * MAX_CELLS };
    await pythonTool(tables, "workbook.read", { source, target, ...limits }).catch((error) =>
      Promise.reject(refuseWorkbook(messageOf(error))),
    );
    return JSON.parse(await readFile(target, "utf8"));
  });
