import { dataKind, type PipelineDef, type TaskDef } from "@/server/domain/definition";
import { nodeNamed } from "@/server/domain/graph";
import { type Design, drawsWholeNumbers } from "./design";

/** With so few distinct inputs many trials share each result, and only the engine makes sure that it is computed once. */
const FEW_POINTS = 256;

/** How many combinations these of the study's factors can have. */
export function distinctPoints(pipeline: PipelineDef, { factors }: Pick<Design, "factors">, nodes: string[]): number {
  const sizes = factors
    .filter(({ node }) => nodes.includes(node))
    .map((factor) => {
      const { distribution } = factor;
      if (!distribution || "choices" in distribution) return distribution?.choices.length ?? 2;
      const ends =
        "uniform" in distribution ? distribution.uniform : "triangular" in distribution && distribution.triangular;
      const isWhole = ends && drawsWholeNumbers(pipeline, factor);
      return isWhole ? (ends.at(-1) ?? 0) - ends[0] + 1 : Number.POSITIVE_INFINITY;
    });
  return sizes.reduce((product, size) => product * size, 1);
}

/** Whether many trials' calls of the task can go to one Python process together. Any other gets a run for each. */
export function isBatchable(pipeline: PipelineDef, task: TaskDef, points: number): boolean {
  const givesValues = task.outputs.every((name) => dataKind(nodeNamed(pipeline, name)) === "value");
  const hasOwnTerms = task.worker || task.timeout || task.retries;
  return task.kind === "python" && !task.spark && !hasOwnTerms && givesValues && points > FEW_POINTS;
}
