import { expect, test } from "vitest";
import { cycleOf, instantOf, startOfDay } from "./cycle";

const days = (frequency: string, date: string, timezone?: string) => {
  const { firstDay, lastDay } = cycleOf({ name: "p", frequency, timezone }, instantOf(date, timezone));
  return `${firstDay} ${lastDay}`;
};

test.each([
  ["daily", "2021-11-11 2021-11-11"],
  ["weekly", "2021-11-08 2021-11-14"],
  ["monthly", "2021-11-01 2021-11-30"],
  ["quarterly", "2021-10-01 2021-12-31"],
  ["yearly", "2021-01-01 2021-12-31"],
])("Thursday 2021-11-11, %s", (frequency, expected) => {
  for (const zone of [undefined, "Pacific/Kiritimati", "America/Los_Angeles"])
    expect(days(frequency, "2021-11-11", zone)).toBe(expected);
});

test("a week ends at the zone's own midnight, before and after the clocks change", () => {
  const monday = (instant: string) => days("weekly", instant, "Europe/Oslo").slice(0, 10);
  expect(
    ["2021-10-24T21:59:59Z", "2021-10-24T22:00:00Z", "2021-10-31T22:59:59Z", "2021-10-31T23:00:00Z"].map(monday),
  ).toEqual(["2021-10-18", "2021-10-25", "2021-10-25", "2021-11-01"]);
});

test("a day whose midnight was skipped begins at the time that the clocks jump to", () => {
  expect(startOfDay("2018-11-04", "America/Sao_Paulo").toISOString()).toBe("2018-11-04T03:00:00.000Z");
});
