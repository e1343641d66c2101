import clsx from "clsx";
import { type PointerEvent, useRef } from "react";
import type { TrialView } from "@/server/contracts/study-routes";
import type { Axis, Brush } from "./axes";

/** A drag shorter than this share of the axis is a click, which clears its brush. */
const SHORTEST_BRUSH = 0.02;

type Props = {
  axes: Axis[];
  trials: TrialView[];
  brushed: Set<TrialView>;
  best?: number;
  brush: Brush;
  onBrush(brush: Brush): void;
};

/** A line for each trial across all axes. Dragging along an axis selects the trials that cross that range. */
export function ParallelCoordinates({ axes, trials, brushed, best, brush, onBrush }: Props) {
  const start = useRef<number>(undefined);
  const xOf = (n: number) => (100 * (n + 0.5)) / axes.length;
  // All lines of one style form one path, so that thousands still render quickly.
  const path = (some: TrialView[]) =>
    some
      .map((trial) =>
        axes
          .map(({ placeOf }, n) => `${n ? "L" : "M"}${xOf(n)} ${(100 - 100 * (placeOf(trial) ?? 0)).toFixed(2)}`)
          .join(""),
      )
      .join("");
  const placeAt = ({ currentTarget, clientY }: PointerEvent) => {
    const { bottom, height } = currentTarget.getBoundingClientRect();
    return Math.min(1, Math.max(0, (bottom - clientY) / height));
  };
  function drag(key: string, event: PointerEvent): void {
    if (start.current === undefined) return;
    const [low = 0, high = 0] = [start.current, placeAt(event)].sort((a, b) => a - b);
    const { [key]: _, ...others } = brush;
    onBrush(high - low < SHORTEST_BRUSH ? others : { ...others, [key]: [low, high] });
    if (event.type === "pointerup") start.current = undefined;
  }
  const line = { fill: "none", vectorEffect: "non-scaling-stroke" };
  return (
    <figure aria-label="Parallel coordinates" className="relative mt-7 mb-2 h-64 select-none">
      <svg viewBox="0 0 100 100" preserveAspectRatio="none" className="absolute size-full overflow-visible">
        <title>A line for each trial</title>
        <path {...line} d={path(trials.filter((trial) => !brushed.has(trial)))} className="stroke-line" />
        <path {...line} d={path([...brushed])} className="stroke-accent/40" />
        <path
          {...line}
          d={path(trials.filter(({ number }) => number === best))}
          className="stroke-ink"
          strokeWidth={2.5}
        />
      </svg>
      {axes.map(({ key, title, ticks }, n) => (
        <div
          key={key}
          data-axis={title}
          className="-ml-4 absolute inset-y-0 w-8 cursor-ns-resize touch-none"
          style={{ left: `${xOf(n)}%` }}
          onPointerDown={(event) => {
            event.currentTarget.setPointerCapture(event.pointerId);
            start.current = placeAt(event);
          }}
          onPointerMove={(event) => drag(key, event)}
          onPointerUp={(event) => drag(key, event)}
        >
          <span className="-top-7 -translate-x-1/2 absolute left-4 max-w-32 truncate font-medium">{title}</span>
          <span className="absolute inset-y-0 left-4 w-px bg-soft" />
          {brush[key] && (
            <span
              className="absolute inset-x-2 border border-ink bg-ink/15"
              style={{ bottom: `${100 * brush[key][0]}%`, top: `${100 - 100 * brush[key][1]}%` }}
            />
          )}
          {ticks.map(([place, text]) => (
            <span
              key={place}
              className={clsx(
                "absolute translate-y-1/2 whitespace-nowrap rounded bg-panel/85 px-0.5 text-soft text-xs",
                n < axes.length - 1 ? "left-5" : "right-5",
              )}
              style={{ bottom: `${100 * place}%` }}
            >
              {text}
            </span>
          ))}
        </div>
      ))}
    </figure>
  );
}
