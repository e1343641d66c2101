import type { StudyResult as Result } from "@/server/contracts/study-result";
import { type Factor, nameOf, type OpenStudy } from "./design";
import { withStoredAnswers } from "./explain-answers";

type Bar = NonNullable<Result["bars"]>[number];

const hasFailedEnd = ({ low, high }: Bar) => low === null || high === null;

function isBaseOutside({ distribution = { choices: [] }, baseValue }: Factor): boolean {
  const range =
    "uniform" in distribution ? distribution.uniform : "triangular" in distribution ? distribution.triangular : [];
  return (
    typeof baseValue === "number" &&
    range.length > 0 &&
    (baseValue < Math.min(...range) || baseValue > Math.max(...range))
  );
}

/** Sorts the bars widest first, by their two ends and the base. A bar with a failed end may really be wider. */
function ranked(bars: Bar[], base: Result["base"], factors: Factor[]): Bar[] {
  return bars
    .map((bar) => {
      const known = [base, bar.low, bar.high].filter((output) => typeof output === "number");
      const factor = factors.find((each) => nameOf(each) === bar.input);
      return {
        ...bar,
        isBaseOutside: (factor && isBaseOutside(factor)) || undefined,
        span: known.length > 0 ? Math.max(...known) - Math.min(...known) : 0,
      };
    })
    .sort((a, b) => b.span - a.span || Number(hasFailedEnd(b)) - Number(hasFailedEnd(a)));
}

/** Releases before 0.7.0 stored no `jump`, and one extreme trial could make them treat any output as 0. */
const isFalselyReached = ({ reached, jump, output = 0 }: Result, target?: number) =>
  reached && jump === undefined && target === 0 && Math.abs(output) >= 0.005;

/** A study's result, interpreted by the current rules whichever release stored it. */
export function resultOf({ result: text, design }: OpenStudy): Result | null {
  const result: Result | null = JSON.parse(text ?? "null");
  if (result?.bars) return { ...result, bars: ranked(result.bars, result.base, design.factors) };
  if (result && design.answers) return withStoredAnswers(result, design.answers);
  return result && isFalselyReached(result, design.target) ? { ...result, reached: false } : result;
}
