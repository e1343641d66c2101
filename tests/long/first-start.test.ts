import { existsSync } from "node:fs";
import { join } from "node:path";
import { globSync } from "tinyglobby";
import { expect, onTestFinished, test } from "vitest";
import { createClient } from "@/server/contracts/client";
import { started } from "../support/command";
import { Folder, pipeline } from "../support/folder";

test("a first start serves before the class archive is built, and the next start builds it if that was interrupted", async () => {
  const { python, javaHome } = JSON.parse(process.env.TEST_TOOLCHAIN);
  const folder = new Folder({
    ...pipeline({ n: { type: "integer" } }, { t: { python: "t.py#f", outputs: ["n"] } }),
    "t.py": "def f():\n    return 7",
  });
  onTestFinished(() => folder.remove());
  const cache = join(folder.root, "cache");
  const start = async () => {
    const env = { ROOKERY_CACHE_DIR: cache, PYSPARK_PYTHON: python, JAVA_HOME: javaHome };
    const server = await started(folder, ["--port", "0", "--no-prewarm"], env);
    onTestFinished(() => server.stop());
    return server;
  };
  const made = () => globSync("classes-*/{spark.jsa,.built}", { cwd: cache, dot: true }).length;

  const first = await start();
  const api = createClient(first.url);
  const { id } = await api.createScenario({ body: { pipeline: "p", name: "early" } });
  expect((await api.submitRun({ id, body: {}, query: { wait: true } })).status).toBe("completed");
  await first.stop();
  expect(made()).toBe(0);

  await start();
  // A trimmed Java has no base class archive, so no archives are built for it.
  await expect.poll(made).toBe(existsSync(join(javaHome, "lib/server/classes.jsa")) ? 2 : 0);
});
