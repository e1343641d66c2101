import { expect, test } from "vitest";
import { checkCorrelations } from "./correlations";

const any = { uniform: [0, 1] };
const inputs = { a: any, b: any, c: any, d: any, size: { choices: [3, 1] } };
const check =
  (...pairs: [string, string, number][]) =>
  () =>
    checkCorrelations(
      inputs,
      pairs.map(([first, second, rank]) => ({ inputs: [first, second], rank })),
    );

test("correlations at the limit of what is possible are accepted", () => {
  expect(check(["a", "b", 1], ["b", "c", -1], ["a", "c", -1])).not.toThrow();
  expect(check(["a", "b", -0.5], ["b", "c", -0.5], ["a", "c", -0.5])).not.toThrow();
});

test("an impossible set is refused with only the inputs that make it so", () => {
  expect(check(["a", "b", 0.1], ["b", "c", 0.9], ["c", "d", 0.9], ["b", "d", -0.5])).toThrow(
    "correlations: b, c and d cannot move together in this way (0.9 for b and c, 0.9 for c and d, -0.5 for b and d). Weaken one of these.",
  );
  expect(check(["a", "b", 0.9], ["b", "c", 0.9])).toThrow("also give the other pairs among them, which count as 0");
});

test.each([
  [[["a", "x", 0.1]], "x is not among the inputs"],
  [[["a", "a", 0.1]], "paired with itself"],
  [
    [
      ["a", "b", 0.1],
      ["b", "a", 0.2],
    ],
    "paired twice",
  ],
  [[["a", "size", 0.1]], "numbers in rising order"],
])("%j is refused", (pairs, message) => {
  expect(check(...pairs)).toThrow(message);
});
