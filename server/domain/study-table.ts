import type { Json } from "./json";

type Errors = { wape: number | null; bias: number | null };
type Score = Errors & { naive?: Errors; rows: number };
type Group = Record<string, Json>;

type Tabular = Partial<Score> & {
  groups?: ({ group: Group } & Record<"mean" | "sd" | "p10" | "p50" | "p90", number> & { base?: number })[];
  cutoffs?: (Score & { cutoff: string; error?: string })[];
  horizons?: (Score & { horizon: number })[];
  series?: (Score & { group: Group })[];
};

/** Renames a computed column if one of the user's columns has the same name. */
function mergeColumns(group: Group, figures: Group): Group {
  const taken = Object.keys(group).map((name) => name.toLowerCase());
  const named = Object.entries(figures).map(([name, value]) => [
    taken.includes(name) ? `${name} (of the study)` : name,
    value,
  ]);
  return { ...group, ...Object.fromEntries(named) };
}

/** A simulation's bands or a back-test's scores, as rows with identical columns. Undefined for other results. */
export function resultTable(result: Tabular): Group[] | undefined {
  const { groups, cutoffs, horizons = [], series = [] } = result;
  if (groups) return groups.map(({ group, base = null, ...figures }) => mergeColumns(group, { ...figures, base }));
  if (!cutoffs) return undefined;
  const noGroup = Object.fromEntries(Object.keys(series[0]?.group ?? {}).map((name) => [name, null]));
  const lines: (Partial<Score> & Partial<{ cutoff: string; horizon: number; group: Group; error: string }>)[] = [
    result,
    ...cutoffs,
    ...horizons,
    ...series,
  ];
  return lines.map(
    ({ group = noGroup, cutoff = null, horizon = null, wape = null, bias = null, naive, rows = 0, error = null }) =>
      mergeColumns(group, {
        cutoff,
        horizon,
        wape,
        bias,
        "naive wape": naive?.wape ?? null,
        "naive bias": naive?.bias ?? null,
        rows,
        error,
      }),
  );
}
