import { expect, test } from "vitest";
import { overwrittenInputs, parseNotebook } from "./notebook";

const saved = (cell_type: string) =>
  JSON.stringify({ cells: [{ cell_type, source: ["x = NaN,\n", "NaN"], outputs: [{ mean: 0, all: [0] }] }] }, null, 1);

test("NaN in a saved output is read as Jupyter reads it, and the code is left alone", () => {
  expect(parseNotebook(saved("code").replaceAll("0", "NaN"))[0].source).toBe("x = NaN,\nNaN");
});

test("a cell of an unknown type is refused", () => {
  expect(() => parseNotebook(saved("Code"))).toThrow('its cell 1 has the unknown type "Code"');
});

test.each([
  ["x = 1", true],
  ["x: float = 0.5  # the default", true],
  ["a, x = 1, 2", true],
  ["import os; x = y = 1", true],
  ["x = pd.read_csv(\n  'x.csv',\n)", true],
  ["print(x)\nx = [1, 'two']", true],
  ["x = x.dropna()", false],
  ["x = (\n  x.dropna()\n)", false],
  ["x = f'{x}%'", false],
  ["y = x\nx = y * 2", false],
  ["plot(x=1)\nframe.x = 2\nx == 1", false],
  ["if x is None:\n  x = 1", false],
  ["def f(x=1): pass\n# x = 1\ntext = 'x = 1'", false],
])("%j overwrites the input x: %s", (source, expected) => {
  const cell = (text, number, ...tags) => ({ cell_type: "code", source: text, metadata: { tags }, number });
  const warnings = overwrittenInputs("n.ipynb", [cell("x = 0", 1, "parameters"), cell(source, 2)], ["x"]);
  expect(warnings).toEqual(expected ? [expect.stringMatching(/^Cell 2 of n.ipynb overwrites the input x/)] : []);
});
