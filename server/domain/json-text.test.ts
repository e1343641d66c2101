import fc from "fast-check";
import { expect, test } from "vitest";
import { indented, JsonText, membersOf, parseExact, plainValue, stringifyExact } from "./json-text";

test.each([
  ['{ "a": 1.0, "b": [1, 2.50, 1e2, -0.0] }', '{"a":1.0,"b":[1,2.5,100.0,-0.0]}'],
  ["4611686018427387905", "4611686018427387905"],
  ['{"2025": 1, "2024": "1.0 \\u00e9"}', '{"2025":1,"2024":"1.0 é"}'],
])("%s is kept as text", (given, kept) => {
  expect(parseExact(given)).toEqual(new JsonText(kept));
  expect(stringifyExact({ value: parseExact(given) })).toBe(`{"value":${kept}}`);
});

test("a large integer is a string in the API, and a large float stays a number", () => {
  expect(plainValue(parseExact('[4611686018427387905, 1e20, "12345678901234567890"]'))).toEqual([
    "4611686018427387905",
    1e20,
    "12345678901234567890",
  ]);
  expect(stringifyExact([1e20, 2n ** 64n])).toBe("[1e+20,18446744073709551616]");
});

test("for what JavaScript can hold, all agrees with JSON's own functions", () => {
  fc.assert(
    fc.property(fc.json(), (text) => {
      const value = JSON.parse(text);
      const pretty = JSON.stringify(value, null, 2);
      expect(parseExact(stringifyExact(value))).toEqual(value);
      expect(indented(text)).toBe(pretty);
      const members = typeof value === "object" && value !== null ? Object.entries(value) : [];
      expect(membersOf(pretty).map(([key, member]) => [key, JSON.parse(member)])).toEqual(members);
    }),
    { seed: 1, numRuns: 500 },
  );
});
