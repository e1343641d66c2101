import { expect, test } from "vitest";
import { distinctStyleOf, formatWith, spreadStyleOf, styleOf } from "@/server/domain/display";
import { formatBytes } from "@/server/domain/wording";

test.each([
  [40.586957, "40.59"],
  [2007, "2007"],
  [4050, "4,050"],
  [1234567, "1,234,567"],
  [0.0012345, "0.00123"],
  [0.5, "0.5"],
  [-1e-9, "-1.00e-9"],
  [1e300, "1.00e+300"],
])("%d reads as %s", (value, text) => {
  expect(formatWith(value)).toBe(text);
});

test.each([
  [[4050, 3369.318], "g", ["4,050.00 g", "3,369.32 g"]],
  [[2000, 950], undefined, ["2,000", "950"]],
  [[1999, 2024], undefined, ["1999", "2024"]],
  [[1999, 2024], "kg", ["1,999 kg", "2,024 kg"]],
])("the numbers of a column look alike: %j", (values, unit, texts) => {
  expect(values.map((value) => formatWith(value, { unit }, styleOf(values)))).toEqual(texts);
});

test.each([
  [[1.001, 1.002, 1.003], {}, ["1.001", "1.002", "1.003"]],
  [[0.25, 0.2501], {}, ["0.25", "0.2501"]],
  [[0.25, 0.2501], { percent: true }, ["25.00%", "25.01%"]],
  [[10, 10.004], { digits: 0 }, ["10.000", "10.004"]],
  [[1.001e-9, 1.002e-9], {}, ["1.001e-9", "1.002e-9"]],
  [[0.1 + 0.2, 0.3, 2.5], {}, ["0.3", "0.3", "2.50"]],
  [[-0.001, 5], { digits: 0 }, ["0", "5"]],
])("compared values get enough digits to differ: %j", (values, display, texts) => {
  expect(values.map((value) => formatWith(value, display, distinctStyleOf(values, display)))).toEqual(texts);
});

test("results get the digits that their spread needs, and not those of their two closest", () => {
  const shown = (values: number[]) => formatWith(values[0], {}, spreadStyleOf(values));
  expect(shown([2.002, 2.004, 2.006])).toBe("2.002");
  expect(shown([1.5, 1.5000001, ...Array.from({ length: 100 }, (_, n) => n + 2)])).toBe("1.50");
});

test("sizes take the nearest unit", () => {
  expect([0, 999, 1500, 2e9].map(formatBytes)).toEqual(["0 bytes", "999 bytes", "1.5 kB", "2.0 GB"]);
});
