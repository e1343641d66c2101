import type { StudyView } from "@/server/contracts/study-routes";
import { AMOUNT, displayOf, distinctStyleOf, exactStyleOf, formatWith, styleOf } from "@/server/domain/display";
import { labelledInput } from "@/server/domain/fields";
import { nodeNamed } from "@/server/domain/graph";
import type { Json } from "@/server/domain/json";
import type { Display } from "@/server/domain/node-definition";
import type { PipelineDef } from "@/server/domain/pipeline-definition";
import { measureOf } from "@/server/domain/study";
import { clipped, counted, listed } from "@/server/domain/wording";
import { type Factor, nameOf } from "./design";

export function displayOfMeasure(pipeline: PipelineDef, label: string) {
  const { node, key } = measureOf(pipeline, label);
  return displayOf(nodeNamed(pipeline, node), key);
}

export const displayOfFactor = (pipeline: PipelineDef, factor: Factor): Display & { title: string } =>
  factor.cut ? { title: `Cut-off of ${nameOf(factor)}` } : displayOf(labelledInput(pipeline, nameOf(factor)));

/** The question that a study asks, which is also its default name. */
export function questionOf(
  pipeline: PipelineDef,
  { kind, output, target = 0, goal, by }: Pick<StudyView, "kind" | "output" | "target" | "goal" | "by">,
): string {
  const display = displayOfMeasure(pipeline, output);
  const { title } = display;
  return {
    explain: `Why does ${title} differ?`,
    tornado: `Which input moves ${title} most?`,
    simulate: `What might ${title} be${by ? `, by ${listed(by)}` : ""}?`,
    sensitivity: `Which inputs drive the spread of ${title}?`,
    seek: `What brings ${title} to ${formatWith(target, display, exactStyleOf(target, display, AMOUNT))}?`,
    optimize: `What gives the ${goal === "min" ? "lowest" : "highest"} ${title}?`,
    backtest: `How accurate has the forecast of ${title} been?`,
  }[kind];
}

type AnsweredStudy = Pick<
  StudyView,
  "kind" | "output" | "target" | "goal" | "constraints" | "displays" | "result" | "trials"
>;

/** Helpers for writing a study's names and numbers in a sentence. */
function wordsFor({ output, displays }: AnsweredStudy) {
  const titleOf = (name: string) => displays[name]?.title ?? name;
  /** Formats a value with enough digits to distinguish it from those in `among`. */
  function shown(value: Json | undefined, name = output, among: unknown[] = []): string {
    if (typeof value !== "number") return clipped(typeof value === "string" ? value : JSON.stringify(value), 40);
    const { extraDigits } = distinctStyleOf([value, ...among], displays[name]);
    return formatWith(value, displays[name], { ...(name === output ? AMOUNT : styleOf([value])), extraDigits });
  }
  const setting = (values: Record<string, Json> = {}, among: Record<string, Json> = {}) =>
    listed(Object.entries(values).map(([name, value]) => `${titleOf(name)} at ${shown(value, name, [among[name]])}`));
  return { titleOf, shown, setting, what: titleOf(output) };
}

function tornadoAnswer(study: AnsweredStudy): string {
  const { titleOf, shown, what } = wordsFor(study);
  const { base, bars = [] } = study.result ?? {};
  const titles = (some: typeof bars) => listed(some.map(({ input }) => titleOf(input)));
  const untried = bars.filter(({ low, high }) => low === null || high === null);
  const outside = bars.filter(({ isBaseOutside }) => isBaseOutside);
  const caveat =
    (untried.length > 0 ? ` ${titles(untried)} could not be tried at both ends, and may matter more.` : "") +
    (outside.length > 0
      ? ` The base is outside the range of ${titles(outside)}, and the distance to that range is included.`
      : "");
  const [widest] = bars;
  if (!widest || (untried.length === bars.length && !widest.span))
    return "No input could be tried at both of its ends.";
  if (!widest.span) return `No input moves ${what} by itself, at the values that were tried.${caveat}`;
  const tied = bars.filter(({ span }) => span >= widest.span * (1 - 1e-9));
  if (tied.length > 1) return `${titles(tied)} matter most: each moves ${what} by ${shown(widest.span)}.${caveat}`;
  const { low, high } = widest;
  const known = [base, low, high].filter((each) => typeof each === "number");
  const [over, from, to] =
    low !== null && high !== null && Math.abs(high - low) === widest.span
      ? ["between its ends", low, high]
      : ["over its ends and the base", Math.min(...known), Math.max(...known)];
  const [first, second] = [from, to].map((each) => shown(each, study.output, known));
  return `${titles(tied)} matters most: ${over}, ${what} goes from ${first} to ${second}.${caveat}`;
}

function seekAnswer(study: AnsweredStudy): string {
  const { shown, setting, what } = wordsFor(study);
  const { output: name, target = 0, trials } = study;
  const { reached, jump, between: [below, above] = [], values, output = 0 } = study.result ?? {};
  const display = study.displays[name];
  const wanted = formatWith(target, display, exactStyleOf(target, display, AMOUNT));
  const others = Object.keys(values ?? {}).length > 1 ? " Another combination of the inputs may still reach it." : "";
  const exactly = (value?: number) => shown(value, name, [target]);
  if (reached) {
    const exact = output === target ? "" : ` Its exact value there is ${Number(output.toPrecision(target ? 17 : 3))}.`;
    return `${what} reaches ${wanted} with ${setting(values)}.${exact}`;
  }
  if (below && above) {
    const isOnePlace = Object.entries(below.values).every(([input, value]) => {
      const other = above.values[input];
      return value === other || (typeof value === "number" && !Number.isInteger(value - Number(other)) && jump);
    });
    const [from, to] = [exactly(below.output), exactly(above.output)];
    const sides = isOnePlace
      ? `${from} on one side of ${setting(below.values)}, and ${to} on the other`
      : `${from} with ${setting(below.values, above.values)}, and ${to} with ${setting(above.values, below.values)}`;
    return jump
      ? `${what} jumps over ${wanted} without reaching it: it is ${sides}.${others}`
      : `${what} passes ${wanted}, but the search did not find where: it is ${sides}. Ask again with more trials or narrower ranges.`;
  }
  const nearest = `the nearest ${what} is ${exactly(output)}, with ${setting(values)}`;
  // An earlier release did not record whether its trials lay on both sides of the target.
  return jump === undefined
    ? `No trial reached ${wanted}: ${nearest}.`
    : `${wanted} is out of reach in these ranges, as far as ${counted(trials.done, "trial")} can tell: ${nearest}.`;
}

function backtestAnswer(study: AnsweredStudy): string {
  const { wape, bias, naive, cutoffs = [] } = study.result ?? {};
  const over = `Over ${counted(cutoffs.filter(({ rows }) => rows > 0).length, "cut-off")}`;
  const { what } = wordsFor(study);
  if (typeof wape !== "number" || typeof bias !== "number")
    return `${over}, the actual ${what} was always 0, so the forecast's error cannot be given as a share of it.`;
  const percent = (share: number) => formatWith(Math.abs(share), { percent: true });
  const lean =
    Math.abs(bias) < 0.0005 ? "had no bias" : `was ${percent(bias)} too ${bias > 0 ? "high" : "low"} overall`;
  const against =
    typeof naive?.wape === "number"
      ? `, where repeating the last period would have missed by ${percent(naive.wape)}`
      : "";
  return `${over}, the forecast of ${what} ${lean} and missed by ${percent(wape)} on average${against}.`;
}

function answerOf(study: AnsweredStudy): string {
  const { kind, goal, constraints = {}, result } = study;
  const { titleOf, shown, setting, what } = wordsFor(study);
  const { base, other, parts = {}, indices = {}, ...found } = result ?? {};
  switch (kind) {
    case "explain": {
      const [[input, amount] = []] = Object.entries(parts).sort(([, a], [, b]) => Math.abs(b) - Math.abs(a));
      if (input === undefined || !amount)
        return `${what} is ${shown(base)} in both, and no input that differs moves it.`;
      const effect = `${amount > 0 ? "adds" : "takes away"} ${shown(Math.abs(amount))}`;
      return `${what} goes from ${shown(base)} to ${shown(other)}, and the largest part is ${titleOf(input)}, which ${effect}.`;
    }
    case "tornado":
      return tornadoAnswer(study);
    case "simulate":
      return `${what} lies between ${shown(found.p10)} and ${shown(found.p90)} in eight trials of ten, with a median of ${shown(found.p50)}.`;
    case "sensitivity": {
      const [[input = "", top] = []] = Object.entries(indices).sort(([, a], [, b]) => b.total - a.total);
      if (!top?.total) return `${what} was the same in every trial, so no input drives it.`;
      const finding = `${titleOf(input)} drives ${what} most, with a part in ${Math.round(top.total * 100)}% of its variance`;
      return found.tooFewTrials ? `There were too few trials to tell, but it seems that ${finding}.` : `${finding}.`;
    }
    case "backtest":
      return backtestAnswer(study);
    case "seek":
      return seekAnswer(study);
    case "optimize": {
      const best = `${shown(found.output)}, with ${setting(found.values)}`;
      if (!found.feasible) return `No trial met the constraints. The one that came nearest has a ${what} of ${best}.`;
      const within = Object.keys(constraints).length > 0 ? " within the constraints" : "";
      return `The ${goal === "min" ? "lowest" : "highest"} ${what} that was found${within} is ${best}.`;
    }
  }
}

/** The result in one plain sentence, and a second if trials failed. */
export function summaryOf(study: AnsweredStudy): string {
  const { done, failed } = study.trials;
  const answer = answerOf(study);
  const leftOut =
    failed > 0
      ? ` ${failed.toLocaleString("en-US")} of ${counted(done + failed, study.kind === "backtest" ? "cut-off" : "trial")} failed, and this leaves them out.`
      : "";
  return answer + leftOut;
}
