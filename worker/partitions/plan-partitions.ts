import type { Context } from "@/server/context";
import { Refusal } from "@/server/domain/errors";
import type { Hashes } from "@/server/domain/key-parts";
import { sortPartitionValues } from "@/server/domain/partitions";
import { usesSpark } from "@/server/domain/task-definition";
import { listed } from "@/server/domain/wording";
import type { ListedPartition } from "@/server/engine/partitions";
import type { WorkOrder } from "@/server/engine/types";
import { keyParts, partitionKey, taskKey } from "@/server/keys/task-key";
import { type Column, dataFiles } from "@/server/tables/table";
import { clusterOf } from "@/worker/clusters/clusters";
import type { PreparedWork } from "@/worker/execution/prepare-work";
import type { TaskWork } from "@/worker/task/work";
import { compareSpellings, type Split } from "./split";
import { splitInput } from "./split-table";

/** The partitions of one attempt at a task with `each`. Every worker computes the same plan. */
export type PartitionPlan = {
  prepared: PreparedWork;
  computationId: string;
  /** Set when only results from this same computation may be reused. */
  madeBy?: string;
  column: Column;
  /** Keyed by node name. */
  splits: Map<string, Split>;
  partitions: ListedPartition[];
  note?: string;
};

function whyNotSplit(work: TaskWork, column: string): string {
  const tables = [...work.inputs.values()].filter(({ node }) => node.type === "table");
  // Partitions are discovered through their files, so a folder of empty files appears to have none.
  const empty = tables.find(
    (input) => "listing" in input && input.listing.isFolder && dataFiles(input.listing).length === 0,
  );
  if (empty) return `the folder of ${empty.node.name} holds no data.`;
  const names = tables.map(({ node }) => node.name);
  return `${listed(names)} ${names.length > 1 ? "are" : "is"} not partitioned by that column. A partitioned table has folders such as ${column}=…, or is written with partitionBy.`;
}

/** `tokens` represent the unsplit inputs in the partitions' keys. */
export async function planPartitions(
  ctx: Context,
  prepared: PreparedWork,
  { order, computationId }: { order: WorkOrder; computationId: string },
  tokens: Hashes = order.parts.inputs,
): Promise<PartitionPlan> {
  const { work } = prepared;
  const { name: task, each: column = "", inputs } = work.task;
  const force = order.each?.force === true;
  if (usesSpark(work.task) && clusterOf(work).isClusterMode)
    throw new Refusal(
      "invalid_project",
      `${task} would launch an application for each partition. Run it in client mode, or remove its each.`,
    );
  const splits = new Map<string, Split>();
  for (const name of new Set(Object.values(inputs))) {
    const input = work.inputs.get(name);
    const split = input && (await splitInput(ctx, work, input, { column, force }));
    if (split) splits.set(name, split);
  }
  const [first] = splits.values();
  if (!first) throw new Refusal("invalid_project", `${task} runs on each ${column}, but ${whyNotSplit(work, column)}`);
  const values = sortPartitionValues([...splits.values()].flatMap(({ contents }) => [...contents.keys()]));
  const schemas = Object.fromEntries([...splits].map(([name, { schemaId }]) => [name, schemaId]));
  const shared = taskKey(keyParts(work, work.task, order.parts, (name) => schemas[name] ?? tokens[name]));
  // With no partitions, the task runs once on an empty table, so that its outputs still have columns.
  const partitions = (values.length > 0 ? values : [null]).map((value, position) => ({
    position,
    value,
    key: partitionKey(
      shared,
      value,
      [...splits.values()].map(({ contents }) => contents.get(value) ?? null),
    ),
  }));
  const madeBy = force ? computationId : undefined;
  return {
    prepared,
    computationId,
    madeBy,
    column: first.column,
    splits,
    partitions,
    note: compareSpellings(task, splits),
  };
}
