import type { StudyRequest, StudyView } from "@/server/contracts/study-routes";
import type { Json, PipelineDef } from "@/server/domain/definition";
import { AMOUNT, displayOf, formatWith } from "@/server/domain/display";
import { nodeNamed } from "@/server/domain/graph";
import { measureOf } from "@/server/domain/study";
import { clipped, counted, listed } from "@/server/domain/wording";

export function displayOfMeasure(pipeline: PipelineDef, label: string) {
  const { node, key } = measureOf(pipeline, label);
  return displayOf(nodeNamed(pipeline, node), key);
}

/** The question that a study asks, which is its name unless it is given one. */
export function questionOf(pipeline: PipelineDef, { kind, output, target = 0, goal }: StudyRequest): string {
  const display = displayOfMeasure(pipeline, output);
  const { title } = display;
  return {
    explain: `Why does ${title} differ?`,
    tornado: `Which input moves ${title} most?`,
    simulate: `What might ${title} be?`,
    sensitivity: `Which inputs drive the spread of ${title}?`,
    seek: `What brings ${title} to ${formatWith(target, display, AMOUNT)}?`,
    optimize: `What gives the ${goal === "min" ? "lowest" : "highest"} ${title}?`,
  }[kind];
}

type Told = Pick<StudyView, "kind" | "output" | "target" | "goal" | "constraints" | "displays" | "result" | "trials">;

function answerOf({ kind, output, target = 0, goal, constraints = {}, displays, result }: Told): string {
  const titleOf = (name: string) => displays[name]?.title ?? name;
  const shown = (value: Json | undefined, name = output) =>
    typeof value === "number"
      ? formatWith(value, displays[name], name === output ? AMOUNT : undefined)
      : clipped(typeof value === "string" ? value : JSON.stringify(value), 40);
  const { base, other, parts = {}, bars = [], indices = {}, values = {}, ...found } = result ?? {};
  const what = titleOf(output);
  const setting = listed(Object.entries(values).map(([name, value]) => `${titleOf(name)} at ${shown(value, name)}`));
  switch (kind) {
    case "explain": {
      const [[input, amount] = []] = Object.entries(parts).sort(([, a], [, b]) => Math.abs(b) - Math.abs(a));
      if (input === undefined || !amount)
        return `${what} is ${shown(base)} in both, and no input that differs moves it.`;
      const effect = `${amount > 0 ? "adds" : "takes away"} ${shown(Math.abs(amount))}`;
      return `${what} goes from ${shown(base)} to ${shown(other)}, and the largest part is ${titleOf(input)}, which ${effect}.`;
    }
    case "tornado": {
      const [widest] = bars;
      if (!widest || widest.low === null || widest.high === null) return "No input could be tried at both of its ends.";
      if (widest.low === widest.high) return `No input moves ${what} by itself.`;
      return `${titleOf(widest.input)} matters most: between its ends, ${what} goes from ${shown(widest.low)} to ${shown(widest.high)}.`;
    }
    case "simulate":
      return `${what} lies between ${shown(found.p10)} and ${shown(found.p90)} in eight trials of ten, with a median of ${shown(found.p50)}.`;
    case "sensitivity": {
      const [[input = "", top] = []] = Object.entries(indices).sort(([, a], [, b]) => b.total - a.total);
      if (!top?.total) return `${what} was the same in every trial, so no input drives it.`;
      const finding = `${titleOf(input)} drives ${what} most, with a part in ${Math.round(top.total * 100)}% of its variance`;
      return found.tooFewTrials ? `There were too few trials to tell, but it seems that ${finding}.` : `${finding}.`;
    }
    case "seek":
      return found.reached
        ? `${what} reaches ${shown(target)} with ${setting}.`
        : `${shown(target)} is out of reach in these ranges: the nearest ${what} is ${shown(found.output)}, with ${setting}.`;
    case "optimize": {
      const best = `${shown(found.output)}, with ${setting}`;
      if (!found.feasible) return `No trial kept the constraints. The one that came nearest has a ${what} of ${best}.`;
      const within = Object.keys(constraints).length > 0 ? " within the constraints" : "";
      return `The ${goal === "min" ? "lowest" : "highest"} ${what} that was found${within} is ${best}.`;
    }
  }
}

/** The result in one plain sentence, and a second if trials failed. */
export function summaryOf(study: Told): string {
  const { done, failed } = study.trials;
  const answer = answerOf(study);
  const leftOut =
    failed > 0
      ? ` ${failed.toLocaleString("en-US")} of ${counted(done + failed, "trial")} failed, and this leaves them out.`
      : "";
  return answer + leftOut;
}
