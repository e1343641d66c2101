import { mkdir, readFile, symlink } from "node:fs/promises";
import { dirname, join } from "node:path";
import type { DuckDBConnection } from "@duckdb/node-api";
import type { NodeDef } from "@/server/domain/node-definition";
import { counted, listed, looseName } from "@/server/domain/wording";
import { type Listing, list } from "@/server/store/listing";
import { describeOnce } from "@/server/tables/describe";
import { identifier } from "@/server/tables/duckdb";
import { pythonTool, type TableServices } from "@/server/tables/python-tool";
import { dataFiles, partIn, relation, type Table } from "@/server/tables/table";
import { GAP_SIGNS, MISSING } from "./cells";
import type { EditionRules } from "./edition";
import { MAX_FIELD_NAMES, MAX_NESTING, MAX_REWRITTEN_BYTES, MAX_WRAPPED_BYTES } from "./limits";
import { wantedColumns } from "./match-columns";
import { withFileName } from "./open-text";
import { bytesAt, chunksOf, plainText, signatureOf, unzip } from "./plain-text";
import { quoted } from "./questions";

const [QUOTE, BACKSLASH, COLON, POINT] = [0x22, 0x5c, 0x3a, 0x2e];
/** The keys under which web services usually put their rows. */
const USUAL_WRAPPERS = /^(results?|data|items|records|rows|values?|features|entries)$/i;

const JSON_LINES = /\.(jsonl|ndjson)(\.gz)?$/i;

/** The layouts of a table that is one object, under pandas' names. */
const ORIENTS = {
  columns: "with a key for each column, as pandas writes it",
  index: "with a key for each row",
  split: "with its columns and its data apart",
  list: "with a list for each column",
};
const UNKNOWN_ORIENT =
  'it is one object of objects, whose keys could be columns or rows. Save it as an array of objects, as to_json(orient="records") does, or give the node read.pandas, as {pandas: {orient: "columns"}} or {pandas: {orient: "index"}}';

type Orient = keyof typeof ORIENTS;
/** Where a file's rows are, if they are not its top-level values: under these keys, or in this layout. */
type Rows = { inside?: string[]; orient?: Orient };

/** Hashes of the field names, with and without case, and the length of the longest integer. */
type Shape = { names: Set<number>; caseless: Set<number>; digits: number };

/** The state of a scan at the end of a chunk. */
type Scan = { depth: number; hash: number; folded: number; digits: number; isInText: boolean; isEscaped: boolean };

/** A plain function with local variables, which V8 compiles far better than a loop that awaits. */
function scanChunk(chunk: Buffer, before: Scan, shape: Shape): Scan {
  let { depth, hash, folded, digits, isInText, isEscaped } = before;
  for (let at = 0; at < chunk.length; at++) {
    const byte = chunk[at] as number;
    if (isInText) {
      isInText = isEscaped || byte !== QUOTE;
      isEscaped = !isEscaped && byte === BACKSLASH;
      hash = (Math.imul(hash, 31) + byte) & 0x3fffffff;
      folded = (Math.imul(folded, 31) + (byte | 0x20)) & 0x3fffffff;
      continue;
    }
    if (byte >= 0x30 && byte <= 0x39) {
      if (++digits > shape.digits) shape.digits = digits;
      continue;
    }
    // The digits of a fraction are not counted.
    digits = byte === POINT ? -1000 : 0;
    if (byte === QUOTE) {
      isInText = true;
      hash = folded = 0;
    } else if (byte === COLON && !shape.names.has(hash)) {
      shape.names.add(hash);
      shape.caseless.add(folded);
    }
    // Setting bit 0x20 maps [ to {, and ] to }.
    else if ((byte | 0x20) === 0x7d) depth--;
    else if ((byte | 0x20) === 0x7b && ++depth > MAX_NESTING)
      throw new Error(`it nests more than ${MAX_NESTING} levels deep`);
  }
  return { depth, hash, folded, digits, isInText, isEscaped };
}

/** DuckDB's type detection uses unbounded memory, so the file's shape is measured first. */
async function checkShape(path: string, shape: Shape): Promise<void> {
  let scan: Scan = { depth: 0, hash: 0, folded: 0, digits: 0, isInText: false, isEscaped: false };
  for await (const chunk of chunksOf(path)) {
    scan = scanChunk(chunk, scan, shape);
    if (shape.names.size > MAX_FIELD_NAMES)
      throw new Error(`it has more than ${counted(MAX_FIELD_NAMES, "field name")}`);
  }
}

/** Copies of the JSON files in UTF-8, without a byte order mark. */
async function plainJson(tables: TableServices, listing: Listing, node: NodeDef, scratch: string, rules: EditionRules) {
  const folder = join(scratch, "rows");
  const notes: string[] = [];
  const shape: Shape = { names: new Set(), caseless: new Set(), digits: 0 };
  let isOriginal = true;
  for (const [n, file] of dataFiles(listing).entries()) {
    const isZip = (await signatureOf(file.path)).startsWith("PK\x03\x04");
    const path = isZip ? join(scratch, `unzipped-${n}`) : file.path;
    if (isZip) notes.push(await withFileName(file, unzip(tables, file.path, path)));
    const text = await withFileName(file, plainText(path, join(scratch, `text-${n}`), rules, node.read?.encoding));
    await withFileName(file, checkShape(text.path, shape));
    isOriginal &&= file.path.endsWith(".gz") ? text.isOnlyUnpacked : text.path === file.path;
    notes.push(...text.notes);
    await mkdir(dirname(partIn(folder, file, n)), { recursive: true });
    await symlink(text.path, partIn(folder, file, n));
  }
  const plain = (await list(folder)) as Listing;
  return { plain, listing: isOriginal ? listing : plain, notes, shape };
}

/** The keys that lead to each list of objects in a value. */
function listsIn(value: unknown, keys: string[] = []): string[][] {
  if (Array.isArray(value))
    return value.length > 0 && value.every((each) => each?.constructor === Object) ? [keys] : [];
  return Object.entries(value?.constructor === Object ? (value as object) : {}).flatMap(([key, each]) =>
    listsIn(each, [...keys, key]),
  );
}

/** For a file that is one object, such as {"results": […]}: the path to its rows, if that is clear. */
async function wrappedRows(plain: Listing, original: Listing, notes: string[]): Promise<string[] | undefined> {
  const [file] = dataFiles(plain);
  if (!file || original.isFolder || JSON_LINES.test(original.path) || file.sizeBytes > MAX_WRAPPED_BYTES)
    return undefined;
  if (!/^\s*\{/.test(await signatureOf(file.path))) return undefined;
  const lists = await readFile(file.path, "utf8")
    .then((text) => listsIn(JSON.parse(text)))
    .catch(() => []);
  const likely = lists.length > 1 ? lists.filter((keys) => USUAL_WRAPPERS.test(keys.at(-1) ?? "")) : lists;
  if (lists.length > 1 && likely.length !== 1)
    notes.push(
      `It is one row, with lists under ${listed(lists.map((keys) => quoted(keys.join("."))))}. To read one of them as rows, save it in its own file.`,
    );
  return likely.length === 1 ? likely[0] : undefined;
}

/** Opens a user's JSON files. They are read directly, unless DuckDB would round or lose a value, or miss the rows. */
export async function openJson(
  tables: TableServices,
  connection: DuckDBConnection,
  original: Listing,
  node: NodeDef,
  scratch: string,
  rules: EditionRules,
): Promise<{ table: Table; notes: string[] }> {
  const { plain, listing, notes, shape } = await plainJson(tables, original, node, scratch, rules);
  const describe = (files: Listing) => describeOnce(tables, connection, files, { ...node, columns: undefined });
  let copies = 0;
  async function fixed({ inside = [], orient }: Rows, mixed: string[] = []): Promise<Table | undefined> {
    const folder = join(scratch, `fixed-${copies++}`);
    const files = dataFiles(plain).map((file, n) => [file.path, partIn(folder, file, n)]);
    const request = { files, inside, orient: orient ?? null, mixed, missing: [...MISSING, ...GAP_SIGNS, "nan"] };
    notes.push(...(await pythonTool<string[]>(tables, "json.fix", request)));
    const copy = await list(folder);
    return copy && describe(copy);
  }
  if (!rules.hasFixes) return { table: await describe(listing), notes };
  const wanted = wantedColumns(node, true).map(({ name }) => looseName(name));

  async function findRows(): Promise<Rows> {
    const isObject = /^\s*\{/.test(await signatureOf(dataFiles(plain)[0]?.path ?? "")) && (await isOneValue(plain));
    if (!isObject) return {};
    const orient = rules.isCurrent ? await orientOf(tables, plain, original, wanted) : undefined;
    if (orient && rules.usesBetterReading("it would be read as a whole table, and not as one row")) {
      if (orient === "unknown") throw new Error(UNKNOWN_ORIENT);
      notes.push(`Read the object as a table ${ORIENTS[orient]}.`);
      return { orient };
    }
    const inside = await wrappedRows(plain, original, notes);
    if (!inside || wanted.includes(looseName(inside[0] ?? ""))) return {};
    const key = quoted(inside.join("."));
    if (!rules.usesBetterReading(`its rows would be those under ${key}`)) return {};
    notes.push(`Took the rows under ${key}, and left out the rest of the object.`);
    return { inside };
  }

  async function exactly(rows: Rows): Promise<Table> {
    if (rows.inside || rows.orient || shape.digits >= 20 || shape.names.size > shape.caseless.size)
      return (await fixed(rows)) ?? (await describe(listing));
    const table = await describe(listing);
    const mayRound = shape.digits >= 16 && (await hasRounded(connection, table));
    return (mayRound && (await fixed(rows))) || table;
  }

  const rows = await findRows();
  const table = await exactly(rows);
  const mixed = rules.isCurrent ? await mixedColumns(connection, table, wanted) : [];
  const unified = mixed.length > 0 ? await fixed(rows, mixed) : undefined;
  if (unified) rules.markChanged();
  return { table: unified ?? table, notes };
}

/** Undefined unless each file is one object that holds a whole table. */
async function orientOf(tables: TableServices, plain: Listing, original: Listing, wanted: string[]) {
  const files = dataFiles(plain);
  if (dataFiles(original).some(({ path }) => JSON_LINES.test(path))) return undefined;
  if (files.some(({ sizeBytes }) => sizeBytes > MAX_WRAPPED_BYTES)) return undefined;
  const request = { sources: files.map(({ path }) => path), wanted };
  const orient = await pythonTool<Orient | "unknown" | null>(tables, "json.orient_of", request);
  // A folder often has one record in each file.
  return orient === null || (original.isFolder && (orient === "unknown" || orient === "list")) ? undefined : orient;
}

/** The columns in which DuckDB found several types, and so kept JSON text. A declared one is converted later. */
async function mixedColumns(connection: DuckDBConnection, table: Table, wanted: string[]): Promise<string[]> {
  // A nested field may just be empty in every row, which is no reason to reject a file that is too large to rewrite.
  const type = table.listing.sizeBytes > MAX_REWRITTEN_BYTES ? /^JSON$/ : /\bJSON\b/;
  const suspects = table.schema.columns.filter(
    ({ name, sqlType }) => type.test(sqlType) && !wanted.includes(looseName(name)),
  );
  if (suspects.length === 0) return [];
  // DuckDB also uses the type JSON for a field that is always null.
  const tests = suspects.map(({ name }) => `count(${identifier(name)}) > 0`);
  const [found = []] = (await connection.runAndReadAll(`SELECT ${tests} FROM ${relation(table)}`)).getRows();
  return suspects.filter((_, at) => found[at]).map(({ name }) => name);
}

/** False for JSON Lines, whose first line is a complete value and is followed by more. */
async function isOneValue(plain: Listing): Promise<boolean> {
  const head = (await bytesAt(dataFiles(plain)[0]?.path ?? "", 0, 2 ** 20)).toString();
  return !/\}[ \t\r]*\n\s*\{/.test(head);
}

/** Long integers mixed with fractions produce a column of doubles. */
async function hasRounded(connection: DuckDBConnection, table: Table): Promise<boolean> {
  const doubles = table.schema.columns.filter(({ sqlType }) => sqlType.includes("DOUBLE"));
  if (doubles.length === 0 || doubles.some(({ sqlType }) => sqlType !== "DOUBLE")) return doubles.length > 0;
  const isLarge = doubles.map(({ name }) => `abs(${identifier(name)}) >= ${2 ** 53}`).join(" OR ");
  return (
    (await connection.runAndReadAll(`SELECT 1 FROM ${relation(table)} WHERE ${isLarge} LIMIT 1`)).currentRowCount > 0
  );
}
