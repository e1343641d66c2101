import { resolve } from "node:path";
import { TransientRefusal } from "@/server/domain/errors";
import { unpassedNodes, writesOwnFiles } from "@/server/domain/fixed-paths";
import { nodeNamed, producers } from "@/server/domain/graph";
import { overwrittenInputs } from "@/server/domain/notebook";
import { entryPoint, type TaskDef, usesSpark } from "@/server/domain/task-definition";
import { readNotebook } from "@/server/project/read-notebook";
import { withVariables } from "@/server/project/variables";
import { isReadDirectly, parquetFiles, retypedColumns } from "@/server/tables/parquet-twin";
import type { TableServices } from "@/server/tables/python-tool";
import { pandasRequest } from "@/server/tables/read-by-pandas";
import { dataFiles } from "@/server/tables/table";
import { remoteParquet } from "@/server/versions/remote-tables";
import { filesForScript, tableOf } from "@/server/versions/table-versions";
import type { VersionSchema } from "@/server/versions/versions";
import { extrasForTask } from "@/worker/environments/extra-packages";
import { statementsOf } from "@/worker/sql/read-statements";
import { givenToPython, noteOtherReading, notePortableForm } from "@/worker/task/given-values";
import { addNote } from "@/worker/task/task-notes";
import type { FilesInput, Input, TaskWork } from "@/worker/task/work";

/** For a node with `read.spark`. An upload may be in any format, so Rookery reads it like any other table instead. */
async function nativeSparkInput(tables: TableServices, work: TaskWork, input: FilesInput): Promise<object | undefined> {
  const { node, version } = input;
  const { given: upload, twin, adjustment } = (version.schema ?? {}) as VersionSchema;
  if (!node.read?.spark || upload) return undefined;
  const listing = adjustment
    ? await filesForScript(tables, node, await tables.store.fetch(input.listing), version)
    : input.listing;
  // Rookery wrote this file, and escapes a quote by doubling it, whereas Spark uses a backslash.
  const asWritten = (twin ?? adjustment) &&
    node.format === "csv" && { multiLine: true, escape: node.write?.escape ?? '"' };
  const options = { ...withVariables(work, node.read.spark), ...asWritten };
  const path = (await work.reach?.forSpark(listing)) ?? listing.path;
  return { type: "table", native: { format: node.format, options, schema: node.read.schema, path } };
}

/** For a task whose pandas has a different major version than Rookery's, and so reads the file itself. */
function fileForPandas({ node, listing, version }: FilesInput): object | undefined {
  const { given: upload, adjustment, editedFrom, twin } = (version.schema ?? {}) as VersionSchema;
  const isAsRead = !adjustment && !editedFrom && !node.columns && (!twin || node.write?.pandas);
  if (!node.read?.pandas || !isAsRead || listing.s3) return undefined;
  return pandasRequest(listing, { ...node, read: { ...node.read, ...upload?.read } });
}

async function given(tables: TableServices, work: TaskWork, name: string, task: TaskDef): Promise<object> {
  const input = work.inputs.get(name) as Input;
  const { type, format, dataset } = input.node;
  if ("value" in input) return givenToPython(work, input);
  const { reach } = work;
  const asPandas = usesSpark(task) && task.pandas?.includes(name) ? (reach ? "throughSpark" : "fromFiles") : undefined;
  const onSpark = usesSpark(work.task) && asPandas !== "fromFiles";
  const here = () => tables.store.fetch(input.listing);
  if (type === "model" && onSpark)
    return { type, path: reach ? await reach.forSpark(await here()) : input.listing.path };
  if (type !== "table")
    return {
      type,
      node: name,
      value: (await reach?.forDriver(input.listing)) ?? input.listing.path,
      dataset: withVariables(work, dataset),
    };
  if (format === "memory")
    return { type, name, builtBy: await invocation(tables, work, producers(work.pipeline.tasks).get(name) as TaskDef) };
  const native = onSpark && !asPandas && (await nativeSparkInput(tables, work, input));
  if (native) return native;
  const remote = await remoteParquet(tables, input.node, input.listing, input.version);
  const table =
    remote && onSpark && isReadDirectly(remote, "spark")
      ? remote
      : await tableOf(tables, input.node, await here(), input.version);
  const { listing, ...parquet } = await parquetFiles(tables.store, table, onSpark ? "spark" : "pandas");
  // A glob's files keep their paths relative to its base folder.
  const base = (await reach?.forSpark({ ...listing, path: listing.base })) ?? listing.base;
  const files = parquet.files.map((file) => base + file.slice(listing.base.length));
  if (onSpark) notePortableForm(work, input.node, table);
  noteOtherReading(work, input.node, table);
  const exact = table.schema.pandas && {
    file: dataFiles(table.listing)[0]?.path,
    retyped: retypedColumns(table),
    // No release has ever flattened a table that pandas read from a user's file.
    isPandasReading: input.node.read?.pandas !== undefined,
    pandasFile: fileForPandas(input),
  };
  const asPolars = task.frames === "polars" || undefined;
  // Polars output is restored from the original files, even if other readers need a converted copy.
  const keepsOwnTypes = asPolars && table.schema.format === "parquet" && !input.node.columns && !input.node.read;
  return {
    type,
    node: name,
    asPandas,
    asPolars,
    ownFiles: keepsOwnTypes ? dataFiles(table.listing).map(({ path }) => path) : undefined,
    nullable: table.schema.nullable,
    ...parquet,
    files,
    ...(parquet.partitions && { base }),
    ...(!onSpark && { exact }),
  };
}

/** Passes exactly the cells that the key was computed from, even if the file is overwritten later. */
async function notebookFor(work: TaskWork): Promise<object> {
  const { cells, hash } = readNotebook(work.projectDir, work.task.file);
  if (!Object.values(work.recipe.code).includes(hash))
    throw new TransientRefusal("conflict", `${work.task.file} was edited just as ${work.task.name} began.`);
  const warningsOf = (input: string) => overwrittenInputs(work.task.file, cells, [input]);
  // The runner watches the other inputs, for overwrites that the notebook's source does not reveal.
  const overwritten = Object.keys(work.task.inputs).filter((input) => warningsOf(input).length > 0);
  for (const warning of overwritten.flatMap(warningsOf)) addNote(work.scratchDir, warning);
  return { cells, overwritten, packages: await extrasForTask("notebooks", work, work) };
}

/** Describes how to call a task: either the work's own task, or one that builds a memory input for it. */
async function invocation(tables: TableServices, work: TaskWork, task: TaskDef) {
  const inputs: Record<string, object> = {};
  const atPaths = unpassedNodes(work.pipeline, task).inputs.map(({ name }) => name);
  for (const [parameter, name] of Object.entries(task.inputs))
    if (!atPaths.includes(name)) inputs[parameter] = await given(tables, work, name, task);
  const located = (file: string) =>
    work.reach?.home ? `${work.reach.home}/project/${file}` : resolve(work.viewDir ?? work.projectDir, file);
  return {
    label: entryPoint(task),
    path: located(task.file),
    setup: task.setup?.map(located),
    randomFrom: task.random?.from && (await given(tables, work, task.random.from, task)),
    function: task.function,
    statements: task.kind === "sql" ? statementsOf({ ...work, task }) : undefined,
    notebook: task.kind === "notebook" ? await notebookFor(work) : undefined,
    kedro: withVariables(work, task.kedro),
    taipy: task.taipy,
    outputKeys: task.outputKeys,
    inputs,
    positional: task.positional,
    isExact: task.version === 2,
    outputs: task.outputs.filter((name) => name !== task.random?.to).map((name) => ({ name })),
  };
}

/** The request that worker/python/rookery_runner/calls/function.py needs to call a function or run a Spark query. */
export async function pythonCall(tables: TableServices, work: TaskWork): Promise<object> {
  const call = await invocation(tables, work, work.task);
  const changed = work.outputs.filter(({ node }) => node.from || node.inPlace);
  const { reach } = work;
  for (const output of changed) {
    const { node } = output;
    const path = reach?.bySpark(output) ?? output.path;
    const version = node.from && nodeNamed(work.pipeline, node.from).read?.versionAsOf;
    call.inputs[node.name] = { type: "delta", node: node.name, path, version };
  }
  const all = work.outputs
    .filter((output) => !changed.includes(output) && !writesOwnFiles(work.task, output.node))
    .map((output) => ({
      name: output.node.name,
      type: output.node.type,
      path: reach?.byDriver(output) ?? output.path,
      sparkPath: reach?.bySpark(output) ?? output.path,
      schemaOnly: output.node.format === "memory",
      dataset: withVariables(work, output.node.dataset),
      textKeys: output.node.textKeys,
      isConverted: output.node.write?.pandas && true,
    }));
  const randomTo = all.find(({ name }) => name === work.task.random?.to);
  const outputs = all.filter((output) => output !== randomTo);
  // A query returns one table, from which its output values are then extracted.
  const asTable = outputs.slice(0, 1).map((output) => ({ ...output, type: "table" }));
  return { ...call, randomTo, outputs: call.statements ? asTable : outputs, logFile: work.logFile };
}
