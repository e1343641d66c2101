import { delimiter, join } from "node:path";
import { execa } from "execa";
import { expect, test } from "vitest";
import { packageDir } from "@/bin/bootstrap.mjs";
import { sharedRookery } from "../support/rookery";
import { studying } from "../support/studying";

const r = await sharedRookery();

test("on generated functions, seek finds SciPy's roots and peaks, and reports a jump only where there is one", async () => {
  const folders = [join(packageDir, "worker/python"), await studying(r).studyPackages()];
  const script = join(packageDir, "tests/python/seek_properties.py");
  const { stdout } = await execa(r.ctx.settings.toolchain.python, ["-B", script, "200"], {
    env: { PYTHONPATH: folders.join(delimiter) },
  });
  expect(JSON.parse(stdout)).toEqual({ wrong: [], tally: expect.objectContaining({ step: 200, "two inputs": 20 }) });
});
