import { mkdirSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { execa } from "execa";
import { expect, onTestFinished, test } from "vitest";
import { createClient } from "@/server/contracts/client";
import { started } from "../support/command";
import { exactPipeline, Folder, GATE } from "../support/folder";
import { createDatabase, query } from "../support/postgres";
import { calling, number } from "../support/studying";

test("while the disk is full a task says so, and a study's trials wait until there is room", async () => {
  const folder = new Folder({
    ...GATE,
    ...exactPipeline({ x: number(0.5), y: { type: "number" } }, calling("f", ["x"], ["y"])),
    "model.py": `import errno, os
from gates import gate
def f(x):
  gate("single" if x > 1 else "trial")
  if os.system("test -e stand-in") == 0: raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
  # It needs more room than the scratch folders of failed calls give back, and it does not say why it stops.
  if os.system('head -c 500000 /dev/zero > "$ROOKERY_REPORT_DIR/big" 2>/dev/null') != 0: os._exit(1)
  return x`,
  });
  const database = await createDatabase();
  mkdirSync(folder.dataDir);
  // The data folder is on its own small file system. If one cannot be mounted, the function raises the system error
  // itself.
  const mount = ["unshare", "-rm", "sh", "-c", 'mount -t tmpfs -o size=8m small "$0" && exec "$@"', folder.dataDir];
  const canMount = !(await execa(mount[0], [...mount.slice(1), "true"], { reject: false })).failed;
  const server = await started(
    folder,
    ["--port", "0", "--no-prewarm"],
    { DATABASE_URL: database.url },
    canMount ? mount : [],
  );
  onTestFinished(async () => {
    await server.stop();
    await database.drop();
    folder.remove();
  });
  const api = createClient(server.url);
  const { id: scenario } = await api.createScenario({ body: { pipeline: "p", name: "full", values: { x: 2 } } });
  const run = await api.submitRun({ id: scenario, body: {} });
  const body = { kind: "simulate", pipeline: "p", output: "y", inputs: { x: { uniform: [0, 1] } }, trials: 12 };
  const { id } = await api.createStudy({ body });
  await expect.poll(() => folder.read("single.reached") && folder.read("trial.reached")).not.toBe("");

  const filler = canMount ? join(`/proc/${server.pid}/root`, folder.dataDir, "filler") : folder.path("stand-in");
  if (canMount) expect(() => writeFileSync(filler, Buffer.alloc(2 ** 24))).toThrow("ENOSPC");
  else writeFileSync(filler, "");
  folder.write({ "single.open": "", "trial.open": "" });
  const { jobs } = await api.getRun({ id: run.id, query: { wait: true } });
  expect(jobs[0].error.message).toMatch(/^The disk is full|No space left on device/);
  // Wait for more retries than any other kind of failure gets.
  const tries = async () =>
    (await query(database.url, 'SELECT coalesce(max(tries), 0) AS most FROM "WorkItem"'))[0].most;
  await expect.poll(tries).toBeGreaterThan(5);

  rmSync(filler);
  expect(await api.getStudy({ id, query: { wait: true } })).toMatchObject({
    status: "completed",
    trials: { done: 12, failed: 0 },
  });
});
