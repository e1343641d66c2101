import { useMemo } from "react";
import type { StudyPicture, StudyView } from "@/server/contracts/study-routes";
import { axesOf, type Brush, isBrushed } from "./axes";
import { BacktestPicture } from "./backtest-picture";
import { BandPicture } from "./band-picture";
import { SobolBars, Tornado, Waterfall } from "./bar-pictures";
import { Histogram, type HistogramLine } from "./histogram";
import { ParallelCoordinates } from "./parallel-coordinates";
import { SearchPath } from "./search-path";

const BARS = {
  explain: Waterfall,
  tornado: Tornado,
  sensitivity: SobolBars,
  simulate: BandPicture,
  backtest: BacktestPicture,
};

type Props = {
  study: StudyView;
  picture: StudyPicture;
  line: HistogramLine;
  brush?: Brush;
  onBrush?(brush: Brush): void;
};

/** The charts for the study's kind. Elements marked `data-live` need a script, and are hidden in a saved report. */
export function StudyPictures({ study, picture, line, brush = {}, onBrush = () => {} }: Props) {
  const [{ kind, result }, { trials }] = [study, picture];
  const axes = useMemo(() => axesOf(study, trials), [study, trials]);
  const ended = trials.filter(({ output }) => output !== null);
  const brushed = new Set(ended.filter((trial) => isBrushed(trial, axes, brush)));
  const Bars = result && BARS[kind as keyof typeof BARS];
  return (
    <div className="card flex flex-col gap-5 p-4 empty:hidden">
      {Bars && <Bars study={study} />}
      {kind === "simulate" && picture.bins.length > 0 && <Histogram {...{ study, picture, line }} />}
      {(kind === "seek" || kind === "optimize") && ended.length > 0 && <SearchPath {...{ study, trials, brushed }} />}
      {kind === "optimize" && ended.length > 0 && (
        <div>
          <ParallelCoordinates {...{ axes, brush, brushed, onBrush }} trials={ended} best={result?.trial} />
          <p className="pt-2 text-soft text-xs">
            The thick line is the best.{" "}
            <span data-live>Drag along an axis to keep the trials that cross it there.</span>
          </p>
        </div>
      )}
    </div>
  );
}
