import { expect, test } from "vitest";
import { layOutPlot } from "./plot-layout";

const labelsOf = (days: string[]) =>
  layOutPlot({
    type: "line",
    isOverTime: true,
    xLabel: "",
    yLabel: "",
    points: days.map((x) => ({ x, y: 1 })),
  }).xTicks.map(({ text }) => text);

test("monthly data is labelled by month, whether it has dates or timestamps", () => {
  expect(labelsOf(["2027-01-01", "2027-02-01", "2027-03-01"])).toEqual(["Jan 2027", "Feb 2027", "Mar 2027"]);
  expect(labelsOf(["2026-12-01T00:00:00", "2027-11-01T00:00:00"])).toEqual([
    "Dec 2026",
    "Mar 2027",
    "Jun 2027",
    "Sep 2027",
  ]);
  expect(labelsOf(["2027-01-01", "2027-01-06"])).toContain("Mon 04");
});
