import type { ChartData } from "@/server/contracts/reports";
import { displayOf } from "@/server/domain/display";
import type { NodeDef } from "@/server/domain/node-definition";
import type { Plot } from "./plot-layout";

/** A table's chart, using the column titles that its node defines. */
export function plotOf(
  node: NodeDef,
  { x, y = [], color, aggregate, combinesRows, series, points, ...rest }: ChartData,
): Plot {
  const displays = [y].flat().map((name) => displayOf(node, name));
  const [first] = displays;
  const titled = (name: string) => (color === undefined ? displayOf(node, name).title : name);
  const isAlike = displays.every(({ unit, percent }) => unit === first?.unit && percent === first?.percent);
  return {
    ...rest,
    series: series?.map(titled),
    points: points.map((point) => ({ ...point, series: point.series && titled(point.series) })),
    xLabel: displayOf(node, x).title,
    yLabel: first
      ? `${(combinesRows && aggregate) || ""} ${displays.map(({ title }) => title).join(", ")}`.trim()
      : "rows",
    xDisplay: displayOf(node, x),
    yDisplay: isAlike ? first : undefined,
  };
}

/**
 * Overlays the same chart from several scenarios. Stacks are unstacked and histograms become lines, since they would
 * hide each other. If two scenarios have several series, a series has the same colour in both, and the scenario at
 * `baselineIndex` is drawn faintly.
 */
export function overlaid(plots: [scenario: string, plot: Plot][], baselineIndex = 0): Plot | undefined {
  const [[, first] = []] = plots;
  if (!first || plots.length === 1) return first;
  const named = (scenario: string, series?: string) => (series === undefined ? scenario : `${scenario} · ${series}`);
  const names = [...new Set(plots.flatMap(([, { series = [] }]) => series))];
  const styles = plots.flatMap(([scenario, { series = [] }], n) =>
    series.map(
      (each) => [named(scenario, each), { color: names.indexOf(each), isBaseline: n === baselineIndex }] as const,
    ),
  );
  return {
    ...first,
    styles: plots.length === 2 && names.length > 1 ? new Map(styles) : undefined,
    type: first.type === "histogram" ? "line" : first.type,
    stack: false,
    series: plots.flatMap(([scenario, { series = [undefined] }]) => series.map((each) => named(scenario, each))),
    points: plots.flatMap(([scenario, { points }]) =>
      points.map((point) => ({ ...point, series: named(scenario, point.series) })),
    ),
  };
}
