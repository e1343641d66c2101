import type { Mark, Plot, PlotLayout } from "./plot-layout";

/** None of these is a status colour. */
const COLORS = [
  ...["var(--color-accent)", "#0d9aa5", "#d163a7", "#8a8a96", "#8f9b2a"],
  ...["#b07a52", "#5a7fa8", "#a05ad1", "#5fb8e6", "#c9a9a0"],
];
const MAX_DOTTED = 60;
/** In percent of the chart's width. */
const WIDEST_BAR = 9;

const RANGE_COLOR = "color-mix(in oklab, var(--color-accent) 22%, transparent)";

export function seriesColor({ range, styles }: Plot, name: string, place: number): string | undefined {
  if (range?.includes(name)) return RANGE_COLOR;
  const style = styles?.get(name);
  const color = COLORS[(style?.color ?? place) % COLORS.length];
  return style?.isBaseline ? `color-mix(in oklab, ${color} 40%, transparent)` : color;
}

type Props = { plot: Plot; layout: PlotLayout };
type VisibleMark = Mark & { top: number };

const drawn = (marks: Mark[]) => marks.filter((mark): mark is VisibleMark => mark.top !== null);
const xy = (at: number, height: number) => `${at.toFixed(2)} ${(100 - height).toFixed(2)}`;

function Bars({ plot, layout: { series, band } }: Props) {
  const { type, stack, styles } = plot;
  // Each bar stands beside its baseline's.
  const ordered = series.toSorted((a, b) => (styles?.get(a.name)?.color ?? 0) - (styles?.get(b.name)?.color ?? 0));
  const barsPerGroup = stack ? 1 : series.length;
  const width = type === "histogram" ? band * 0.96 : Math.min(WIDEST_BAR, (band * 0.8) / barsPerGroup);
  return ordered.flatMap(({ name, marks }, n) =>
    drawn(marks).map(({ x, y, at, base, top }) => (
      <rect
        key={`${name} ${x}`}
        data-value={y ?? undefined}
        fill={seriesColor(plot, name, n)}
        x={at + width * ((stack ? 0 : n) - barsPerGroup / 2)}
        y={100 - Math.max(base, top)}
        {...{ width, height: Math.abs(top - base) }}
      />
    )),
  );
}

function Range({ plot: { range = ["", ""] }, layout: { series } }: Props) {
  const [low = [], high = []] = range.map((name) => drawn(series.find((each) => each.name === name)?.marks ?? []));
  const outline = [...low, ...high.toReversed()].map(({ at, top }) => xy(at, top));
  return <path d={`M${outline.join("L")}Z`} fill={RANGE_COLOR} />;
}

function Lines({ plot, layout: { series } }: Props) {
  const { type, stack, range, styles } = plot;
  const pen = { fill: "none", vectorEffect: "non-scaling-stroke", strokeLinecap: "round" } as const;
  return series.map(({ name, marks }, n) => {
    if (range?.includes(name)) return null;
    const joins = (place: number) => typeof marks[place]?.top === "number";
    const line = marks.map(({ at, top }, k) => (top === null ? "" : `${joins(k - 1) ? "L" : "M"}${xy(at, top)}`));
    const back = marks.toReversed().map(({ at, base }) => `L${xy(at, base)}`);
    const hasAllDots = type === "scatter" || (marks.length <= MAX_DOTTED && !stack);
    const dots = drawn(marks.filter((_, k) => hasAllDots || !(joins(k - 1) || joins(k + 1))));
    const color = seriesColor(plot, name, n);
    const strokeDasharray = styles?.get(name)?.isBaseline ? "4 5" : undefined;
    return (
      <g key={name} stroke={color}>
        {stack && <path d={`${line.join("")}${back.join("")}Z`} fill={color} fillOpacity={0.35} stroke="none" />}
        {type === "line" && (
          <path {...pen} d={line.join("")} strokeWidth={2} strokeLinejoin="round" strokeDasharray={strokeDasharray} />
        )}
        <path {...pen} d={dots.map(({ at, top }) => `M${xy(at, top)}h0`).join("")} strokeWidth={6} />
      </g>
    );
  });
}

/** A chart's bars, lines or dots, stretched over the nearest positioned ancestor. */
export function Marks(props: Props) {
  const { type, xLabel, yLabel } = props.plot;
  const Shapes = type === "bar" || type === "histogram" ? Bars : Lines;
  return (
    <svg
      role="img"
      aria-label={`${yLabel} by ${xLabel}`}
      viewBox="0 0 100 100"
      preserveAspectRatio="none"
      className="absolute size-full overflow-visible"
    >
      {props.plot.range && <Range {...props} />}
      <Shapes {...props} />
    </svg>
  );
}
