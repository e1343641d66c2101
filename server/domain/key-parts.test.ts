import { expect, test } from "vitest";
import { KEY_VERSION, keyChange } from "./key-parts";

const before = {
  rules: KEY_VERSION,
  definition: "1",
  settings: "",
  runtime: "",
  code: { "a.py": "1" },
  inputs: { x: "1", y: "1" },
};

test("a new definition does not hide changed inputs and code, and renaming an input is not reported as a change", () => {
  const now = { ...before, definition: "2", code: { "a.py": "2" }, inputs: { x: "2", z: "1" } };
  expect(keyChange("t", before, now)).toBe("the definition of t changed; x changed; a.py was edited");
});
