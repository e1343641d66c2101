import { join } from "node:path";
import { expect, onTestFinished } from "vitest";
import { pairStore } from "@/server/store/store-identity";
import { Folder, GATE, pipeline } from "../support/folder";
import { createDatabase } from "../support/postgres";
import { rookery, statuses } from "../support/rookery";
import { test } from "../support/tiers";

const NODES = { a: { type: "string" }, b: { type: "string" } };
const project = (second = {}, more = {}) => ({
  ...pipeline(
    NODES,
    {
      first: { typescript: "t.ts#f", outputs: ["a"] },
      second: { typescript: "t.ts#f", inputs: ["a"], outputs: ["b"], ...second },
    },
    more,
  ),
  "t.ts": "export const f = () => 'as submitted';",
});

test("a task waits for a worker with its label, and the list of workers says so", async () => {
  const r = await rookery(project({ worker: "gpu" }));
  const run = await (await r.scenario()).submit();
  await expect
    .poll(async () => (await r.api.listWorkers({})).queue)
    .toMatchObject([{ label: "gpu", waiting: 1, workers: 0 }]);
  expect(statuses(await r.api.getRun({ id: run.id }))).toEqual({ first: "completed", second: "queued" });
  await r.addWorker({ labels: ["gpu"], concurrency: 1 });
  expect((await r.ended(run)).status).toBe("completed");
  expect(await r.api.listWorkers({})).toMatchObject({
    queue: [],
    workers: [{ labels: [] }, { labels: ["gpu"], concurrency: 1, pid: process.pid }],
  });
});

test("a worker with another copy of the project leaves the job to one with the submitted code", async () => {
  const r = await rookery(project(), { worker: false });
  const behind = await r.addWorker({}, new Folder({ ...project(), "t.ts": "export const f = () => 'old';" }));
  const s = await r.scenario();
  const run = await s.submit();
  await expect
    .poll(async () => (await r.api.getRun({ id: run.id })).jobs[0].note)
    .toMatch(/was not begun.*t.ts was edited/);
  await behind.stop();
  await r.addWorker({}, new Folder(project()));
  expect((await r.ended(run)).status).toBe("completed");
  expect([await s.node("a"), await s.node("b")]).toMatchObject(
    Array(2).fill({ value: "as submitted", state: "fresh" }),
  );
  expect(await r.ctx.db.result.count()).toBe(2);
});

test.each([
  [{ master: "spark://cluster.invalid:7077" }, /cannot reach a store on this machine/],
  [{ master: "yarn" }, /needs spark.yarn.url/],
  [{ master: "k8s://https://127.0.0.1:1" }, /needs spark.kubernetes.image/],
  [{ master: "databricks", databricks: { host: "http://127.0.0.1:1" } }, /needs spark.databricks.token/],
])("%j is refused before anything starts", async (spark, why) => {
  const r = await rookery({ ...pipeline({}, { t: { submit: "t.py" } }, { spark }), "t.py": "" }, { worker: false });
  await expect((await r.scenario()).submit()).rejects.toThrow(why);
  expect(await r.ctx.db.run.count()).toBe(0);
});

test("a database and a store stay together", async () => {
  const [folder, ours, theirs] = [new Folder(), await createDatabase(), await createDatabase()];
  onTestFinished(() => Promise.all([ours.drop(), theirs.drop()]).then(() => folder.remove()));
  const on = (host: string, store?: string, { url } = ours) =>
    pairStore({
      databaseUrl: url,
      dataDir: join(folder.root, host),
      store: store && { location: join(folder.root, store) },
    });
  await on("web", "shared");
  await on("worker", "shared");
  await expect(on("worker")).rejects.toThrow(/keeps its files at .*shared/);
  await expect(on("web", "shared", theirs)).rejects.toThrow(/belongs to another database/);
});

test("a busy worker with a label does not hold on to tasks that another could take @long", async () => {
  const task = (worker?: string) => ({
    tasks: { t: { typescript: "t.ts#f", inputs: ["name"], worker } },
    nodes: { name: { type: "string" } },
  });
  const r = await rookery(
    {
      ...GATE,
      "rookery.yaml": { pipelines: { special: task("gpu"), p: task() } },
      "t.ts": 'import { gate } from "./gate.ts";\nexport const f = ({ name }) => gate(name);',
    },
    { worker: { labels: ["gpu"], concurrency: 1, housekeepingMs: 200 } },
  );
  await (await r.scenario({ name: "long" }, "special")).submit();
  await r.reached("long");
  r.open("short");
  const run = await (await r.scenario({ name: "short" })).submit();
  await expect.poll(async () => (await r.api.listWorkers({})).queue).toHaveLength(1);
  await r.addWorker();
  expect((await r.ended(run)).status).toBe("completed");
});

test("a slow housekeeping chore delays neither the worker's heartbeat nor the other chores", async () => {
  const files = project();
  files["rookery.yaml"].pipelines.p.schedules = { yearly: { cron: "0 0 1 1 *" } };
  const r = await rookery(files, { worker: { housekeepingMs: 100 } });
  const { db } = r.ctx;
  await db.$transaction(
    async (tx) => {
      await tx.$executeRaw`LOCK TABLE "Saving"`;
      const waiting = () => db.$queryRaw`SELECT 1 FROM pg_locks WHERE relation = '"Saving"'::regclass AND NOT granted`;
      await expect.poll(waiting).not.toEqual([]);
      const expiries = new Set();
      const renewals = async () => expiries.add((await db.worker.findFirstOrThrow()).expiresAt.getTime()).size;
      await expect.poll(renewals).toBeGreaterThan(4);
      await db.schedule.updateMany({ data: { doneUntil: new Date(0) } });
      await expect.poll(() => db.scenario.count()).toBe(1);
    },
    { timeout: 600_000 },
  );
});
