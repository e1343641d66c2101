import { resolve } from "node:path";
import { entryPoint, type TaskDef, usesSpark } from "@/server/domain/definition";
import { nodeNamed, producers } from "@/server/domain/graph";
import { isReadAsItIs, parquetFiles, retypedColumns } from "@/server/tables/parquet-twin";
import type { Tables } from "@/server/tables/python-tool";
import { dataFiles } from "@/server/tables/table";
import { remoteParquet } from "@/server/versions/remote-tables";
import { tableOf } from "@/server/versions/table-versions";
import { statementsOf } from "@/worker/sql/read-statements";
import { givenToPython, noteOtherReading, notePortableForm } from "./given-values";
import type { Input, Work } from "./runner";

async function given(tables: Tables, work: Work, name: string): Promise<object> {
  const input = work.inputs.get(name) as Input;
  const { type, format } = input.node;
  const onSpark = usesSpark(work.task);
  if ("value" in input) return givenToPython(work, input);
  const { reach } = work;
  const here = () => tables.store.fetch(input.listing);
  if (type === "model" && onSpark)
    return { type, path: reach ? await reach.forSpark(await here()) : input.listing.path };
  if (type !== "table")
    return { type, node: name, value: (await reach?.forDriver(input.listing)) ?? input.listing.path };
  if (format === "memory")
    return { type, name, builtBy: await invocation(tables, work, producers(work.pipeline.tasks).get(name) as TaskDef) };
  const remote = await remoteParquet(tables, input.node, input.listing, input.version);
  const table =
    remote && onSpark && isReadAsItIs(remote, "spark")
      ? remote
      : await tableOf(tables, input.node, await here(), input.version);
  const { listing, ...parquet } = await parquetFiles(tables.store, table, onSpark ? "spark" : "pandas");
  // A glob's files keep their names under the folder that it starts in.
  const base = (await reach?.forSpark({ ...listing, path: listing.base })) ?? listing.base;
  const files = parquet.files.map((file) => base + file.slice(listing.base.length));
  if (onSpark) notePortableForm(work, input.node, table);
  noteOtherReading(work, input.node, table);
  const exact = table.schema.pandas && {
    file: dataFiles(table.listing)[0]?.path,
    retyped: retypedColumns(table),
    // What pandas read from a person's file was never flattened by any release.
    isPandasReading: input.node.read?.pandas !== undefined,
  };
  return { type, node: name, ...parquet, files, ...(parquet.partitions && { base }), ...(!onSpark && { exact }) };
}

/** How to call a task: the work's own, or one that builds a memory input inside it. */
async function invocation(tables: Tables, work: Work, task: TaskDef) {
  const inputs: Record<string, object> = {};
  for (const [parameter, name] of Object.entries(task.inputs)) inputs[parameter] = await given(tables, work, name);
  return {
    label: entryPoint(task),
    path: work.reach?.home ? `${work.reach.home}/project/${task.file}` : resolve(work.projectDir, task.file),
    function: task.function,
    statements: task.kind === "sql" ? await statementsOf({ ...work, task }) : undefined,
    inputs,
    positional: task.positional,
    isExact: task.version === 2,
    outputs: task.outputs.map((name) => ({ name })),
  };
}

/** What worker/python/rookery_runner/function.py needs to call a function, or to run a query on Spark. */
export async function pythonCall(tables: Tables, work: Work): Promise<object> {
  const call = await invocation(tables, work, work.task);
  const changed = work.outputs.filter(({ node }) => node.from || node.inPlace);
  const { reach } = work;
  for (const output of changed) {
    const { node } = output;
    const path = reach?.bySpark(output) ?? output.path;
    const version = node.from && nodeNamed(work.pipeline, node.from).read?.versionAsOf;
    call.inputs[node.name] = { type: "delta", node: node.name, path, version };
  }
  const outputs = work.outputs
    .filter((output) => !changed.includes(output))
    .map((output) => ({
      name: output.node.name,
      type: output.node.type,
      path: reach?.byDriver(output) ?? output.path,
      sparkPath: reach?.bySpark(output) ?? output.path,
      schemaOnly: output.node.format === "memory",
    }));
  // A query gives one table, from which its values are then taken.
  const asTable = outputs.slice(0, 1).map((output) => ({ ...output, type: "table" }));
  return { ...call, outputs: call.statements ? asTable : outputs, logFile: work.logFile };
}
