import { isMonthEnd } from "./cutoffs";
import { daysAfter } from "./cycle";
import { formatWith } from "./display";
import { groupBy } from "./group-by";
import type { Json } from "./json";
import type { GroupSum } from "./study";
import { counted, listed } from "./wording";

/** Compares the forecasts of a back-test with the actuals. A row here is one combination of the values in `by`. */

/** A failed cut-off has `error`, and no rows. */
export type Forecast = { cutoff: string; rows: GroupSum[]; error?: string };

/** `period` is the row's date, if `by` has a date column. `series` identifies the row's other key values. */
type Row = { id: string; keys: Json[]; period?: string; series: string; value: number };
type ScoredRow = Row & { actual: number; naive?: number; horizon?: number };

const MAX_SERIES = 1000;
const DATE = /^\d{4}-\d\d(-\d\d|$)/;

/** Normalizes a key, so that a date matches its midnight and its month as text, and a number matches its digits. */
function comparable(key: Json): string | null {
  if (key === null) return null;
  return String(key)
    .replace(/^(\d{4}-\d\d-\d\d)[T ]00:00:00(\.0+)?Z?$/, "$1")
    .replace(/^\d{4}-\d\d$/, "$&-01");
}

function rowsOf(sums: GroupSum[], timeAt: number): Row[] {
  return sums.flatMap(([keys, value]) => {
    const texts = keys.map(comparable);
    const series = JSON.stringify(texts.filter((_, n) => n !== timeAt));
    return value === null ? [] : { id: JSON.stringify(texts), keys, period: texts[timeAt] ?? undefined, series, value };
  });
}

const total = <Item>(items: Item[], of: (item: Item) => number) => items.reduce((sum, item) => sum + of(item), 0);

function errorsOf(rows: ScoredRow[], forecastOf: (row: ScoredRow) => number) {
  const size = total(rows, ({ actual }) => Math.abs(actual));
  const share = (of: (row: ScoredRow) => number) => (size > 0 ? total(rows, of) / size : null);
  return {
    wape: share((row) => Math.abs(forecastOf(row) - row.actual)),
    bias: share((row) => forecastOf(row) - row.actual),
  };
}

function scoreOf(rows: ScoredRow[]) {
  const hasNaive = rows.length > 0 && rows.every(({ naive }) => naive !== undefined);
  return {
    ...errorsOf(rows, ({ value }) => value),
    naive: hasNaive ? errorsOf(rows, ({ naive = 0 }) => naive) : undefined,
    rows: rows.length,
  };
}

const totalsByPeriod = (rows: Row[]) =>
  [...groupBy(rows, ({ period = "" }) => period)]
    .flatMap(([period, own]) => (period ? { period, value: total(own, ({ value }) => value) } : []))
    .sort((a, b) => (a.period < b.period ? -1 : 1));

/**
 * The last period that had ended by the cut-off. A period ends where the next one begins, or on its own date if that is
 * the last day of a month.
 */
function lastWholePeriod(periods: string[], cutoff: string): string | undefined {
  const nextDay = daysAfter(cutoff, 1);
  return periods.findLast((period, n) => {
    const next = periods[n + 1];
    return period < nextDay && ((next !== undefined && next <= nextDay) || isMonthEnd(period.slice(0, 10)));
  });
}

/**
 * `unsold` are forecast rows in periods where only other groups have actuals. `inside` are the cut-offs that fall in
 * the middle of a period.
 */
function warningsFor(scored: ScoredRow[], unsold: ScoredRow[], unforecast: number, inside: string[]): string[] {
  const past = scored.filter(({ horizon = 1 }) => horizon < 1).length;
  const { wape, bias } = errorsOf([...scored, ...unsold], ({ value }) => value);
  const percent = (share: number | null) => formatWith(share ?? 0, { percent: true });
  const ifZero =
    wape === null ? "" : ` If those actuals are 0, the WAPE is ${percent(wape)} and the bias ${percent(bias)}.`;
  return [
    unsold.length > 0 &&
      `The scores leave out ${counted(unsold.length, "forecast row")} of groups that have no actual in a period where other groups do.${ifZero}`,
    past > 0 &&
      `The scores include ${counted(past, "row")} for periods that had ended by the cut-off, which makes the forecast look better than it is.`,
    unforecast > 0 &&
      `The forecast has no row for ${counted(unforecast, "actual row")} in its periods. The scores leave those out.`,
    inside.length > 0 &&
      `At ${listed(inside)} a period had begun but not ended. The pipeline saw its rows and the naive forecast did not. Use the last day of a period as the cut-off.`,
  ].filter((warning) => warning !== false);
}

export function scoreBacktest(by: string[], actualSums: GroupSum[], forecasts: Forecast[]) {
  const isDated = (keys: Json[], n: number) => keys[n] === null || DATE.test(String(keys[n]));
  const timeAt = by.findIndex(
    (_, n) => actualSums.some(([keys]) => keys[n] !== null) && actualSums.every(([keys]) => isDated(keys, n)),
  );
  const actuals = rowsOf(actualSums, timeAt);
  const actualOf = new Map(actuals.map(({ id, value }) => [id, value]));
  const inPeriod = groupBy(actuals, ({ period = "" }) => period);
  const periods = [...inPeriod.keys()].filter(Boolean).sort();
  const places = new Map(periods.map((period, n) => [period, n]));

  const cutoffs = forecasts.map(({ cutoff, rows: sums, error }) => {
    const rows = rowsOf(sums, timeAt);
    const last = lastWholePeriod(periods, cutoff);
    const lastValues = new Map(inPeriod.get(last ?? "")?.map(({ series, value }) => [series, value]));
    const scored = rows.flatMap((row): ScoredRow[] => {
      const [actual, place] = [actualOf.get(row.id), places.get(row.period ?? "")];
      if (actual === undefined) return [];
      if (last === undefined || place === undefined) return [{ ...row, actual }];
      return [{ ...row, actual, naive: lastValues.get(row.series) ?? 0, horizon: place - (places.get(last) ?? 0) }];
    });
    const forecast = totalsByPeriod(rows);
    const covered = timeAt < 0 ? [] : forecast.flatMap(({ period }) => inPeriod.get(period) ?? []);
    const ids = new Set(rows.map(({ id }) => id));
    const unforecast = covered.filter(({ id }) => !ids.has(id)).length;
    const unsold = rows.flatMap((row) =>
      !actualOf.has(row.id) && places.has(row.period ?? "") ? { ...row, actual: 0 } : [],
    );
    const isInsidePeriod = !error && periods.some((period) => period.slice(0, 10) <= cutoff && period > (last ?? ""));
    return {
      cutoff,
      error,
      scored,
      unsold,
      isInsidePeriod,
      forecast,
      unmatched: rows.length - scored.length,
      unforecast,
    };
  });

  const all = cutoffs.flatMap(({ scored }) => scored);
  const groupOf = ({ keys }: Row) =>
    Object.fromEntries(by.flatMap((name, n) => (n === timeAt ? [] : [[name, keys[n] ?? null]])));
  const missedBy = (rows: ScoredRow[]) => total(rows, ({ value, actual }) => Math.abs(value - actual));
  const series = by.length > Number(timeAt >= 0) ? [...groupBy(all, (row) => row.series).values()] : [];
  const [unsold, unforecast] = [cutoffs.flatMap((each) => each.unsold), total(cutoffs, (each) => each.unforecast)];
  const inside = cutoffs.flatMap(({ cutoff, isInsidePeriod }) => (isInsidePeriod ? cutoff : []));
  return {
    ...scoreOf(all),
    warnings: warningsFor(all, unsold, unforecast, inside),
    unmatched: total(cutoffs, ({ unmatched }) => unmatched),
    unforecast,
    cutoffs: cutoffs.map(({ cutoff, error, forecast, unmatched, scored }) => ({
      cutoff,
      error,
      forecast,
      unmatched,
      ...scoreOf(scored),
    })),
    horizons: [...groupBy(all, ({ horizon }) => String(horizon ?? ""))]
      .flatMap(([horizon, rows]) => (horizon ? { horizon: Number(horizon), ...scoreOf(rows) } : []))
      .sort((a, b) => a.horizon - b.horizon),
    series: series
      .map((rows) => ({ rows, missed: missedBy(rows) }))
      .sort((a, b) => b.missed - a.missed)
      .slice(0, MAX_SERIES)
      .map(({ rows }) => ({ group: groupOf(rows[0] as Row), ...scoreOf(rows) })),
    actuals: totalsByPeriod(actuals),
  };
}
