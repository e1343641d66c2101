import { databaseInputs, nodeNamed } from "@/server/domain/graph";
import { dataKind, isWrittenOutside, type NodeDef } from "@/server/domain/node-definition";
import type { PipelineDef } from "@/server/domain/pipeline-definition";
import { tornadoEnds, variedUpstream } from "@/server/domain/study";
import { neededNodes, type TaskDef } from "@/server/domain/task-definition";
import { type Design, drawsWholeNumbers, type Factor } from "./design";

/**
 * With this few distinct inputs, many trials share each result, and only the engine ensures that it is computed once.
 */
const FEW_POINTS = 256;

/** The entry in a trial's key for what was measured in its dropped tables. No scenario's key has this entry. */
export const MEASURED_PART = "~measured";

/** The number of combinations that these factors can have. */
function distinctPoints(pipeline: PipelineDef, factors: Factor[]): number {
  const sizes = factors.map((factor) => {
    const { distribution } = factor;
    if (!distribution || "choices" in distribution) return distribution?.choices.length ?? (factor.cut ? 1 : 2);
    const ends =
      "uniform" in distribution ? distribution.uniform : "triangular" in distribution && distribution.triangular;
    const isWhole = ends && drawsWholeNumbers(pipeline, factor);
    return isWhole ? (ends.at(-1) ?? 0) - ends[0] + 1 : Number.POSITIVE_INFINITY;
  });
  return sizes.reduce((product, size) => product * size, 1);
}

/** The base, and each factor at its ends. */
const tornadoPoints = (factors: Factor[]) =>
  factors.reduce((sum, { distribution }) => sum + (distribution ? tornadoEnds([distribution]).all : 0), 1);

/** Whether a batch can keep the output in its own folder, and drop it afterwards. */
function canBeDropped(node: NodeDef, measured: string[]): boolean {
  if (node.type === "object") return !measured.includes(node.name);
  return node.type === "table" && !isWrittenOutside(node) && !["delta", "memory"].includes(node.format ?? "");
}

/** `passesFiles`: the task outputs or reads tables or objects that exist only within its batch. */
export type VariedTask = { points: number; isBatched: boolean; passesFiles: boolean };

/**
 * The tasks downstream of a varied input, with the number of distinct inputs that each can get. A batched task is
 * called for many trials at once, and its tables are not stored. Any other task gets a run for each trial.
 */
export function variedTasks(
  pipeline: PipelineDef,
  { kind, factors, measures }: Pick<Design, "kind" | "factors" | "measures">,
  tasks: TaskDef[],
): Map<TaskDef, VariedTask> {
  const upstream = variedUpstream(
    tasks,
    factors.map(({ node }) => node),
  );
  const measured = measures.map(({ node }) => node);
  const filesOf = (task: TaskDef) =>
    task.outputs.map((name) => nodeNamed(pipeline, name)).filter((node) => dataKind(node) !== "value");
  const reads = (reader: TaskDef, writer: TaskDef) =>
    filesOf(writer).some(({ name }) => neededNodes(reader).includes(name));
  const varied = new Map<TaskDef, VariedTask>();
  for (const task of tasks) {
    const reaching = factors.filter(({ node }) => upstream.get(task.name)?.includes(node));
    const points = kind === "tornado" ? tornadoPoints(reaching) : distinctPoints(pipeline, reaching);
    const needsJob =
      task.spark ||
      task.worker ||
      task.timeout ||
      task.retries ||
      task.each ||
      databaseInputs(pipeline, task).length > 0;
    const isPlainCall = ["python", "typescript", "sql", "rules"].includes(task.kind) && !needsJob;
    const isBatched = isPlainCall && points > FEW_POINTS && filesOf(task).every((node) => canBeDropped(node, measured));
    if (reaching.length > 0) varied.set(task, { points, isBatched, passesFiles: false });
  }
  // A task that gets its own run may be on another worker, so its inputs must be in the store.
  for (const [task, own] of [...varied].reverse()) {
    const readers = [...varied].flatMap(([reader, state]) => (reads(reader, task) ? state : []));
    own.isBatched &&= readers.every(({ isBatched }) => isBatched);
    if (own.isBatched && filesOf(task).length > 0) for (const each of [own, ...readers]) each.passesFiles = true;
  }
  for (const [task, own] of varied) own.isBatched &&= own.passesFiles || task.kind === "python";
  return varied;
}
