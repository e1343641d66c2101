import clsx from "clsx";
import { type PointerEvent, useMemo, useState } from "react";
import { Hint } from "@/components/ui/notices";
import { distinctStyleOf, formatWith } from "@/server/domain/display";
import { Marks, seriesColor } from "./marks";
import { layOutPlot, type Mark, type Plot, type PlotLayout } from "./plot-layout";

const MAX_IN_LEGEND = 20;

function Swatch({ plot, name, place }: { plot: Plot; name: string; place: number }) {
  return <span className="size-2.5 shrink-0 rounded-xs" style={{ background: seriesColor(plot, name, place) }} />;
}

/** The values of all series at the pointer. In a scatter plot, only the nearest dot's value. */
function Values({ plot, layout, pointed }: { plot: Plot; layout: PlotLayout; pointed: Mark }) {
  const { x, at } = pointed;
  const found = layout.series.flatMap(({ name, marks }, place) => {
    const y = marks.find((mark) => (plot.type === "scatter" ? mark === pointed : mark.x === x))?.y;
    return typeof y === "number" ? [{ name, place, y }] : [];
  });
  const style = distinctStyleOf(
    found.map(({ y }) => y),
    plot.yDisplay,
  );
  return (
    <div
      role="tooltip"
      className={clsx("card pointer-events-none absolute top-0 z-1 mx-3 max-w-64 px-2 py-1 text-ink shadow-md")}
      style={at > 50 ? { right: `${100 - at}%` } : { left: `${at}%` }}
    >
      <p className="truncate font-medium">{typeof x === "number" ? formatWith(x, plot.xDisplay) : x}</p>
      {found.slice(0, MAX_IN_LEGEND).map(({ name, place, y }) => (
        <p key={name} className="flex items-center gap-1.5">
          <Swatch {...{ plot, name, place }} />
          <span className="wrap-anywhere mr-auto">{name || plot.yLabel}</span>
          <span className="whitespace-nowrap tabular-nums">{formatWith(y, plot.yDisplay, style)}</span>
        </p>
      ))}
    </div>
  );
}

/** Renders without scripts, so a saved report shows the same chart. */
export function Chart({ className, plot }: { plot: Plot; className: string }) {
  const layout = useMemo(() => layOutPlot(plot), [plot]);
  const [pointed, setPointed] = useState<Mark>();
  if (plot.points.length === 0) return <Hint>There is nothing to draw yet.</Hint>;
  const { series, xTicks, yTicks } = layout;
  const { xLabel, yLabel, yDisplay } = plot;
  function point({ currentTarget, clientX, clientY }: PointerEvent): void {
    const { left, bottom, width, height } = currentTarget.getBoundingClientRect();
    const distance = ({ at, top }: Mark) =>
      Math.hypot(
        left + (at * width) / 100 - clientX,
        plot.type === "scatter" ? bottom - ((top ?? 0) * height) / 100 - clientY : 0,
      );
    setPointed(series.flatMap(({ marks }) => marks).reduce((a, b) => (distance(b) < distance(a) ? b : a)));
  }
  return (
    <figure
      aria-label={`Chart of ${yLabel} by ${xLabel}`}
      className={clsx(
        "grid min-w-0 grid-cols-[auto_minmax(0,1fr)] grid-rows-[auto_minmax(3rem,1fr)_auto] gap-x-2 px-4 py-2 text-[11px] text-soft",
        className,
      )}
    >
      <figcaption className="col-span-2 flex flex-wrap gap-x-3 pb-3">
        <span className="mr-auto truncate font-medium">
          {yLabel}
          {yDisplay?.unit && ` (${yDisplay.unit})`}
        </span>
        {series.length > 1 && series.length <= MAX_IN_LEGEND && (
          <ul aria-label="Legend" className="flex min-w-0 flex-wrap gap-x-3 text-ink">
            {series.map(({ name }, n) => (
              <li key={name} className="flex min-w-0 items-center gap-1">
                <Swatch {...{ plot, name }} place={n} />
                <span className="wrap-anywhere">{name}</span>
              </li>
            ))}
          </ul>
        )}
      </figcaption>
      <div
        aria-hidden
        className="relative tabular-nums"
        style={{ width: `${Math.max(...yTicks.map(({ text }) => text.length), 1)}ch` }}
      >
        {yTicks.map(({ at, text }) => (
          <span key={at} className="absolute right-0 translate-y-1/2" style={{ bottom: `${at}%` }}>
            {text}
          </span>
        ))}
      </div>
      <div className="relative" onPointerMove={point} onPointerLeave={() => setPointed(undefined)}>
        {yTicks.map(({ at }) => (
          <span key={at} className="absolute inset-x-0 border-t" style={{ bottom: `${at}%` }} />
        ))}
        <Marks plot={plot} layout={layout} />
        {pointed && <Values {...{ plot, layout, pointed }} />}
      </div>
      <div aria-hidden className="relative col-start-2 truncate pt-5 text-center [overflow:visible]">
        {xTicks.map(({ at, text }) => (
          <span
            key={at}
            title={text}
            className="-translate-x-1/2 absolute top-1 truncate px-0.5"
            style={{ left: `${at}%`, maxWidth: `${Math.abs((xTicks[1]?.at ?? 150) - (xTicks[0]?.at ?? 50))}%` }}
          >
            {text}
          </span>
        ))}
        {xLabel}
      </div>
    </figure>
  );
}
