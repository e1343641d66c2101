import { expect, test } from "vitest";
import { conditionsOfFilters, conditionsOfRows, draftOf, newDraft, ruleOf } from "./rule-draft";

const table = {
  node: { name: "prices", type: "table" },
  columns: [
    { name: "region", type: "string" },
    { name: "day", type: "date" },
    { name: "id", type: "integer" },
    { name: "price", type: "number" },
  ],
};

test.each([
  { name: "a", where: { region: ["North", null], day: { min: "2027-03-01" } }, column: "price", multiply: 1.05 },
  { name: "b", where: { id: { min: 2, max: "9007199254740993" } }, column: "price", add: -0.1 },
  { name: "c", column: "region", set: "007" },
  { name: "d", where: { id: 3 }, column: "price", set: null },
  { name: "e", where: { region: "South" }, drop: true },
  { name: "f", append: [{ region: "West", price: 1.5 }, { id: 4 }] },
])("the rule $name is saved again as it was", (rule) => {
  expect(ruleOf(table, draftOf(rule))).toEqual(rule);
});

test("a percentage becomes a factor without float noise", () => {
  expect(ruleOf(table, { ...newDraft(table, []), amount: "14%" })).toEqual({ column: "price", multiply: 1.14 });
  expect(() => ruleOf(table, { ...newDraft(table, []), amount: "much" })).toThrow('"much" is not one');
});

test("filters that a rule cannot express are named", () => {
  const filters = [
    ["region", "=", "North"],
    ["id", ">=", "2"],
    ["id", "<=", "5"],
    ["price", ">", "1"],
    ["id", ">=", "3"],
  ];
  expect(conditionsOfFilters(filters.map((each) => JSON.stringify(each)))).toEqual({
    conditions: [
      { column: "region", values: ["North"] },
      { column: "id", min: "2", max: "5" },
    ],
    leftOut: ["price > 1", "id >= 3"],
  });
});

test("selected rows are found by the primary key if there is one", () => {
  const rows = [1, 2].map((id) => ({ region: "North", day: null, id, price: 2 }));
  expect(conditionsOfRows(table, rows)).toEqual([
    { column: "region", values: ["North"] },
    { column: "day", values: [null] },
  ]);
  expect(conditionsOfRows({ ...table, node: { ...table.node, primaryKey: ["id"] } }, rows)).toEqual([
    { column: "id", values: [1, 2] },
  ]);
});
