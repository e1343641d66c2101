import type { Json } from "@/server/domain/json";
import { changeAt, groupLabel, type Sum } from "@/server/domain/variance";
import { counted } from "@/server/domain/wording";
import type { Breakdown } from "./breakdown-routes";

/** A breakdown as a grid with headings, for a spreadsheet or a terminal. `names` are those of its scenarios. */
export function breakdownLines({ by, rows = [], segments = [], rest, total }: Breakdown, names: string[]): Json[][] {
  const others = [...names.keys()].slice(1);
  const labels = by.length > 0 ? by : ["segment"];
  const line = (first: Json[], values: Sum[]) => [
    ...labels.map((_, n) => first[n] ?? null),
    ...values.map((value) => (value === null ? null : Number(value))),
    ...others.flatMap((n) => {
      const { change, relative } = changeAt(values, n);
      return [change, relative === undefined ? null : Number((100 * relative).toPrecision(6))];
    }),
  ];
  const suffix = (n: number) => (others.length > 1 ? ` of ${names[n]}` : "");
  return [
    [...labels, ...names, ...others.flatMap((n) => [`change${suffix(n)}`, `change${suffix(n)} in %`])],
    ...rows.map(({ group, values }) =>
      line(
        by.map((name) => group[name] ?? `(no ${name})`),
        values,
      ),
    ),
    ...segments.map(({ group, values }) => line([groupLabel(group)], values)),
    ...(rest ? [line([counted(rest.groups, "other group")], rest.values)] : []),
    line(["Total"], total),
  ];
}
