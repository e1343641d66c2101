import { useQuery } from "@tanstack/react-query";
import { useMemo, useState } from "react";
import { api, contentQuery, type ShownNode } from "@/components/api/queries";
import { isNumeric } from "@/components/tables/columns";
import { Check, Choice } from "@/components/ui/fields";
import { LoadingOrError } from "@/components/ui/notices";
import type { ChartData } from "@/server/contracts/reports";
import { AGGREGATES, CHART_TYPES, type ChartDef } from "@/server/domain/node-definition";
import { Chart } from "./chart";
import { plotOf } from "./table-plot";

type ControlProps = {
  shown: ShownNode;
  chart: Partial<ChartDef>;
  note?: string;
  onChange(chart: Partial<ChartDef>): void;
};

function Controls({ shown, chart: { type, x, y = [], aggregate, color, stack }, note, onChange }: ControlProps) {
  const columns = useQuery(contentQuery("rows", shown, { limit: 0 }, api.getRows)).data?.columns ?? [];
  const [all, numbers] = [columns, columns.filter(isNumeric)].map((some) => some.map(({ name }) => name));
  const ys = [y].flat();
  const change = (next: object) => onChange({ type, x, y: ys, aggregate, color, stack, ...next });
  const unused = numbers?.filter((name) => !ys.includes(name) && name !== x) ?? [];
  return (
    <div className="flex flex-wrap items-center gap-2 px-4 pt-2 text-soft">
      <Choice
        label="Kind of chart"
        value={type}
        options={CHART_TYPES}
        onChange={(next) => onChange({ type: next as ChartDef["type"] })}
      />
      {aggregate && (
        <Choice
          label="Aggregate"
          value={aggregate}
          options={AGGREGATES}
          onChange={(next) => change({ aggregate: next })}
        />
      )}
      {ys.map((name, n) => (
        <Choice
          key={name}
          label={n === 0 ? "Vertical axis" : `Series ${n + 1}`}
          value={name}
          none={n === 0 ? undefined : "Remove it"}
          options={numbers?.filter((each) => each === name || !ys.includes(each)) ?? []}
          onChange={(next) => change({ y: ys.toSpliced(n, 1, ...(next ? [next] : [])) })}
        />
      ))}
      {ys.length > 0 && unused.length > 0 && (
        <Choice label="Add a series" none="and…" options={unused} onChange={(next) => change({ y: [...ys, next] })} />
      )}
      by
      <Choice
        label="Horizontal axis"
        value={x}
        options={(type === "bar" || type === "line" ? all : numbers) ?? []}
        onChange={(next) => change({ x: next })}
      />
      {type !== "histogram" && (
        <Choice
          label="Colour by"
          value={color}
          none="One colour"
          options={all?.map((name) => [name, `Colour by ${name}`] as const) ?? []}
          onChange={(next) => change({ color: next })}
        />
      )}
      {type !== "scatter" && (color !== undefined || ys.length > 1) && (
        <Check label="Stack" checked={stack === true} onChange={(next) => change({ stack: next })} />
      )}
      {note}
    </div>
  );
}

/**
 * `plain` shows the pipeline's own chart, without controls. `given` is that chart's data, if the page already has it.
 */
export function TableChart({ plain, given, ...shown }: ShownNode & { plain?: boolean; given?: ChartData }) {
  const [asked, ask] = useState<Partial<ChartDef>>({});
  const chart = contentQuery("chart", shown, asked, api.getChart);
  // The node's chart definition is in the key, so that an edit to it shows immediately.
  const { data, error } = useQuery({ ...chart, queryKey: [...chart.queryKey, shown.node.chart], initialData: given });
  const drawing = useMemo(
    () => data && <Chart className={plain ? "h-52" : "min-h-0 flex-1"} plot={plotOf(shown.node, data)} />,
    [shown.node, data, plain],
  );
  return (
    <div className="flex min-h-0 flex-auto flex-col">
      {!plain && <Controls shown={shown} chart={data ?? asked} note={data?.note} onChange={ask} />}
      {drawing ?? <LoadingOrError error={error} />}
      {plain && data?.note && <p className="px-4 pb-1 text-soft text-xs">{data.note}</p>}
    </div>
  );
}
