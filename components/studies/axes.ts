import type { StudyView, TrialView } from "@/server/contracts/study-routes";
import type { Json } from "@/server/domain/json";
import { formatStudyValue, titleIn } from "./study-text";

/** An input or output of a study's trials. `placeOf` and the tick positions range from 0 to 1. */
export type Axis = {
  key: string;
  title: string;
  placeOf(trial: TrialView): number | undefined;
  ticks: [place: number, text: string][];
};

/** The range of positions that the reader has brushed, keyed by axis. */
export type Brush = Record<string, [low: number, high: number]>;

const MAX_TICKS = 8;

function axisOf(
  study: StudyView,
  key: string,
  name: string,
  trials: TrialView[],
  read: (trial: TrialView) => Json | undefined,
): Axis {
  const values = trials.map(read).filter((value) => value !== undefined && value !== null);
  const title = titleIn(study, name);
  if (values.every((value) => typeof value === "number")) {
    const [low, high] = [Math.min(...values), Math.max(...values)];
    const place = (value: Json | undefined) =>
      typeof value !== "number" ? undefined : high > low ? (value - low) / (high - low) : 0.5;
    const ends = values.length === 0 ? [] : [...new Set([low, high])];
    return {
      key,
      title,
      placeOf: (trial) => place(read(trial)),
      ticks: ends.map((end) => [place(end) ?? 0, formatStudyValue(study, name, end)]),
    };
  }
  const choices = [...new Set(values.map((value) => JSON.stringify(value)))].sort();
  const place = (text: string) => (choices.indexOf(text) + 0.5) / choices.length;
  return {
    key,
    title,
    placeOf: (trial) => place(JSON.stringify(read(trial))),
    ticks:
      choices.length > MAX_TICKS
        ? []
        : choices.map((text) => [place(text), formatStudyValue(study, name, JSON.parse(text))]),
  };
}

/** The inputs, then the constrained outputs, then the main output. */
export function axesOf(study: StudyView, trials: TrialView[]): Axis[] {
  return [
    ...study.inputs.map((name) => axisOf(study, name, name, trials, ({ values }) => values[name])),
    ...Object.keys(study.constraints ?? {})
      .filter((name) => name !== study.output)
      .map((name) => axisOf(study, `~${name}`, name, trials, ({ constraints }) => constraints?.[name])),
    axisOf(study, "~", study.output, trials, ({ output }) => output),
  ];
}

export function isBrushed(trial: TrialView, axes: Axis[], brush: Brush): boolean {
  return axes.every(({ key, placeOf }) => {
    const [range, place = Number.NaN] = [brush[key], placeOf(trial)];
    return !range || (place >= range[0] && place <= range[1]);
  });
}

export function isFeasible({ constraints = {} }: StudyView, trial: TrialView): boolean {
  return Object.entries(constraints).every(([name, { min, max }]) => {
    const value = trial.constraints?.[name] ?? Number.NaN;
    return value >= (min ?? value) && value <= (max ?? value);
  });
}
