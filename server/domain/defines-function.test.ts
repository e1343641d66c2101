import { expect, test } from "vitest";
import { definitionLine } from "./defines-function";

test.each([
  ["python", "import os\n\nasync def total(a):\n    pass\n", 3],
  ["python", "total = partial(add, 1)\n", 1],
  ["python", "from sums import (\n    mean,\n    total,\n)\n", 3],
  ["python", "from sums import add as total\n", 1],
  ["python", "try:\n    import x\nexcept ImportError:\n    def total():\n        pass\n", 4],
  ["python", '"""The total.\ndef total(): is to come\n"""\n# total\n', undefined],
  ["python", "def net(total):\n    total = 1\n    return {'total': total}\n", undefined],
  ["python", "class Cart:\n    def total(self):\n        pass\ndef total_price(): pass\n", undefined],
  ["python", "from sums import total as add\nfrom total import x\n", undefined],
  ["typescript", "// total\nexport async function total() {}\n", 2],
  ["typescript", "export const total = () => 1;\n", 1],
  ["typescript", 'export { add as total } from "./sums";\n', 1],
  ["typescript", "export function net({ total }) {\n  const total2 = `total`;\n  return { total };\n}\n", undefined],
])("in %s, %j defines total on line %s", (kind, text, line) => {
  expect(definitionLine(text, { kind, function: "total" })).toBe(line);
});
