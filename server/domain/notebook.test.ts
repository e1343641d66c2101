import { expect, test } from "vitest";
import { parseNotebook } from "./notebook";

const saved = (cell_type: string) =>
  JSON.stringify({ cells: [{ cell_type, source: ["x = NaN,\n", "NaN"], outputs: [{ mean: 0, all: [0] }] }] }, null, 1);

test("NaN in a saved output is read as Jupyter reads it, and the code is left alone", () => {
  expect(parseNotebook(saved("code").replaceAll("0", "NaN"))[0].source).toBe("x = NaN,\nNaN");
});

test("a cell of an unknown type is refused", () => {
  expect(() => parseNotebook(saved("Code"))).toThrow('its cell 1 has the unknown type "Code"');
});
