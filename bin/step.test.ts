import { join } from "node:path";
import { execa } from "execa";
import { expect, onTestFinished, test } from "vitest";
import { Folder } from "@/tests/support/folder";

function setUp() {
  const folder = new Folder({
    "step.mjs": `import { appendFileSync } from "node:fs";
import { ensureStep } from ${JSON.stringify(join(import.meta.dirname, "step.mjs"))};
await ensureStep({ title: "Working", marker: "out/.built", lock: "lock", state: "1" }, async () => {
  appendFileSync("done", "x");
  await new Promise((done) => setTimeout(done, Number(process.argv[2])));
});`,
  });
  onTestFinished(() => folder.remove());
  return { folder, start: (ms: number) => execa("node", ["step.mjs", String(ms)], { cwd: folder.dir, reject: false }) };
}

test("concurrent set-ups run a step only once", async () => {
  const { folder, start } = setUp();
  const ended = await Promise.all([300, 300, 300, 300].map(start));
  expect([ended.map(({ exitCode }) => exitCode), folder.read("done")]).toEqual([[0, 0, 0, 0], "x"]);
});

test("a step that was killed runs again, and is not repeated once it has finished", async () => {
  const { folder, start } = setUp();
  const first = start(600_000);
  await expect.poll(() => folder.read("done")).toBe("x");
  first.kill("SIGKILL");
  await first;
  expect((await start(0)).stderr).toMatch(/Working … done/);
  expect([(await start(0)).stderr, folder.read("done")]).toEqual(["", "xx"]);
});
