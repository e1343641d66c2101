import { useQuery } from "@tanstack/react-query";
import { useState } from "react";
import { api, contentQuery, type Shown } from "@/components/api/queries";
import { isNumeric } from "@/components/tables/columns";
import { Choice } from "@/components/ui/fields";
import { Awaited } from "@/components/ui/notices";
import { AGGREGATES, CHART_TYPES, type ChartDef } from "@/server/domain/definition";
import { displayOf } from "@/server/domain/display";
import { Chart } from "./chart";

/** `plain` shows the pipeline's own chart, without the controls. */
export function TableChart({ plain, ...shown }: Shown & { plain?: boolean }) {
  const [asked, ask] = useState<Partial<ChartDef>>({});
  const { data, error } = useQuery(contentQuery("chart", shown, asked, api.getChart));
  const columns =
    useQuery({ ...contentQuery("rows", shown, { limit: 0 }, api.getRows), enabled: !plain }).data?.columns ?? [];
  const { type, x, y, aggregate } = data ?? asked;
  const numbers = columns.filter(isNumeric).map(({ name }) => name);
  const change = (next: object) => ask({ type, x, y, aggregate, ...next });
  const titleOf = (name = "") => displayOf(shown.node, name).title;
  return (
    <div className="flex min-h-0 flex-auto flex-col">
      {!plain && (
        <div className="flex flex-wrap items-center gap-2 px-4 pt-2 text-soft">
          <Choice
            label="Kind of chart"
            value={type}
            options={CHART_TYPES}
            onChange={(next) => ask({ type: next as ChartDef["type"] })}
          />
          {aggregate && (
            <Choice
              label="Aggregate"
              value={aggregate}
              options={AGGREGATES}
              onChange={(next) => change({ aggregate: next })}
            />
          )}
          {y && <Choice label="Vertical axis" value={y} options={numbers} onChange={(next) => change({ y: next })} />}
          by
          <Choice
            label="Horizontal axis"
            value={x}
            options={type === "bar" || type === "line" ? columns.map(({ name }) => name) : numbers}
            onChange={(next) => change({ x: next })}
          />
          {data?.note}
        </div>
      )}
      {data ? (
        <Chart
          className={plain ? "h-48" : "min-h-0 flex-1"}
          type={data.type}
          points={data.points}
          xLabel={titleOf(x)}
          yLabel={y ? `${aggregate ?? ""} ${titleOf(y)}`.trim() : "rows"}
        />
      ) : (
        <Awaited error={error} />
      )}
    </div>
  );
}
