import { Chart } from "@/components/charts/chart";
import { Choice } from "@/components/ui/fields";
import { Tabs } from "@/components/ui/tabs";
import { useUrlParam } from "@/components/ui/use-url-param";
import type { SweepView } from "@/server/contracts/reports";
import type { Json } from "@/server/domain/json";
import type { Display } from "@/server/domain/node-definition";
import { HeatMap } from "./heat-map";

const asText = (value: Json | undefined) => (typeof value === "string" ? value : JSON.stringify(value));

/** Each combination of the other inputs is a separate series. */
export function SweepChart({
  sweep: { inputs, figures, scenarios: rows },
  display,
}: {
  sweep: SweepView;
  display(name: string): Display & { title: string };
}) {
  // An edited scenario keeps its place in the chart, but its outputs no longer belong to the swept values.
  const scenarios: typeof rows = rows.map((row) =>
    row.changed ? { ...row, values: row.changed.swept, outputs: {} } : row,
  );
  const varied = inputs.filter((name) => new Set(scenarios.map(({ values }) => asText(values[name]))).size > 1);
  const numbers = Object.keys(figures).filter((name) =>
    scenarios.some(({ outputs }) => typeof outputs[name] === "number"),
  );
  const [x = varied[0] ?? inputs[0] ?? "", setX] = useUrlParam("x");
  const moves = (name: string) => new Set(scenarios.flatMap(({ outputs }) => outputs[name] ?? [])).size > 1;
  const [y = numbers.find(moves) ?? numbers[0], setY] = useUrlParam("y");
  const [view = "Heat map", setView] = useUrlParam("view");
  if (y === undefined) return null;
  const down = varied.length === 2 && varied.includes(x) ? varied.find((name) => name !== x) : undefined;
  const isScale = scenarios.every(({ values }) => typeof values[x] === "number");
  const points = scenarios
    .filter(({ outputs }) => typeof outputs[y] === "number")
    .map(({ values, outputs }) => ({
      x: isScale ? Number(values[x]) : asText(values[x]),
      y: Number(outputs[y]),
      series:
        varied
          .filter((name) => name !== x)
          .map((name) => asText(values[name]))
          .join(" · ") || undefined,
    }));
  if (isScale) points.sort((a, b) => Number(a.x) - Number(b.x));
  const isCrowded = new Set(points.map(({ series }) => series)).size > 30;
  return (
    <div className="card p-3">
      <div className="flex flex-wrap items-center gap-2 text-soft">
        <Choice
          label="Output"
          value={y}
          options={numbers.map((name) => [name, display(name).title] as const)}
          onChange={setY}
        />
        against
        <Choice
          label="Input"
          value={x}
          options={inputs.map((name) => [name, display(name).title] as const)}
          onChange={setX}
        />
        {down && <Tabs label="Kind of chart" names={["Heat map", "Chart"]} current={view} onChange={setView} />}
      </div>
      {down && view === "Heat map" ? (
        <HeatMap {...{ scenarios, display, down }} across={x} output={y} />
      ) : (
        <Chart
          className="h-72"
          plot={{
            type: isCrowded ? "scatter" : isScale ? "line" : "bar",
            points: isCrowded ? points.map((point) => ({ ...point, series: undefined })) : points,
            ...{ xLabel: display(x).title, yLabel: display(y).title, xDisplay: display(x), yDisplay: display(y) },
          }}
        />
      )}
    </div>
  );
}
