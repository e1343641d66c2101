import type { ElementType } from "react";
import {
  Bar,
  CartesianGrid,
  ComposedChart,
  Legend,
  Line,
  ResponsiveContainer,
  Scatter,
  Tooltip,
  XAxis,
  YAxis,
} from "recharts";
import { formatNumber } from "@/server/domain/display";
import { clipped } from "@/server/domain/wording";

export type Point = { x: string | number; y: number | null; series?: string };
export type PlotProps = {
  type: "bar" | "line" | "scatter" | "histogram";
  points: Point[];
  xLabel: string;
  yLabel: string;
};

/** None is a colour of a status. */
const COLORS = ["var(--color-accent)", "#0d9aa5", "#d163a7", "#8a8a96", "#8f9b2a", "#b07a52", "#5a7fa8", "#a05ad1"];
const AXIS = { stroke: "var(--color-edge)", tick: { fill: "var(--color-soft)", fontSize: 11 } };
const tickText = (value: unknown) => (typeof value === "number" ? formatNumber(value) : clipped(String(value), 24));

export default function Plot({ type, points, xLabel, yLabel }: PlotProps) {
  const names = [...new Set(points.map(({ series = yLabel }) => series))];
  const byX = new Map<unknown, Record<string, unknown>>();
  for (const { x, y, series = yLabel } of points) byX.set(x, { ...byX.get(x), x, [`y${names.indexOf(series)}`]: y });
  const rows = type === "scatter" ? points.map(({ x, y }) => ({ x, y0: y })) : [...byX.values()];
  const isBars = type === "bar" || type === "histogram";
  const isScale = !isBars && points.every(({ x }) => typeof x === "number");
  const Mark: ElementType = isBars ? Bar : type === "line" ? Line : Scatter;
  return (
    <ResponsiveContainer initialDimension={{ width: 300, height: 150 }}>
      <ComposedChart
        data={rows}
        margin={{ top: 8, right: 24, bottom: 16, left: 8 }}
        barCategoryGap={type === "histogram" ? 1 : "15%"}
        maxBarSize={type === "bar" ? 72 : undefined}
        title={`${yLabel} by ${xLabel}`}
      >
        <CartesianGrid stroke="var(--color-line)" vertical={false} />
        <XAxis
          {...AXIS}
          dataKey="x"
          name={xLabel}
          type={isScale ? "number" : "category"}
          domain={isScale ? ["auto", "auto"] : undefined}
          tickFormatter={tickText}
          label={{ value: xLabel, position: "bottom", offset: 0, ...AXIS.tick }}
        />
        <YAxis
          {...AXIS}
          width="auto"
          domain={isBars ? undefined : ["auto", "auto"]}
          tickFormatter={tickText}
          label={{ value: clipped(yLabel, 28), angle: -90, position: "insideLeft", textAnchor: "middle", ...AXIS.tick }}
        />
        <Tooltip
          isAnimationActive={false}
          formatter={tickText}
          contentStyle={{ background: "var(--color-panel)", borderColor: "var(--color-line)" }}
          itemStyle={{ color: "var(--color-ink)" }}
        />
        {names.length > 1 && names.length <= 12 && (
          <Legend verticalAlign="top" formatter={(name) => <span className="text-ink text-xs">{name}</span>} />
        )}
        {names.map((name, n) => {
          const color = COLORS[n % COLORS.length];
          return (
            <Mark
              key={name}
              name={name}
              dataKey={`y${n}`}
              fill={color}
              stroke={color}
              isAnimationActive={false}
              {...(type === "line" && { dot: rows.length <= 60, strokeWidth: 2 })}
            />
          );
        })}
      </ComposedChart>
    </ResponsiveContainer>
  );
}
