import { dataKind, type PipelineDef, type TaskDef } from "@/server/domain/definition";
import { databaseInputs, nodeNamed } from "@/server/domain/graph";
import { tornadoEnds, variedUpstream } from "@/server/domain/study";
import { type Design, drawsWholeNumbers, type Factor } from "./design";

/** With so few distinct inputs many trials share each result, and only the engine makes sure that it is computed once. */
const FEW_POINTS = 256;

/** How many combinations these of the study's factors can have. */
function distinctPoints(pipeline: PipelineDef, factors: Factor[]): number {
  const sizes = factors.map((factor) => {
    const { distribution } = factor;
    if (!distribution || "choices" in distribution) return distribution?.choices.length ?? 2;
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

/**
 * Those of the tasks that a varied input reaches, with how many distinct inputs each can get. A batched task is called for
 * many trials in one Python process. Any other gets a run for each trial.
 */
export function variedTasks(
  pipeline: PipelineDef,
  { kind, factors }: Pick<Design, "kind" | "factors">,
  tasks: TaskDef[],
) {
  const upstream = variedUpstream(
    tasks,
    factors.map(({ node }) => node),
  );
  const varied = new Map<TaskDef, { points: number; isBatched: boolean }>();
  for (const task of tasks) {
    const reaching = factors.filter(({ node }) => upstream.get(task.name)?.includes(node));
    const points = kind === "tornado" ? tornadoPoints(reaching) : distinctPoints(pipeline, reaching);
    const givesValues = task.outputs.every((name) => dataKind(nodeNamed(pipeline, name)) === "value");
    const needsJob =
      task.spark || task.worker || task.timeout || task.retries || databaseInputs(pipeline, task).length > 0;
    const isBatched = task.kind === "python" && !needsJob && givesValues && points > FEW_POINTS;
    if (reaching.length > 0) varied.set(task, { points, isBatched });
  }
  return varied;
}
