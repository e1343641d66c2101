import type { StudyView, TrialView } from "@/server/contracts/study-routes";
import { isFeasible } from "./axes";
import { formatStudyValue, titleIn } from "./study-text";

type Props = { study: StudyView; trials: TrialView[]; brushed: Set<TrialView> };
type CompletedTrial = TrialView & { output: number };

/** The trials that were better than all earlier ones. */
function improvements(study: StudyView, trials: CompletedTrial[]): CompletedTrial[] {
  const sign = study.goal === "max" ? -1 : 1;
  const found: CompletedTrial[] = [];
  for (const trial of trials.filter((each) => isFeasible(study, each)))
    if (sign * trial.output < sign * (found.at(-1)?.output ?? sign * Number.POSITIVE_INFINITY)) found.push(trial);
  return found;
}

/** Each trial's output, in order. A line traces the path to the target, or the best value so far. */
export function SearchPath({ study, trials: all, brushed }: Props) {
  const trials = all.filter((trial): trial is CompletedTrial => trial.output !== null);
  const { target, output } = study;
  const values = [...trials.map((trial) => trial.output), ...(target === undefined ? [] : [target])];
  const [low, high, last] = [Math.min(...values), Math.max(...values), all.at(-1)?.number || 1];
  const y = (value: number) => (high > low ? 100 - (100 * (value - low)) / (high - low) : 50);
  const x = ({ number }: TrialView) => (100 * number) / last;
  const dots = (some: CompletedTrial[]) => some.map((trial) => `M${x(trial)} ${y(trial.output)}h0`).join("");
  const steps = improvements(study, trials).map((trial, n) =>
    n ? `H${x(trial)}V${y(trial.output)}` : `M${x(trial)} ${y(trial.output)}`,
  );
  const way =
    target === undefined
      ? steps.length > 0 && `${steps.join("")}H100`
      : trials.map((trial, n) => `${n ? "L" : "M"}${x(trial)} ${y(trial.output)}`).join("");
  const line = { fill: "none", vectorEffect: "non-scaling-stroke", strokeLinecap: "round" } as const;
  const isLit = (trial: CompletedTrial) => brushed.has(trial) && isFeasible(study, trial);
  const title = titleIn(study, output);
  return (
    <figure
      aria-label={target === undefined ? `The best ${title} so far` : "The path to the target"}
      className="grid grid-cols-[auto_1fr] gap-x-3 text-soft text-xs tabular-nums"
    >
      <div className="flex flex-col justify-between text-right">
        <span>{formatStudyValue(study, output, high)}</span>
        <span className="font-medium text-ink">{title}</span>
        <span>{formatStudyValue(study, output, low)}</span>
      </div>
      <div className="relative my-2 h-44">
        <svg viewBox="0 0 100 100" preserveAspectRatio="none" className="absolute size-full overflow-visible">
          <title>{`${title} of each trial`}</title>
          {target !== undefined && (
            <path {...line} d={`M0 ${y(target)}H100`} strokeDasharray="4 4" className="stroke-soft" />
          )}
          <path {...line} d={dots(trials.filter((trial) => !isLit(trial)))} strokeWidth={5} className="stroke-edge" />
          <path {...line} d={dots(trials.filter(isLit))} strokeWidth={6} className="stroke-accent" />
          <path {...line} d={way || ""} strokeWidth={1.5} className="stroke-ink" />
        </svg>
      </div>
      <figcaption className="col-start-2 flex justify-between gap-3">
        <span>Trial 0</span>
        <span>
          {target === undefined
            ? "The line is the best so far. Grey trials break a constraint, or are outside the brush."
            : `The dashed line is the target, ${formatStudyValue(study, output, target)}.`}
        </span>
        <span>Trial {last}</span>
      </figcaption>
    </figure>
  );
}
