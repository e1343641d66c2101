import { expect, test } from "vitest";
import { scoreBacktest } from "./backtest-scores";
import { cutoffRules } from "./cutoffs";

const series = (values: Record<string, number | null>) =>
  Object.entries(values).map(([period, value]) => [[period], value]);
const ACTUALS = series({ "2026-01": 10, "2026-02": 20, "2026-03": -40, "2026-04": null });

test("a month matches its first day and that day's midnight, and a null actual is no actual", () => {
  const rows = series({ "2026-03-01T00:00:00": -30, "2026-04-01": 5 });
  expect(scoreBacktest(["month"], ACTUALS, [{ cutoff: "2026-02-28", rows }])).toMatchObject({
    wape: 0.25,
    bias: 0.25,
    naive: { wape: 1.5 },
    rows: 1,
    unmatched: 1,
  });
});

test("the naive forecast does not use a period that the cut-off falls into", () => {
  const scores = scoreBacktest(["month"], ACTUALS, [{ cutoff: "2026-02-15", rows: series({ "2026-03": 0 }) }]);
  expect([scores.naive.wape, scores.horizons[0].horizon]).toEqual([1.25, 2]);
});

test("a column of months is cut off at the next month", () => {
  const firstHidden = (cutoff: string) => cutoffRules({ column: "m", hasMonths: true }, cutoff)[0].where.m.min;
  expect(["2026-01-31", "2026-02-01", "2026-12-15"].map(firstHidden)).toEqual(["2026-02", "2026-03", "2027-01"]);
});
