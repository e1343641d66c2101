import { useQuery } from "@tanstack/react-query";
import clsx from "clsx";
import { useEffect, useRef, useState } from "react";
import { downloadQuery, type ShownNode } from "@/components/api/queries";
import { Hint, LoadingOrError } from "@/components/ui/notices";
import { pathTo } from "@/server/contracts/client";
import { labelOf } from "@/server/domain/display";
import { loadPlotly } from "./load-plotly";
import { fitted, hasMap, NO_MAPS, type PlotlyFigure } from "./plotly-figure";

/** Fills the nearest positioned ancestor. */
export function PlotlyDrawing({ figure }: { figure: PlotlyFigure }) {
  const box = useRef<HTMLDivElement>(null);
  const [failure, setFailure] = useState<Error | null>(null);
  // Plotly is 5 MB, so only a page with such a figure loads it.
  const library = useQuery({
    queryKey: ["plotly"],
    queryFn: loadPlotly,
    staleTime: "static",
    gcTime: Number.POSITIVE_INFINITY,
    structuralSharing: false,
  });
  const plotly = library.data;
  useEffect(() => {
    const element = box.current;
    if (!element || !plotly) return;
    // Plotly mutates its arguments.
    plotly.newPlot(element, structuredClone(fitted(figure)) as never).catch(setFailure);
    const sizes = new ResizeObserver(() => element.offsetParent && plotly.Plots.resize(element));
    sizes.observe(element);
    return () => {
      sizes.disconnect();
      plotly.purge(element);
    };
  }, [figure, plotly]);

  if (hasMap(figure)) return <Hint>{NO_MAPS}</Hint>;
  if (!plotly || failure) return <LoadingOrError error={library.error ?? failure} />;
  return <div ref={box} className="absolute inset-0" />;
}

function PlotlyView(shown: ShownNode) {
  const { data, error } = useQuery(downloadQuery<PlotlyFigure>("figure", shown, {}, (response) => response.json()));
  return data ? <PlotlyDrawing figure={data} /> : <LoadingOrError error={error} />;
}

/** A figure as its author drew it, and therefore on white in both themes. */
export function FigureView({ className, ...shown }: ShownNode & { className?: string }) {
  const { scenarioId: id, node, view, runId } = shown;
  const src = pathTo("previewFile", { id, node: node.name, query: { version: view.versionId, run: runId } });
  return (
    <figure aria-label={labelOf(node)} className={clsx("relative mx-4 my-2 min-h-40", className)}>
      {view.figure === "png" ? (
        <img src={src} alt={labelOf(node)} className="absolute inset-0 m-auto max-h-full max-w-full bg-[white]" />
      ) : (
        <PlotlyView key={view.fingerprint} {...shown} />
      )}
    </figure>
  );
}
