import { expect, test } from "vitest";
import { distributionFromText } from "./distribution";
import type { NodeDef } from "./node-definition";
import { valuesFromText } from "./sweep-values";
import { valueFromText, valueProblem } from "./values";

const share: NodeDef = { name: "share", type: "number", percent: true };
const amount: NodeDef = { name: "amount", type: "number" };

test.each([
  ["20%", 0.2],
  [" 1.1 % ", 0.011],
  ["-.5%", -0.005],
  ["1e2%", 1],
  ["0.2", 0.2],
  ["20", 20],
])("a percentage typed as %j", (text, value) => {
  expect(valueFromText(share, text)).toBe(value);
});

test("a sweep and a study take percentages too", () => {
  expect(valuesFromText(share, "5%, 0.1")).toEqual([0.05, 0.1]);
  expect(valuesFromText(share, "0%..30%:10%")).toEqual([0, 0.1, 0.2, 0.3]);
  expect(valuesFromText(share, "7%..5%")).toEqual([0.07, 0.06, 0.05]);
  expect(distributionFromText(share, "5%..25%")).toEqual({ uniform: [0.05, 0.25] });
  expect(distributionFromText(share, "normal(10%, 2%)")).toEqual({ normal: [0.1, 0.02] });
});

test("a number that is not a percentage rejects a percent sign", () => {
  expect(valueProblem(amount, valueFromText(amount, "20%"))).toBe('amount must be a number, not "20%".');
  expect(() => valuesFromText(amount, "0%..30%")).toThrow('amount must be a number, not "0%..30%".');
  expect(() => distributionFromText(amount, "5%..25%")).toThrow("Write uniform(low,high).");
});

test.each([
  ["1,000, 2,000", [1000, 2000]],
  ["1,500; 2,500", [1500, 2500]],
  ["15,000,000", [15_000_000]],
  ["100,200,300", [100, 200, 300]],
  ["1,2, 3", [1, 2, 3]],
  ["$5, \u22126", [5, -6]],
  ["1,000..3,000:1,000", [1000, 2000, 3000]],
  ["1.001..1.003:0.001", [1.001, 1.002, 1.003]],
])("a sweep reads %j as the pages print numbers", (text, values) => {
  expect(valuesFromText(amount, text)).toEqual(values);
});

test("a sweep refuses commas that could separate either values or thousands", () => {
  expect(() => valuesFromText(amount, "1,000,2,000")).toThrow("Put a space after each comma between values");
});
