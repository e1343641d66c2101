import { expect, test } from "vitest";
import { formatNumber } from "@/server/domain/display";
import { formatBytes } from "@/server/domain/wording";

test.each([
  [40.586957, "40.59"],
  [2007, "2007"],
  [1234567, "1,234,567"],
  [0.0012345, "0.00123"],
  [0.5, "0.5"],
  [-1e-9, "-1.00e-9"],
  [1e300, "1.00e+300"],
])("%d reads as %s", (value, text) => {
  expect(formatNumber(value)).toBe(text);
});

test("sizes take the nearest unit", () => {
  expect([0, 999, 1500, 2e9].map(formatBytes)).toEqual(["0 bytes", "999 bytes", "1.5 kB", "2.0 GB"]);
});
