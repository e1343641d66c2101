import clsx from "clsx";
import { lazy, Suspense } from "react";
import { Hint, Loading } from "@/components/ui/notices";
import type { PlotProps } from "./plot";

/** The chart library is as large as the rest of a page, so it comes only when a chart is wanted. */
const Plot = lazy(() => import("./plot"));

export function Chart({ className, ...plot }: PlotProps & { className: string }) {
  if (plot.points.length === 0) return <Hint>There is nothing to draw yet.</Hint>;
  return (
    <figure
      aria-label={`Chart of ${plot.yLabel} by ${plot.xLabel}`}
      className={clsx("min-w-0 overflow-hidden", className)}
    >
      <Suspense fallback={<Loading />}>
        <Plot {...plot} />
      </Suspense>
    </figure>
  );
}
