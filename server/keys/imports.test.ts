import { expect, test } from "vitest";
import { possibleImports } from "./imports";

test.each([
  ["import helpers", "/p/helpers.py"],
  ["import os, lib.maths as m", "/p/lib/__init__.py"],
  ["from lib import (\n  a,  # first\n  b,\n)", "/p/lib/b.py"],
  ["def f():\n    from . import near", "/p/jobs/near.py"],
  ["from ..shared.x import y", "/p/shared/x.py"],
  ["try: import fast\nexcept ImportError: pass", "/p/fast.py"],
])("Python: %j may load %s", (code, path) => {
  expect(possibleImports("/p/jobs/main.py", code, ["/p"])).toContain(path);
});

test.each([
  ['import { a } from "./a.js";', "/p/jobs/a.ts"],
  ["export * from '../lib';", "/p/lib/index.ts"],
  ['const data = await import("./data.json");', "/p/jobs/data.json"],
])("TypeScript: %j may load %s", (code, path) => {
  expect(possibleImports("/p/jobs/main.ts", code, [])).toContain(path);
});
