import { expect, test } from "vitest";
import { scoreBacktest } from "./backtest-scores";
import { cutoffRules } from "./cutoffs";

const series = (values: Record<string, number | null>) =>
  Object.entries(values).map(([period, value]) => [[period], value]);
const ACTUALS = series({ "2026-01": 10, "2026-02": 20, "2026-03": -40, "2026-04": null });

test("a month matches its first day and that day's midnight, and a null actual counts as missing", () => {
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
  expect(scores.warnings).toEqual([expect.stringContaining("At 2026-02-15 a period had begun but not ended.")]);
});

test("a column of months is cut off at the next month", () => {
  const firstHidden = (cutoff: string) => cutoffRules({ column: "m", hasMonths: true }, cutoff)[0].where.m.min;
  expect(["2026-01-31", "2026-02-01", "2026-12-15"].map(firstHidden)).toEqual(["2026-02", "2026-03", "2027-01"]);
});

test("a group that stopped selling gets a warning with the scores that zeros would give", () => {
  const actuals = [
    [["2026-01", "a"], 10],
    [["2026-01", "b"], 10],
    [["2026-02", "a"], 20],
  ];
  const rows = [
    [["2026-02", "a"], 10],
    [["2026-02", "b"], 30],
    [["2026-03", "a"], 10],
  ];
  expect(scoreBacktest(["month", "shop"], actuals, [{ cutoff: "2026-01-31", rows }])).toMatchObject({
    wape: 0.5,
    unmatched: 2,
    warnings: [expect.stringMatching(/1 forecast row .* the WAPE is 200.0% and the bias 100.0%/)],
  });
});
