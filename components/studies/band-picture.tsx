import { Chart } from "@/components/charts/chart";
import type { StudyResult } from "@/server/contracts/study-result";
import type { StudyView } from "@/server/contracts/study-routes";
import { groupBy } from "@/server/domain/group-by";
import { groupLabel } from "@/server/domain/variance";
import { counted } from "@/server/domain/wording";
import { RangeBars } from "./range-bars";
import { formatStudyValue, titleIn } from "./study-text";

type Props = { study: StudyView; groups: NonNullable<StudyResult["groups"]> };

const [MAX_FANS, MAX_RANGES] = [12, 40];
const SERIES = { p50: "P50", base: "The scenario", p10: "P10", p90: "P90" } as const;

const LeftOut = ({ count }: { count: number }) =>
  count > 0 && <p className="text-soft text-xs">The download also has {counted(count, "more group")}.</p>;

/** One fan chart for each combination of the columns other than the date. */
function Fans({ study, groups, time }: Props & { time: string }) {
  const fans = [...groupBy(groups, ({ group: { [time]: _, ...others } }) => groupLabel(others))];
  const title = titleIn(study, study.output);
  return (
    <>
      <div className="grid grid-cols-[repeat(auto-fit,minmax(min(22rem,100%),1fr))] gap-3">
        {fans.slice(0, MAX_FANS).map(([label, own]) => (
          <Chart
            key={label}
            className="h-64"
            plot={{
              type: "line",
              points: Object.entries(SERIES).flatMap(([key, series]) =>
                own.flatMap((each) => {
                  const y = each[key as keyof typeof SERIES];
                  return y === undefined ? [] : { x: String(each.group[time]), y, series };
                }),
              ),
              range: [SERIES.p10, SERIES.p90],
              isOverTime: true,
              xLabel: time,
              yLabel: label ? `${title}, ${label}` : title,
              yDisplay: study.displays[study.output],
            }}
          />
        ))}
      </div>
      <LeftOut count={fans.slice(MAX_FANS).flatMap(([, own]) => own).length} />
    </>
  );
}

function Ranges({ study, groups }: Props) {
  const shown = (value: number) => formatStudyValue(study, study.output, value);
  const rows = groups.slice(0, MAX_RANGES).map(({ group, p10, p50, p90, base }) => ({
    key: JSON.stringify(group),
    label: groupLabel(group),
    bars: [
      { from: p10, to: p90, tone: "faint" as const },
      { from: p50, to: p50, tone: "accent" as const },
      ...(base === undefined ? [] : [{ from: base, to: base, tone: "other" as const }]),
    ],
    text: `${shown(p10)} to ${shown(p90)}`,
  }));
  return (
    <>
      <RangeBars
        label={`Ranges of ${titleIn(study, study.output)}`}
        rows={rows}
        legend={[
          ["faint", "P10 to P90"],
          ["accent", SERIES.p50],
          ["other", SERIES.base],
        ]}
      />
      <LeftOut count={groups.length - rows.length} />
    </>
  );
}

/** A simulation's groups: a fan chart if one of their columns has dates, and otherwise a range for each group. */
export function BandPicture({ study }: { study: StudyView }) {
  const groups = study.result?.groups ?? [];
  const time = study.by?.find((name) => groups.every(({ group }) => /^\d{4}-\d\d(-\d\d|$)/.test(String(group[name]))));
  if (groups.length === 0) return null;
  return time ? <Fans {...{ study, groups, time }} /> : <Ranges {...{ study, groups }} />;
}
