import type { Context } from "@/server/context";
import { Refusal } from "@/server/domain/errors";
import { producers } from "@/server/domain/graph";
import { groupBy } from "@/server/domain/group-by";
import type { NodeDef } from "@/server/domain/node-definition";
import type { PartitionValue } from "@/server/domain/partitions";
import type { TaskDef } from "@/server/domain/task-definition";
import { hashOf } from "@/server/platform/hash";
import type { Listing } from "@/server/store/listing";
import { isManifest, readManifest } from "@/server/store/manifests";
import { deltaState } from "@/server/tables/delta";
import { describeParquet } from "@/server/tables/describe";
import { parquetFiles } from "@/server/tables/parquet-twin";
import type { TableServices } from "@/server/tables/python-tool";
import { queryRows } from "@/server/tables/read-rows";
import { type Column, partitionKeys, relation, type Table, withColumns } from "@/server/tables/table";
import { adjustmentOf } from "@/server/versions/adjusted-versions";
import { versionsById } from "@/server/versions/known-versions";
import { hashedFiles, listSource } from "@/server/versions/sources";
import { tableOf } from "@/server/versions/table-versions";
import { intactListing } from "@/server/versions/versions";
import type { FilesInput, Input, TaskWork } from "@/worker/task/work";
import { contentOf, type ResolvedSchema, resolvedSchemaOf, resolveFolder } from "./growing-folder";
import { filesByValue, valueTextSql } from "./partition-values";
import { filePicker, filesOf, type Groups, type Picker, pickerOf, rowPicker } from "./pick-partitions";
import type { Split } from "./split";
import { splitExactly, withNullableColumns } from "./split-for-pandas";

const columnIn = ({ columns }: Pick<ResolvedSchema, "columns">, name: string) =>
  columns.find((each) => each.name === name);
const contentsOf = (groups: Groups) => new Map([...groups].map(([value, files]) => [value, contentOf(files)]));

/** For a table whose file layout does not show its partitions. Reads all rows, and hashes each partition's in order. */
async function splitByRows(
  tables: TableServices,
  node: NodeDef,
  given: Table,
  name: string,
): Promise<Split | undefined> {
  const column = columnIn(given.schema, name);
  if (!column) return undefined;
  const copy = given.schema.format === "parquet" ? undefined : await parquetFiles(tables.store, given, "pandas");
  const table = copy
    ? withColumns(await describeParquet(tables, copy.listing, node.name), given.schema.columns)
    : given;
  const rows = await queryRows(`SELECT value, bit_xor(md5_number(place || ' ' || digest))::VARCHAR AS content FROM (
    SELECT value, digest, row_number() OVER (PARTITION BY value ORDER BY n) AS place FROM (
      SELECT ${valueTextSql(column)} AS value, md5_number(rookery_row::VARCHAR) AS digest, row_number() OVER () AS n
      FROM ${relation(table)} rookery_row)) GROUP BY value`);
  return {
    schemaId: hashOf([given.schema.columns, given.schema.annotations]),
    column,
    columns: given.schema.columns,
    contents: new Map(rows.map(({ value, content }) => [value as PartitionValue, String(content)])),
    ...rowPicker(table, column),
  };
}

/** For a table that was described when it was written, or that has a transaction log. */
async function splitByFolders(
  tables: TableServices,
  node: NodeDef,
  table: Table,
  name: string,
): Promise<Split | undefined> {
  const column = columnIn(table.schema, name);
  const hasFolders = column && !table.intake && partitionKeys(table.listing).includes(name);
  const groups = hasFolders && (await filesByValue(await hashedFiles(tables.store, node, table.listing), column));
  if (!groups) return splitByRows(tables, node, table, name);
  return {
    schemaId: hashOf([resolvedSchemaOf(table).id, table.schema.read]),
    column,
    columns: table.schema.columns,
    contents: contentsOf(groups),
    ...(await pickerOf(table, column)),
  };
}

/**
 * Whether a table's values still match the names of the folders that it was read from. Intake may have cleaned them.
 */
async function keepsFolderValues(table: Table, listing: Listing, name: string): Promise<boolean> {
  const column = columnIn(table.schema, name);
  const groups = column && (await filesByValue(listing, column));
  if (!groups || partitionKeys(table.listing).includes(name)) return Boolean(groups);
  const rows = await queryRows(`SELECT DISTINCT ${valueTextSql(column as Column)} AS value FROM ${relation(table)}`);
  return rows.every(({ value }) => groups.has(value as PartitionValue));
}

/** For a folder at a node's path. Its old partitions are read only if one of them has to be computed. */
async function splitSource(
  tables: TableServices,
  input: FilesInput,
  name: string,
  force: boolean,
): Promise<Split | undefined> {
  const { node } = input;
  const listing = await hashedFiles(tables.store, node, input.listing);
  const isTrusted = (table: Table, of: Listing) => keepsFolderValues(table, of, name);
  const resolved = await resolveFolder(tables, node, listing, { column: name, force, isTrusted });
  const column = resolved && columnIn(resolved, name);
  const groups = column && (await filesByValue(listing, column));
  if (!groups) return splitByRows(tables, node, await tableOf(tables, node, listing), name);
  const read = new Set(resolved.read?.of.files.map((file) => file.name));
  const fromRead = resolved.read && (await pickerOf(resolved.read.table, column));
  let fromAll: Promise<Picker> | undefined;
  const pickerFor = async (values: PartitionValue[]) => {
    if (fromRead && filesOf(groups, values).every((file) => read.has(file.name))) return fromRead;
    fromAll ??= tableOf(tables, node, listing).then((table) => pickerOf(table, column));
    return fromAll;
  };
  return {
    schemaId: resolved.id,
    column,
    columns: resolved.columns,
    contents: contentsOf(groups),
    prepare: async (values) => (await pickerFor(values)).prepare?.(values),
    rowsOf: async (...values) => (await pickerFor(values)).rowsOf(...values),
  };
}

/** For the output of a task that ran on the same partitions. */
async function splitByManifest(tables: TableServices, input: FilesInput, name: string): Promise<Split | undefined> {
  const { path } = input.version;
  const manifest = path && isManifest(path) ? await readManifest(tables.store, path) : undefined;
  if (manifest?.by !== name) return undefined;
  const table = await tableOf(tables, input.node, input.listing, input.version);
  if (table.listing.path !== input.listing.path) return undefined;
  const values = new Map(manifest.files.map((file) => [file.name, file.value]));
  // The single file of an empty union belongs to no partition.
  const files = input.listing.files.filter((file) => values.get(file.name) !== undefined);
  const groups = groupBy(files, (file) => values.get(file.name) ?? null);
  return {
    schemaId: resolvedSchemaOf(table).id,
    column: columnIn(table.schema, name) as Column,
    columns: table.schema.columns,
    contents: contentsOf(groups),
    ...filePicker(table, groups),
  };
}

/**
 * Whether the node is normally partitioned by the column, although these files (an upload, or another format) are not.
 */
async function isUsuallyPartitioned(work: TaskWork, node: NodeDef, name: string): Promise<boolean> {
  const producer = producers(work.pipeline.tasks).get(node.name);
  if (producer) return producer.each === name || node.write?.partitionBy?.includes(name) === true;
  const usual = node.path && work.origins.get(node.name) === "person" && (await listSource(work, node));
  return usual ? partitionKeys(usual).includes(name) : false;
}

const getsExactPandas = (task: TaskDef, node: string) =>
  task.version === 2 && (task.kind === "python" || task.pandas?.includes(node) === true);

/**
 * A partition that the rules did not change keeps its original content hash, and so its key. If the original table is
 * gone, or a column's type has changed, every partition counts as new.
 */
async function splitAdjusted(ctx: Context, work: TaskWork, input: FilesInput, by: { column: string; force: boolean }) {
  const { node } = input;
  const fromId = adjustmentOf(input.version)?.fromId ?? "";
  const version = (await versionsById(ctx.db, [fromId])).get(fromId);
  const listing = version && (await intactListing(ctx.store, version));
  const origins = new Map(work.origins).set(node.name, version?.origin);
  const before = version && listing && (await splitInput(ctx, { ...work, origins }, { node, version, listing }, by));
  if (version && listing && !before) return undefined;
  const table = await tableOf(ctx, node, await ctx.store.fetch(input.listing), input.version);
  const column = columnIn(table.schema, by.column);
  const isForPandas = getsExactPandas(work.task, node.name);
  const exact = column && isForPandas && (await splitExactly(ctx, node, table, column));
  if (exact) return exact;
  const rows = await splitByRows(ctx, node, table, by.column);
  const after = rows && isForPandas ? await withNullableColumns(ctx, node, rows) : rows;
  if (!version || !listing || !before || !after) return after;
  const rowsBefore = await splitByRows(ctx, node, await tableOf(ctx, node, listing, version), by.column);
  if (rowsBefore?.schemaId !== rows?.schemaId || String(before.nullable) !== String(after.nullable)) return after;
  const contents = [...after.contents].map(([value, content]) => {
    const isUntouched = rowsBefore?.contents.get(value) === content;
    return [value, (isUntouched && before.contents.get(value)) || content] as const;
  });
  return { ...after, schemaId: before.schemaId, contents: new Map(contents) };
}

/** Undefined if the input is not partitioned by the column, in which case it is passed whole. */
export async function splitInput(
  tables: Context,
  work: TaskWork,
  given: Input,
  { column, force }: { column: string; force: boolean },
): Promise<Split | undefined> {
  const { node } = given;
  if (!("listing" in given) || node.type !== "table" || node.format === "memory") return undefined;
  if (adjustmentOf(given.version)) return splitAdjusted(tables, work, given, { column, force });
  const isDelta = node.format === "delta";
  const here = async () => ({ ...given, listing: await tables.store.fetch(given.listing) });
  const keys = isDelta
    ? (await deltaState(tables, (await here()).listing, node)).partitionColumns
    : partitionKeys(given.listing);
  if (!keys.includes(column) && !(await isUsuallyPartitioned(work, node, column))) return undefined;
  if (node.read?.spark)
    throw new Refusal(
      "invalid_project",
      `${node.name} is read by Spark's own reader, so ${work.task.name} cannot split it. Remove its read.spark.`,
    );
  if (node.read?.pandas && keys.includes(column) && !given.version.schema)
    throw new Refusal(
      "invalid_project",
      `${node.name} is read by pandas, which takes no column from the names of folders, so ${work.task.name} cannot split it. Remove its read.pandas.`,
    );
  const input = await here();
  const isForPandas = getsExactPandas(work.task, node.name);
  async function split(): Promise<Split | undefined> {
    if (keys.includes(column) && !isDelta && !input.version.schema) return splitSource(tables, input, column, force);
    const byManifest = await splitByManifest(tables, input, column);
    if (byManifest) return byManifest;
    const table = await tableOf(tables, node, input.listing, input.version);
    const by = isForPandas && columnIn(table.schema, column);
    return (by && (await splitExactly(tables, node, table, by))) || splitByFolders(tables, node, table, column);
  }
  const found = await split();
  return found && isForPandas ? withNullableColumns(tables, node, found) : found;
}
