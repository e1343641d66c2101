import { mkdirSync, rmSync } from "node:fs";
import { rm } from "node:fs/promises";
import { join } from "node:path";
import type { Context } from "@/server/context";
import type { JobError } from "@/server/domain/errors";
import type { NodeDef } from "@/server/domain/node-definition";
import { usesSpark } from "@/server/domain/task-definition";
import type { ListedPartition } from "@/server/engine/partitions";
import { isReadDirectly } from "@/server/tables/parquet-twin";
import { partitionKeys, relation } from "@/server/tables/table";
import { settingsOf } from "@/server/versions/table-versions";
import type { VersionSchema } from "@/server/versions/versions";
import { pythonCall } from "@/worker/runners/python-call";
import type { Runners } from "@/worker/runners/runners";
import { takeNotes } from "@/worker/task/task-notes";
import { type Input, type Output, TaskFailure, type TaskWork } from "@/worker/task/work";
import { writeLike } from "./pieces";
import type { PartitionPlan } from "./plan-partitions";
import type { PartitionRows, Split } from "./split";

/** Runs the task's code on some partitions, passing each one as if it were the whole input. */

/** The outputs have been written unless `failure` is set. */
export type PartitionCallResult = { outputs: Output[]; notes: string[]; failure?: JobError };

/** DuckDB reads a partition in place. pandas and Spark get a copy at `path`, unless the partition is plain Parquet. */
async function inputOf(
  { task }: TaskWork,
  name: string,
  split: Split,
  { table, where }: PartitionRows,
  path: string,
): Promise<Input> {
  const isPlain =
    split.isExact ||
    (partitionKeys(table.listing).length === 0 && isReadDirectly(table, usesSpark(task) ? "spark" : "pandas"));
  const query = `FROM ${relation(table)}${where ? ` WHERE ${where}` : ""}`;
  const { listing, schema } =
    !where && (isPlain || task.engine === "duckdb") ? table : await writeLike(query, table.schema, path);
  const node: NodeDef = { name, type: "table", format: "parquet" };
  const described: VersionSchema = { ...schema, nullable: split.nullable, of: "parquet", readsAs: settingsOf(node) };
  return { node, listing, version: { schema: described as never, rowCount: null } };
}

async function workOn(
  { splits }: PartitionPlan,
  batch: TaskWork,
  { position, value }: ListedPartition,
): Promise<TaskWork> {
  const folder = join(batch.scratchDir, String(position));
  // The folder already exists if the batch was restarted in a project view.
  if (!mkdirSync(folder, { recursive: true })) {
    rmSync(folder, { recursive: true });
    mkdirSync(folder);
  }
  const inputs = new Map(batch.inputs);
  for (const [name, split] of splits)
    inputs.set(
      name,
      await inputOf(batch, name, split, await split.rowsOf(value), join(folder, `${name}.given.parquet`)),
    );
  const outputs = batch.outputs.map(
    ({ node: { name } }): Output => ({
      node: { name, type: "table", format: "parquet" },
      path: join(folder, `${name}.parquet`),
    }),
  );
  // A separate id gives each partition its own exchange folder for a cluster.
  return { ...batch, id: `${batch.id}-${position}`, inputs, outputs };
}

async function callInPython(
  ctx: Context,
  runners: Runners,
  plan: PartitionPlan,
  batch: TaskWork,
  partitions: ListedPartition[],
) {
  const [calls, called]: [object[], PartitionCallResult[]] = [[], []];
  for (const partition of partitions) {
    batch.signal.throwIfAborted();
    const work = await workOn(plan, batch, partition);
    calls.push(await pythonCall(ctx, work));
    called.push({ outputs: work.outputs, notes: takeNotes(batch.scratchDir) });
  }
  const { loaded, answers } = await runners.batch(batch, calls, "partitions");
  for (const [n, each] of called.entries()) {
    const answer = answers[n];
    each.notes.push(...(answer?.notes ?? []));
    if (answer && "failure" in answer) each.failure = answer.failure;
  }
  return { loaded, called };
}

/**
 * `batch` is the attempt's work, with its own scratch folder. `loaded` has the modules that any of the calls loaded.
 */
export async function callPartitions(
  ctx: Context,
  runners: Runners,
  plan: PartitionPlan,
  batch: TaskWork,
  partitions: ListedPartition[],
): Promise<{ loaded: string[]; called: PartitionCallResult[] }> {
  for (const split of plan.splits.values()) await split.prepare?.(partitions.map(({ value }) => value));
  if (batch.task.kind === "python") return callInPython(ctx, runners, plan, batch, partitions);
  const [loaded, called]: [Set<string>, PartitionCallResult[]] = [new Set(), []];
  for (const partition of partitions) {
    const work = await workOn(plan, batch, partition);
    let failure: JobError | undefined;
    try {
      for (const path of (await runners.run(work)).loaded) loaded.add(path);
    } catch (error) {
      if (!(error instanceof TaskFailure) || batch.signal.aborted) throw error;
      failure = error.detail;
      await rm(join(batch.scratchDir, "failure.json"), { force: true });
    } finally {
      if (usesSpark(work.task)) await ctx.store.discard(ctx.store.exchangeDir(work.id));
    }
    called.push({ outputs: work.outputs, notes: takeNotes(batch.scratchDir), failure });
  }
  return { loaded: [...loaded], called };
}
