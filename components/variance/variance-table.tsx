import clsx from "clsx";
import { Fragment, type ReactNode } from "react";
import { type BarRow, RangeBars } from "@/components/studies/range-bars";
import { ScrollArea } from "@/components/ui/scroll-area";
import type { Breakdown, GroupSums } from "@/server/contracts/breakdown-routes";
import { changeText, displayOf, formatWith, styleOf } from "@/server/domain/display";
import type { NodeDef } from "@/server/domain/node-definition";
import { changeAt, groupLabel, type Sum } from "@/server/domain/variance";
import { counted } from "@/server/domain/wording";

const WATERFALL_GROUPS = 8;

/** `names` are the scenarios' names. With `onOpen`, each group is a button. */
type Props = { node: NodeDef; breakdown: Breakdown; names: string[]; onOpen?(group: GroupSums["group"]): void };

export function formatsOf(node: NodeDef, { measure, total, rows = [] }: Breakdown) {
  const display = displayOf(node, measure);
  const style = { ...styleOf([...total, ...rows.flatMap(({ values }) => values)].map(Number)), isYear: false };
  return {
    amount: (value: Sum = null) => (value === null ? "" : formatWith(Number(value), display, style)),
    change: (change: { change: number; relative?: number }) => changeText(change, display, style),
  };
}

/** A waterfall from the baseline's total to the last scenario's, by the groups of the first column. */
function VarianceWaterfall({ node, breakdown, names }: Props) {
  const { total, subtotals, rows = [] } = breakdown;
  const [last, format] = [names.length - 1, formatsOf(node, breakdown)];
  const [start, end] = [Number(total[0]), Number(total[last])];
  const changed = (subtotals ?? rows)
    .map(({ group, values }) => ({ label: groupLabel(group), ...changeAt(values, last) }))
    .filter(({ change }) => change !== 0);
  if (changed.length === 0 || !Number.isFinite(end - start)) return null;
  const steps = changed.slice(0, WATERFALL_GROUPS);
  const remainder = steps.reduce((left, { change }) => left - change, changeAt(total, last).change);
  const hasMore = changed.length > steps.length || breakdown.rest !== undefined;
  let reached = start;
  const bars = [...steps, ...(hasMore ? [{ label: "All other groups", change: remainder }] : [])].map(
    ({ label, change }, n): BarRow => {
      const from = reached;
      reached += change;
      return {
        key: String(n),
        label,
        text: format.change({ change }),
        bars: [{ from, to: reached, tone: change < 0 ? "other" : "accent" }],
      };
    },
  );
  const level = (key: string, label = "", value: number): BarRow => ({
    key,
    label,
    text: format.amount(value),
    bars: [{ from: value, to: value, tone: "plain" }],
  });
  return (
    <RangeBars
      label={`Waterfall of ${breakdown.measure}`}
      rows={[level("start", names[0], start), ...bars, level("end", names[last], end)]}
      line={start}
    />
  );
}

export function VarianceTable(props: Props) {
  const { node, breakdown, names, onOpen } = props;
  const { by, rows = [], subtotals, rest, total, measure } = breakdown;
  const format = formatsOf(node, breakdown);
  const others = [...names.keys()].slice(1);
  const line = (label: ReactNode, values: Sum[], className?: string) => (
    <tr className={className}>
      <th scope="row" className="wrap-anywhere min-w-24 whitespace-normal text-ink [font-weight:inherit]">
        {label}
      </th>
      {[...values.entries()].map(([n, value]) => (
        <td key={n} title={String(value ?? "")} className="text-right tabular-nums">
          {format.amount(value)}
        </td>
      ))}
      {others.map((n) => {
        const { presence, ...change } = changeAt(values, n);
        return (
          <td key={n} className={clsx("text-right tabular-nums", change.change === 0 && "text-soft")}>
            {change.change === 0 ? "no change" : format.change(change)}{" "}
            {presence && <span className="text-stale">{presence}</span>}
          </td>
        );
      })}
    </tr>
  );
  const groupLine = ({ group, values }: GroupSums, shown: string[], className?: string) => {
    const label = groupLabel(Object.fromEntries(shown.map((name) => [name, group[name] ?? null])));
    const button = (
      <button type="button" className="link min-h-6 text-left" onClick={() => onOpen?.(group)}>
        {label}
      </button>
    );
    return <Fragment key={JSON.stringify(group)}>{line(onOpen ? button : label, values, className)}</Fragment>;
  };
  const [first = ""] = by;
  return (
    <div className="flex flex-wrap items-start gap-4">
      <ScrollArea
        aria-label={`${measure} by ${by.join(" and ")}`}
        className="max-h-96 min-w-0 flex-1 basis-96 print:max-h-none"
      >
        <table className="sheet w-full">
          <thead>
            <tr>
              <th>{by.join(", ")}</th>
              {[...names.entries()].map(([n, name]) => (
                <th key={n} className="wrap-anywhere whitespace-normal text-right">
                  {name}
                </th>
              ))}
              {others.map((n) => (
                <th key={n} className="wrap-anywhere whitespace-normal text-right">
                  {others.length > 1 ? `Change in ${names[n]}` : "Change"}
                </th>
              ))}
            </tr>
          </thead>
          <tbody>
            {subtotals
              ? subtotals.flatMap((subtotal) => [
                  groupLine(subtotal, [first], "bg-page font-medium"),
                  ...rows
                    .filter(({ group }) => group[first] === subtotal.group[first])
                    .map((row) => groupLine(row, by.slice(1), "[&>th]:pl-8")),
                ])
              : rows.map((row) => groupLine(row, by))}
            {rest &&
              line(
                `${counted(rest.groups, "smaller change")}${subtotals ? ", counted in the subtotals too" : ""}`,
                rest.values,
                "text-soft",
              )}
            {line("Total", total, "font-semibold")}
          </tbody>
        </table>
      </ScrollArea>
      <div className="min-w-0 flex-1 basis-80 empty:hidden">
        <VarianceWaterfall {...props} />
      </div>
    </div>
  );
}
