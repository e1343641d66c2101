import { Chart } from "@/components/charts/chart";
import { TableCard } from "@/components/ui/page";
import type { Score } from "@/server/contracts/study-result";
import type { StudyView } from "@/server/contracts/study-routes";
import { formatWith } from "@/server/domain/display";
import { groupLabel } from "@/server/domain/variance";
import { counted } from "@/server/domain/wording";
import { titleIn } from "./study-text";

const MAX_SERIES = 50;
/** How many periods before the first forecast are drawn. */
const HISTORY = 18;

const percent = (share?: number | null) => (typeof share === "number" ? formatWith(share, { percent: true }) : "–");

function Scores({ heading, lines }: { heading: string; lines: [name: string, score: Score & { error?: string }][] }) {
  if (lines.length === 0) return null;
  const head = ["WAPE", "Bias", "Naive WAPE", "Rows"].map((word) => (
    <th key={word} className="text-right">
      {word}
    </th>
  ));
  return (
    <TableCard
      label={`Errors by ${heading.toLowerCase()}`}
      head={
        <>
          <th>{heading}</th>
          {head}
        </>
      }
    >
      {lines.map(([name, { wape, bias, naive, rows, error }]) => (
        <tr key={name} className="tabular-nums [&_td]:text-right">
          <th scope="row">{name}</th>
          {error ? (
            <td colSpan={4} className="wrap-anywhere whitespace-normal text-failed">
              Failed: {error}
            </td>
          ) : (
            <>
              <td>{percent(wape)}</td>
              <td>
                {(bias ?? 0) > 0 && "+"}
                {percent(bias)}
              </td>
              <td>{percent(naive?.wape)}</td>
              <td>{rows.toLocaleString("en-US")}</td>
            </>
          )}
        </tr>
      ))}
    </TableCard>
  );
}

/** Each forecast over the actuals, and the errors by cut-off, horizon and group. */
export function BacktestPicture({ study }: { study: StudyView }) {
  const { cutoffs = [], horizons = [], series = [], actuals = [], unmatched = 0 } = study.result ?? {};
  const forecasts = cutoffs.flatMap(({ cutoff, forecast }) =>
    forecast.map(({ period, value }) => ({ x: period, y: value, series: `From ${cutoff}` })),
  );
  const [first = ""] = forecasts.map(({ x }) => x).sort();
  const earlier = actuals.filter(({ period }) => period < first).length;
  const history = actuals
    .slice(Math.max(0, earlier - HISTORY))
    .map(({ period, value }) => ({ x: period, y: value, series: "Actual" }));
  const labels = { xLabel: "period", yLabel: titleIn(study, study.output), yDisplay: study.displays[study.output] };
  return (
    <>
      {forecasts.length > 0 && (
        <Chart
          className="h-72"
          plot={{ type: "line", points: [...history, ...forecasts], isOverTime: true, ...labels }}
        />
      )}
      <div className="grid grid-cols-[repeat(auto-fit,minmax(min(22rem,100%),1fr))] items-start gap-3">
        <Scores heading="Cut-off" lines={cutoffs.map((each) => [each.cutoff, each])} />
        <Scores heading="Horizon" lines={horizons.map((each) => [counted(each.horizon, "period"), each])} />
        <Scores heading="Group" lines={series.slice(0, MAX_SERIES).map((each) => [groupLabel(each.group), each])} />
      </div>
      <p className="text-soft text-xs">
        WAPE is the sum of the absolute errors as a share of the actuals. A positive bias means that the forecast was
        too high. The naive forecast repeats the last whole period before each cut-off.
        {unmatched > 0 && ` Left out: ${counted(unmatched, "forecast row")} with no actual.`}
        {series.length > MAX_SERIES && " The download has more groups."}
      </p>
    </>
  );
}
