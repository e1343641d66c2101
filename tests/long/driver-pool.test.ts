import { expect, test } from "vitest";
import { descendants } from "../support/command";
import { pipeline } from "../support/folder";
import { isAlive, rookery } from "../support/rookery";

/**
 * The script creates no Spark context, so these tests pay only for the JVM. The script's grandparent process is the
 * JVM.
 */
const project = (task = {}) => ({
  ...pipeline(
    { host: { type: "integer" } },
    { t: { submit: "t.py", args: ["${host}"], outputs: ["host"], cache: false, ...task } },
  ),
  "t.py": "import os, sys\nopen(sys.argv[1], 'w').write(str(os.getppid()))",
});

async function hostOf(s): Promise<number> {
  await s.complete();
  return s.value("host");
}

test("a driver starts in advance, is released for a task, is replaced when it dies, and ends with its worker", async () => {
  const r = await rookery(project(), { worker: { prewarm: true } });
  const spark = () => r.api.getSpark({});
  await expect.poll(async () => (await spark()).state).toBe("starting");
  const [{ id }] = (await spark()).drivers;
  // The host, its keeper and a spare child are three processes. A fourth one is the warm-up exercise.
  const hosts = async () =>
    (await descendants(process.pid)).filter(({ command }) => /^(?!.*SparkSubmit).*rookery_host/.test(command));
  await expect.poll(async () => (await hosts()).length).toBe(4);
  const host = await hostOf(await r.scenario());
  await expect.poll(spark).toMatchObject({ state: "warm", drivers: [{ id }] });

  process.kill(host, "SIGKILL");
  await expect.poll(spark).toMatchObject({ drivers: [{ id: expect.not.stringMatching(id) }] });
  await expect.poll(async () => (await hosts()).length).toBeGreaterThan(0);
  const family = (await descendants(process.pid)).filter(({ command }) => command.includes("rookery_host"));
  await r.worker.stop();
  await expect.poll(() => family.filter(({ pid }) => isAlive(pid))).toEqual([]);
  expect((await spark()).state).toBe("off");
});

test("a driver is replaced when it has served long, and makes room for other launch settings", async () => {
  const r = await rookery(project(), { worker: { drivers: 1, driverTasks: 2 } });
  const s = await r.scenario();
  const [first, second, third] = [await hostOf(s), await hostOf(s), await hostOf(s)];
  expect([second === first, third === first, isAlive(first)]).toEqual([true, false, false]);
  r.folder.write(project({ spark: { conf: { "spark.driver.memory": "600m" } } }));
  expect([(await hostOf(s)) === third, isAlive(third)]).toEqual([false, false]);
});

test("an idle driver is released", async () => {
  const r = await rookery(project(), { worker: { driverIdleMs: 200 } });
  const host = await hostOf(await r.scenario());
  await expect.poll(() => isAlive(host)).toBe(false);
  await expect.poll(() => r.api.getSpark({})).toEqual({ state: "off", drivers: [] });
});
