import { expect, test } from "vitest";
import { failureOf } from "@/server/domain/checks";
import { withReadableRows } from "./failed-rows";

const shown = (failures: number, rows: object[]) =>
  withReadableRows(failureOf({ node: "t", check: { notNull: ["day"] } }, { failures, rows }));

test("each failed row gets a line of its cells", () => {
  const rows = [
    { shop: 4, day: null, note: 'a, "b": {c}' },
    { shop: -1.5, day: null, note: "" },
  ];
  expect(shown(5, rows).split("\n")).toEqual([
    't fails the check "not_null: day" in 5 rows, such as:',
    'shop: 4 · day: null · note: a, "b": {c}',
    'shop: -1.5 · day: null · note: ""',
  ]);
});

test("a truncated row does not swallow the next", () => {
  const lines = shown(2, [{ note: "x".repeat(300) }, { note: "y" }]).split("\n");
  expect(lines.slice(1)).toEqual([expect.stringMatching(/^note: "x+…$/), "note: y"]);
});

test("other JSON in a message stays", () => {
  expect(withReadableRows('Expected {"a":1}.')).toBe('Expected {"a":1}.');
});
