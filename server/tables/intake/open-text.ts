import { createReadStream, createWriteStream } from "node:fs";
import { mkdir } from "node:fs/promises";
import { dirname, join } from "node:path";
import { pipeline } from "node:stream/promises";
import type { DuckDBConnection } from "@duckdb/node-api";
import { messageOf } from "@/server/domain/errors";
import type { NodeDef, TableOptions } from "@/server/domain/node-definition";
import { listed, looseName } from "@/server/domain/wording";
import { type ListedFile, type Listing, list } from "@/server/store/listing";
import { withCommonTypes } from "@/server/tables/column-types";
import { distinctNames } from "@/server/tables/describe-csv";
import { pythonTool, type TableServices } from "@/server/tables/python-tool";
import { dataFiles, partIn, partitionKeys, type Table } from "@/server/tables/table";
import { extent } from "./cells";
import { type ColumnStats, measureColumns, type RawTable } from "./clean-columns";
import type { EditionRules } from "./edition";
import { mayHaveFooter } from "./footer";
import { isInterrupted } from "./interruptions";
import { type FileLayout, findLayout } from "./layout";
import { wantedColumns } from "./match-columns";
import { collapseSpaces, isAligned } from "./other-separators";
import { plainText, signatureOf, unzip } from "./plain-text";
import { quoted } from "./questions";
import { rewriteRows, rowWith } from "./rewrite-rows";
import { accountForRows, type RowAccount } from "./row-account";
import { cellTypesOf, type SheetColumn } from "./sheet-cells";

/** `isOriginal` says that `raw` reads the user's own files. */
export type OpenedTable = {
  raw: RawTable;
  stats: ColumnStats;
  notes: string[];
  isOriginal: boolean;
  sheets?: string[];
};

/** One file, as UTF-8 text at `path`. */
type OpenedFile = {
  file: ListedFile;
  path: string;
  layout: FileLayout;
  notes: string[];
  isOriginal: boolean;
  sheets?: string[];
  columns?: SheetColumn[];
};

type Sheet = { sheets: string[]; notes: string[]; columns: SheetColumn[]; better: string | null };

export async function isWorkbook(path: string): Promise<boolean> {
  const signature = await signatureOf(path);
  return ["PK\x03\x04", "\xd0\xcf\x11\xe0"].some((start) => signature.startsWith(start));
}

/** Undefined unless it is a workbook that can be opened. */
export async function sheetsOf(tables: TableServices, { path }: Listing): Promise<string[] | undefined> {
  if (!(await isWorkbook(path))) return undefined;
  return pythonTool<string[]>(tables, "sheet.names_in", { source: path }).catch(() => undefined);
}

/** For a file in a folder, adds the file's name to any error. */
export function withFileName<T>({ name }: ListedFile, work: Promise<T>): Promise<T> {
  return work.catch((error) => Promise.reject(name ? new Error(`in ${name}, ${messageOf(error)}`) : error));
}

async function openSheet(
  tables: TableServices,
  node: NodeDef,
  file: ListedFile,
  target: string,
  rules: EditionRules,
): Promise<OpenedFile> {
  const read = node.read ?? {};
  const names = wantedColumns(node, true).map(({ name }) => name);
  const convert = (sheet = read.sheet) =>
    pythonTool<Sheet>(tables, "sheet.to_csv", { source: file.path, target, sheet, names });
  let { sheets, notes, columns, better } = await convert();
  if (better && rules.usesBetterReading(`the sheet would be ${quoted(better)}`)) {
    ({ notes, columns } = await convert(better));
    notes.unshift(`Took the sheet ${quoted(better)}, of ${sheets.length}. Those before it have no table.`);
  }
  const layout = await findLayout(
    target,
    { ...read, sep: ",", quote: '"', escape: '"', comment: undefined },
    names,
    rules,
  );
  return { file, path: target, layout, notes: [...notes, ...layout.notes], isOriginal: false, sheets, columns };
}

/** The format is detected from the content, not the name: exports name text files .xls, and users zip their CSV. */
async function openPart(
  tables: TableServices,
  node: NodeDef,
  file: ListedFile,
  target: string,
  rules: EditionRules,
): Promise<OpenedFile> {
  if (await isWorkbook(file.path)) {
    return openSheet(tables, node, file, target, rules).catch(async (error) => {
      if (!messageOf(error).startsWith("it is a zip") || file.path.endsWith(".unzipped")) throw error;
      const note = await unzip(tables, file.path, `${target}.unzipped`);
      const part = await openPart(tables, node, { ...file, path: `${target}.unzipped` }, target, rules);
      return { ...part, notes: [note, ...part.notes], isOriginal: false };
    });
  }
  const read = node.read ?? {};
  const text = await plainText(file.path, target, rules, read.encoding);
  const isCollapsed = read.sep === " " && rules.isCurrent && (await isAligned(text.path));
  if (isCollapsed) {
    await collapseSpaces(text.path, `${target}.collapsed`);
    Object.assign(text, { path: `${target}.collapsed`, isOnlyUnpacked: false });
    rules.markChanged();
    text.notes.push("Treated each run of spaces as one separator.");
  }
  const layout = await findLayout(
    text.path,
    read,
    wantedColumns(node, true).map(({ name }) => name),
    rules,
  );
  if (node.format === "excel" && !/\.(csv|tsv|txt|unzipped)$/i.test(file.path)) {
    if (layout.header.length < 2) throw new Error("it is neither an Excel workbook nor a text table");
    text.notes.unshift("It is a text file, not a workbook.");
  }
  // Readers detect gzip by the file's name.
  const isReadable = file.path.endsWith(".gz") ? text.isOnlyUnpacked : text.path === file.path;
  return {
    file,
    path: text.path,
    layout: { ...layout, isAligned: isCollapsed },
    notes: [...text.notes, ...layout.notes],
    isOriginal: isReadable && layout.above === 0 && node.format === "csv",
  };
}

/** For each column of the first file, its position in this file. */
function orderIn({ file, layout }: OpenedFile, first: OpenedFile): number[] {
  const [names = [], own = []] = [first.layout, layout].map(({ header }) => header.map(looseName));
  const order = names.map((name, at) => (own[at] === name || name === "" ? at : own.indexOf(name)));
  if (order.includes(-1) || new Set(order).size < order.length || extent(names) !== extent(own)) {
    throw new Error(
      `${first.file.name} and ${file.name} begin with different headers. Write the same header to each or, if they have none, give the node read: {header: false}`,
    );
  }
  return order;
}

export async function tableAsText(
  connection: DuckDBConnection,
  listing: Listing,
  read: TableOptions,
  types: [name: string, sqlType: string][],
): Promise<Table> {
  const columns = [...types, ...partitionKeys(listing).map((name) => [name, "VARCHAR"] as const)].map(
    ([name, sqlType]) => ({ name, sqlType }),
  );
  return withCommonTypes(connection, { listing, schema: { format: "csv", read, columns }, rowCount: 0 });
}

/** CSV files and workbooks, with all their values as text. `scratch` is a folder for copies. */
export async function openText(
  tables: TableServices,
  connection: DuckDBConnection,
  listing: Listing,
  node: NodeDef,
  scratch: string,
  rules: EditionRules,
): Promise<OpenedTable> {
  const parts: OpenedFile[] = [];
  for (const [n, file] of dataFiles(listing).entries())
    parts.push(await withFileName(file, openPart(tables, node, file, join(scratch, `text-${n}`), rules)));
  const [first] = parts as [OpenedFile];
  const { layout, sheets } = first;
  const orders = parts.map((part) => orderIn(part, first));
  const names = distinctNames(layout.header);
  const twice = wantedColumns(node, true).find(
    ({ name }) => layout.header.filter((cell) => cell.toLowerCase() === name.toLowerCase()).length > 1,
  );
  if (twice) throw new Error(`it has two columns named ${quoted(twice.name)}. Keep one`);
  const notes = parts.flatMap((part) => part.notes);
  const repeated = new Set(layout.header.filter((cell, at) => cell !== "" && cell !== names[at]));
  if (repeated.size > 0) notes.push(`Numbered the columns that share a name: ${listed([...repeated].map(quoted))}.`);
  const alsoFolders = partitionKeys(listing).filter((key) => names.includes(key));
  if (alsoFolders.length > 0)
    notes.push(`Took ${listed(alsoFolders)} from the names of the folders, and not from the files' own column.`);
  const cellsOf = (name: string) =>
    cellTypesOf(
      parts.map(({ columns, layout: { dataFrom } }, n) => ({
        column: columns?.[orders[n]?.[names.indexOf(name)] ?? -1],
        dataFrom,
      })),
    );

  async function locate(column: string, value: string): Promise<string> {
    for (const [n, part] of parts.entries()) {
      const row = await rowWith(part.path, part.layout, orders[n]?.[names.indexOf(column)] ?? -1, value);
      if (row) return part.file.name ? `row ${row} of ${part.file.name}` : `row ${row}`;
    }
    return "a row";
  }
  async function surveyed(files: Listing, read: TableOptions, isOriginal: boolean): Promise<OpenedTable> {
    const table = await tableAsText(
      connection,
      files,
      read,
      names.map((name) => [name, "VARCHAR"]),
    );
    const unnamed = names.filter((_, at) => layout.header[at] === "");
    const raw: RawTable = { table, kind: sheets ? "sheet" : "text", sep: layout.read.sep, unnamed, locate, cellsOf };
    return { raw, stats: await measureColumns(connection, raw, node), notes, isOriginal, sheets };
  }

  /** Uses DuckDB's own reader, if the rows need no fixing. */
  async function directly(): Promise<OpenedTable | undefined> {
    const { header, read, above, dataFrom, offset } = layout;
    for (const part of parts) {
      const isAlike = JSON.stringify([part.layout.header, part.layout.read]) === JSON.stringify([header, read]);
      if (!isAlike || part.layout.dataFrom > part.layout.above + 1) return undefined;
      if (await mayHaveFooter(part.path, part.layout, rules)) return undefined;
      if (rules.isCurrent && (await isInterrupted(part.path, part.layout))) return undefined;
    }
    const isOriginal = parts.every((part) => part.isOriginal);
    if (!isOriginal && listing.isFolder) return undefined;
    const path = above > 0 ? join(scratch, "table") : first.path;
    if (above > 0)
      await pipeline(createReadStream(first.path, { start: offset, highWaterMark: 2 ** 20 }), createWriteStream(path));
    const files = isOriginal ? listing : ((await list(path)) as Listing);
    const opened = await surveyed(files, { ...read, header: dataFrom > above }, isOriginal).catch(() => undefined);
    const keepsSpaces = read.ignoreLeadingWhiteSpace === false && read.ignoreTrailingWhiteSpace === false;
    const { emptyRows = 0, tallies = [] } = opened?.stats ?? {};
    return emptyRows === 0 && (keepsSpaces || !tallies.some(({ isPadded }) => isPadded)) ? opened : undefined;
  }

  const accounts = parts.map(
    ({ layout: { above, headerRows, dataFrom } }): RowAccount => ({
      header: headerRows,
      leftOut: { above, units: dataFrom - above - headerRows },
    }),
  );
  function accounted(opened: OpenedTable): OpenedTable {
    if (rules.isCurrent) notes.push(...accountForRows(accounts, opened.stats.rowCount));
    return opened;
  }

  const opened = await directly();
  if (opened) return accounted(opened);
  const folder = join(scratch, "rows");
  for (const [n, part] of parts.entries()) {
    const target = partIn(folder, part.file, n);
    await mkdir(dirname(target), { recursive: true });
    const rewritten = await withFileName(
      part.file,
      rewriteRows(part.path, part.layout, orders[n] ?? [], target, rules),
    );
    const { header, leftOut } = accounts[n] as RowAccount;
    accounts[n] = { all: rewritten.rows, header, leftOut: { ...leftOut, ...rewritten.leftOut } };
    notes.push(...rewritten.notes);
  }
  const copy = (await list(folder)) as Listing;
  return accounted(await surveyed(copy, { header: false, nullValue: layout.read.nullValue }, false));
}
