import type { StudyView } from "@/server/contracts/study-routes";
import { type Bar, type BarRow, RangeBars } from "./range-bars";
import { formatStudyValue, titleIn } from "./study-text";

/** The charts for the three kinds of study that show a bar for each input. */

type Props = { study: StudyView };

export function Waterfall({ study }: Props) {
  const { base, other = 0, parts = {}, isExact } = study.result ?? {};
  const shown = (value: number) => formatStudyValue(study, study.output, value);
  const total = (key: string, label: string, value: number): BarRow => ({
    key,
    label,
    text: shown(value),
    bars: [{ from: value, to: value, tone: "plain" }],
  });
  let reached = base ?? 0;
  const steps = Object.entries(parts)
    .sort(([, a], [, b]) => Math.abs(b) - Math.abs(a))
    .map(([input, amount]): BarRow => {
      const from = reached;
      reached += amount;
      const text = `${amount < 0 ? "−" : "+"}${shown(Math.abs(amount))}`;
      return {
        key: input,
        label: titleIn(study, input),
        text,
        bars: [{ from, to: reached, tone: amount < 0 ? "other" : "accent" }],
      };
    });
  return (
    <RangeBars
      label={`Waterfall of ${titleIn(study, study.output)}`}
      rows={[total("~base", "The baseline", base ?? 0), ...steps, total("~other", "The other", other)]}
      line={base ?? 0}
      legend={[
        ["accent", "Raises it"],
        ["other", "Lowers it"],
        [
          "plain",
          isExact
            ? "Each part is its mean over all orders of the changes"
            : "Each part is estimated from a sample of the orders of the changes",
        ],
      ]}
    />
  );
}

export function Tornado({ study }: Props) {
  const { base, bars = [] } = study.result ?? {};
  const shown = (value: number | null) => (value === null ? "failed" : formatStudyValue(study, study.output, value));
  const rows = bars.map(({ input, low, high, lowValue, highValue }): BarRow => {
    const side = (to: number | null, tone: Bar["tone"]) => (to === null ? [] : [{ from: base ?? low ?? to, to, tone }]);
    // If both ends are on one side of the base, the shorter bar must be drawn last to be visible.
    const sides = [...side(low, "other"), ...side(high, "accent")].sort(
      (a, b) => Math.abs(b.to - b.from) - Math.abs(a.to - a.from),
    );
    const text = `${shown(low)} at ${formatStudyValue(study, input, lowValue)}, ${shown(high)} at ${formatStudyValue(study, input, highValue)}`;
    return { key: input, label: titleIn(study, input), bars: sides, text };
  });
  return (
    <RangeBars
      label={`Tornado of ${titleIn(study, study.output)}`}
      rows={rows}
      line={base ?? undefined}
      legend={[
        ["other", "The input's low end"],
        ["accent", "Its high end"],
        ["plain", `The line is the scenario: ${shown(base ?? null)}`],
      ]}
    />
  );
}

export function SobolBars({ study }: Props) {
  const percent = (share: number) => `${Math.round(100 * share)}%`;
  const rows = Object.entries(study.result?.indices ?? {})
    .sort(([, a], [, b]) => b.total - a.total)
    .map(
      ([input, { first, total, firstInterval, totalInterval }]): BarRow => ({
        key: input,
        label: titleIn(study, input),
        text: `${percent(first)} alone, ${percent(total)} in all`,
        bars: [
          { from: 0, to: first, tone: "accent", interval: firstInterval },
          { from: 0, to: total, tone: "faint", interval: totalInterval },
        ],
      }),
    );
  return (
    <RangeBars
      isStacked
      label={`Shares of the variance of ${titleIn(study, study.output)}`}
      rows={rows}
      legend={[
        ["accent", "Alone (first order)"],
        ["faint", "With other inputs too (total)"],
        ["plain", "Thin lines are 95% intervals"],
      ]}
    />
  );
}
