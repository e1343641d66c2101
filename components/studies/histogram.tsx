import clsx from "clsx";
import { LiveNumberField } from "@/components/ui/number-field";
import type { StudyPicture, StudyView } from "@/server/contracts/study-routes";
import { counted } from "@/server/domain/wording";
import { formatStudyValue, titleIn } from "./study-text";

const MARKS = { P10: 0.1, P50: 0.5, P90: 0.9 };

/** `above` of the `trials` have an output greater than `value`. Both counts are absent while they load. */
export type HistogramLine = { value: number; trials?: number; above?: number; onChange?(value: number): void };

type Props = { study: StudyView; picture: StudyPicture; line: HistogramLine };

/** The reader drags a line across the histogram to see the probability of exceeding that value. */
export function Histogram({ study, picture: { bins, quantiles }, line: given }: Props) {
  const { value: line, trials: all = 0, above, onChange = () => {} } = given;
  const [low = 0, high = 0] = [quantiles[0], quantiles.at(-1)];
  const at = (share: number) => quantiles[Math.round(share * (quantiles.length - 1))] ?? 0;
  const left = (value: number) => ({
    left: `${high > low ? (100 * (Math.min(Math.max(value, low), high) - low)) / (high - low) : 50}%`,
  });
  const shown = (value: number) => formatStudyValue(study, study.output, value);
  const tallest = Math.max(...bins.map(({ trials }) => trials));
  const title = titleIn(study, study.output);
  return (
    <figure aria-label={`Histogram of ${title}`} className="flex flex-col gap-1">
      <figcaption className="flex flex-wrap items-center gap-1.5">
        <output className="font-semibold text-base">
          {above === undefined ? "…" : `${((100 * above) / all).toFixed(1)}%`}
        </output>{" "}
        chance that {title} is above
        <div data-live className="print:hidden">
          <LiveNumberField
            hidesLabel
            label="The line's value"
            className="control-small w-36"
            format={study.displays[study.output]}
            value={line}
            onChange={onChange}
          />
        </div>
        <span className="hidden print:inline [main[data-saved]_&]:inline">{shown(line)}</span>
        {above !== undefined && (
          <span className="text-soft">
            ({above.toLocaleString("en-US")} of {counted(all, "trial")})
          </span>
        )}
        <span data-live className="text-soft print:hidden">
          Drag the line to change it.
        </span>
      </figcaption>
      <div className="relative mt-5 flex h-56 items-end gap-px border-edge border-b has-focus-visible:outline-2 has-focus-visible:outline-accent">
        {bins.map(({ from, to, trials }) => (
          <span
            key={from}
            title={counted(trials, "trial")}
            className={clsx("flex-1", (from + to) / 2 > line ? "bg-accent" : "bg-accent/35")}
            style={{ height: `${(100 * trials) / tallest}%` }}
          />
        ))}
        {Object.entries(MARKS).map(([name, share]) => (
          <span key={name} className="absolute inset-y-0 border-soft border-l border-dashed" style={left(at(share))}>
            <span className="-translate-x-1/2 -top-5 absolute text-soft text-xs">{name}</span>
          </span>
        ))}
        <span className="absolute inset-y-0 -ml-px w-0.5 bg-ink" style={left(line)}>
          <span className="-translate-x-1/2 absolute top-1/2 left-1/2 size-3 rounded-full bg-ink" />
        </span>
        <input
          data-live
          type="range"
          aria-label="The line"
          aria-valuetext={shown(line)}
          className="absolute inset-0 size-full cursor-ew-resize opacity-0"
          {...{ min: low, max: high, step: (high - low) / 1000 || 1, value: line }}
          onChange={({ target }) => onChange(Number(target.valueAsNumber.toPrecision(6)))}
        />
      </div>
      <div className="flex justify-between text-soft text-xs tabular-nums">
        <span>{shown(low)}</span>
        <span>{shown(high)}</span>
      </div>
      <dl className="mt-1 flex flex-wrap gap-x-9">
        {[
          ...Object.entries(MARKS).map(([name, share]) => [name, at(share)] as const),
          ["Mean", study.result?.mean] as const,
          ["Standard deviation", study.result?.sd] as const,
        ].map(
          ([name, value]) =>
            value !== undefined && (
              <div key={name}>
                <dt className="text-soft text-xs">{name}</dt>
                <dd className="font-semibold text-base tabular-nums">{shown(value)}</dd>
              </div>
            ),
        )}
      </dl>
    </figure>
  );
}
