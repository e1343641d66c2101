import fc from "fast-check";
import { expect, test } from "vitest";
import { formatWith } from "./display";
import { type NumberFormat, numberToText, readNumber } from "./number-text";

test.each<[string, number, NumberFormat?]>([
  ["15,000,000", 15_000_000],
  ["-5000000", -5_000_000],
  ["\u22125,000.25", -5000.25],
  [" +1\u202f000\u202f000 ", 1_000_000],
  ["1.500", 1.5],
  ["5.", 5],
  [".5", 0.5],
  ["-0", 0],
  ["1.00e-9", 1e-9],
  ["25%", 0.25, { percent: true }],
  ["1.1 %", 0.011, { percent: true }],
  ["0.25", 0.25, { percent: true }],
  ["25 %", 25, { unit: "%" }],
  ["4,050.00 g", 4050, { unit: "g" }],
  ["12 m²", 12, { unit: "m²" }],
  ["EUR 12", 12, { unit: "EUR" }],
  ["-$1,200", -1200],
  ["$-1,200", -1200, { unit: "USD" }],
  ["30 €", 30],
  ["$1.2M", 1_200_000],
  ["5 M", 5, { unit: "M" }],
])("%j reads as %d", (text, value, format) => {
  expect(readNumber(text, format)).toEqual({ value });
});

test.each<[string, string, NumberFormat?]>([
  [" ", "needs a value."],
  ["-", 'must be a number, not "-".'],
  ["0x10", "must be a number"],
  ["Infinity", "must be a number"],
  ["1e999", "is too large."],
  ["1,5", "Use a point for decimals"],
  ["0,500", "Use a point for decimals"],
  ["1.234,5", "Use a point for decimals"],
  ["1.000.000", "Use a point for decimals"],
  ["1,000 2,000", "Use a point for decimals"],
  ["25%", "not a percentage"],
  ["5 kg", "Its unit is g.", { unit: "g" }],
  ["5M", "Its unit is MW.", { unit: "MW" }],
  ["$5", "must be a number", { unit: "€" }],
])("%j is refused: %s", (text, problem, format) => {
  expect(readNumber(text, format).problem).toContain(problem);
});

test("a large integer keeps every digit", () => {
  expect(readNumber("-12,345,678,901,234,567,891").exact?.text).toBe("-12345678901234567891");
});

test("a field reads its own text exactly, and accepts whatever a page prints", () => {
  const formats = fc.record({ percent: fc.boolean(), unit: fc.constantFrom(undefined, "g", "$", "€/h") });
  fc.assert(
    fc.property(fc.double({ min: -1e300, max: 1e300, noNaN: true }), formats, (value, format) => {
      expect(readNumber(numberToText(value, format), format).value).toBe(value + 0);
      expect(readNumber(formatWith(value, format), format).problem).toBeUndefined();
    }),
  );
});
