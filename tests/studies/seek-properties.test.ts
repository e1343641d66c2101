import { delimiter, join } from "node:path";
import { execa } from "execa";
import { expect } from "vitest";
import { packageDir } from "@/bin/bootstrap.mjs";
import { extraPackages } from "@/worker/environments/extra-packages";
import { sharedRookery } from "../support/rookery";
import { test } from "../support/tiers";

const { settings } = (await sharedRookery()).ctx;

test("on generated functions, seek finds SciPy's roots and peaks, and calls only a jump a jump @long", async () => {
  const installer = { signal: new AbortController().signal, print() {}, report() {} };
  const folders = [join(packageDir, "worker/python"), await extraPackages("studies", settings, installer)];
  const script = join(packageDir, "tests/python/seek_properties.py");
  const { stdout } = await execa(settings.toolchain.python, ["-B", script, "200"], {
    env: { PYTHONPATH: folders.join(delimiter) },
  });
  expect(JSON.parse(stdout)).toEqual({ wrong: [], tally: expect.objectContaining({ step: 200, "two inputs": 20 }) });
});
