import { type ScaleTime, scaleLinear, scaleUtc } from "d3-scale";
import { formatWith, styleOf } from "@/server/domain/display";
import type { ChartDef, Display } from "@/server/domain/node-definition";

/**
 * Positions a chart's parts in percent of its area, from the left and the bottom, so that nothing has to be measured.
 */

export type PlotPoint = { x: string | number; y: number | null; series?: string };
export type Plot = Pick<ChartDef, "type" | "stack"> & {
  points: PlotPoint[];
  /** The order of the series, if it differs from that of the points. */
  series?: string[];
  /** Two series of a line chart that are drawn as the shaded area between them. */
  range?: [low: string, high: string];
  /** For two overlaid scenarios: each series' place in the palette, and whether it is drawn faintly as the baseline. */
  styles?: Map<string, { color: number; isBaseline: boolean }>;
  isOverTime?: boolean;
  xLabel: string;
  yLabel: string;
  xDisplay?: Display;
  yDisplay?: Display;
};

export type Tick = { at: number; text: string };
/** `base` is where a bar or a stacked area begins. `top` is null in a gap. */
export type Mark = PlotPoint & { at: number; base: number; top: number | null };

const MAX_NAMED = 16;
const MAX_MONTH_LABELS = 4;
const MONTH_MS = (365.25 / 12) * 86_400_000;
const MONTH = new Intl.DateTimeFormat("en-US", { month: "short", year: "numeric", timeZone: "UTC" });
const COMPACT = new Intl.NumberFormat("en-US", { notation: "compact", maximumSignificantDigits: 4 });

/** A time without a zone is drawn as written, regardless of the reader's time zone. */
const instantOf = (x: PlotPoint["x"]) => Date.parse(/T[\d:.]+$/.test(String(x)) ? `${x}Z` : String(x));

function ticksOf(scale: ReturnType<typeof scaleLinear<number>>, values: number[], { percent }: Display = {}): Tick[] {
  const ticks = scale.ticks(5).filter((tick) => Number.isInteger(tick) || !values.every(Number.isInteger));
  const step = Math.abs((ticks[1] ?? 1) - (ticks[0] ?? 0)) * (percent ? 100 : 1);
  const digits = Math.min(20, Math.max(0, -Math.floor(Math.log10(step) + 1e-9)));
  const isLarge = !percent && step >= 1e5 && new Set(ticks.map(COMPACT.format)).size === ticks.length;
  const { isYear } = styleOf(ticks);
  const textOf = (tick: number) =>
    isLarge ? COMPACT.format(tick) : isYear ? String(tick) : formatWith(tick, { percent, digits });
  return ticks.map((tick) => ({ at: scale(tick), text: textOf(tick) }));
}

/** Monthly data is labelled by its own months, where d3 would choose weeks or write January as its year. */
function timeTicks(scale: ScaleTime<number, number>, instants: number[]): Tick[] {
  if (!instants.every((each) => new Date(each).toISOString().endsWith("-01T00:00:00.000Z")))
    return scale.ticks(6).map((tick) => ({ at: scale(tick), text: scale.tickFormat()(tick) }));
  const first = new Date(instants[0] ?? 0);
  const monthCount = Math.round(((instants.at(-1) ?? 0) - first.getTime()) / MONTH_MS) + 1;
  const step = Math.ceil(monthCount / MAX_MONTH_LABELS);
  return Array.from({ length: Math.ceil(monthCount / step) }, (_, n) => {
    const month = new Date(first).setUTCMonth(first.getUTCMonth() + n * step);
    return { at: scale(month), text: MONTH.format(month) };
  });
}

/** `band` is the width shared by the bars at one x position. */
function horizontal({ type, points, isOverTime, xDisplay }: Plot): {
  place(x: PlotPoint["x"]): number;
  band: number;
  ticks: Tick[];
} {
  const xs = [...new Set(points.map(({ x }) => x))];
  const isBars = type === "bar" || type === "histogram";
  const numbers = xs.map((x) => (isOverTime ? instantOf(x) : typeof x === "number" ? x : Number.NaN));
  if (numbers.some(Number.isNaN) || (type === "bar" && !isOverTime)) {
    const [band, every] = [100 / xs.length, Math.ceil(xs.length / MAX_NAMED)];
    const places = new Map(xs.map((x, n) => [x, band * (n + 0.5)]));
    const ticks = [...places].filter((_, n) => n % every === 0).map(([x, at]) => ({ at, text: String(x) }));
    return { place: (x) => places.get(x) ?? 0, band, ticks };
  }
  numbers.sort((a, b) => a - b);
  const gaps = numbers.slice(1).map((each, n) => each - (numbers[n] ?? 0));
  const gap = isBars ? Math.min(...(gaps.length > 0 ? gaps : [isOverTime ? 86_400_000 : 1])) : 0;
  // A histogram's points are the left edges of its bins.
  const shift = type === "histogram" ? gap / 2 : 0;
  const domain = [(numbers[0] ?? 0) + shift - gap / 2, (numbers.at(-1) ?? 0) + shift + gap / 2];
  const scale = scaleLinear(domain, isBars ? [0, 100] : [1, 99]);
  const ticks = isOverTime ? timeTicks(scaleUtc(domain, scale.range()), numbers) : ticksOf(scale, numbers, xDisplay);
  return { place: (x) => scale((isOverTime ? instantOf(x) : Number(x)) + shift), band: scale(gap) - scale(0), ticks };
}

/** Stacks each series on the previous ones. Negative values stack downwards. */
function stacked(points: PlotPoint[], names: string[]): (PlotPoint & { from: number })[] {
  const byX = new Map(points.map(({ x }) => [x, new Map<string, number>()]));
  for (const { x, y, series = "" } of points) byX.get(x)?.set(series, y ?? 0);
  return [...byX].flatMap(([x, values]) => {
    const reached = [0, 0];
    return names.map((series) => {
      const y = values.get(series);
      const side = Number((y ?? 0) < 0);
      const from = reached[side] ?? 0;
      reached[side] = from + (y ?? 0);
      return { x, y: y ?? null, series, from };
    });
  });
}

export function layOutPlot(plot: Plot) {
  const names = plot.series ?? [...new Set(plot.points.map(({ series = "" }) => series))];
  const points = plot.stack ? stacked(plot.points, names) : plot.points.map((point) => ({ ...point, from: 0 }));
  const tops = points.flatMap(({ y, from }) => (y === null ? [] : from + y));
  const fromZero = plot.stack || plot.type === "bar" || plot.type === "histogram" || tops.length === 0;
  const ends = fromZero ? [0, ...tops] : tops;
  const [low, high] = [ends.reduce((a, b) => Math.min(a, b)), ends.reduce((a, b) => Math.max(a, b))];
  const vertical = scaleLinear(low < high ? [low, high] : [fromZero ? low : low - 1, high + 1], [0, 100]).nice(5);
  const { place, band, ticks } = horizontal(plot);
  const series = names.map((name) => {
    const own = points.filter(({ series = "" }) => series === name);
    const marks = own.map(({ from, ...point }): Mark => {
      const top = point.y === null && !plot.stack ? null : vertical(from + (point.y ?? 0));
      return { ...point, at: place(point.x), base: vertical(from), top };
    });
    return { name, marks: marks.sort((a, b) => a.at - b.at) };
  });
  return { series, band, xTicks: ticks, yTicks: ticksOf(vertical, tops, plot.yDisplay) };
}

export type PlotLayout = ReturnType<typeof layOutPlot>;
