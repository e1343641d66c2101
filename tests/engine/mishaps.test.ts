import { mkdirSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { execa } from "execa";
import { expect, onTestFinished } from "vitest";
import { createClient } from "@/server/contracts/client";
import { submitRun } from "@/server/engine/submit";
import { started } from "../support/command";
import { Folder, GATE, pipeline } from "../support/folder";
import { createDatabase } from "../support/postgres";
import { isAlive, rookeryWithWarmHosts } from "../support/rookery";
import { test } from "../support/tiers";

const rookery = rookeryWithWarmHosts();

const CODE = `import subprocess, sys, time
from gates import gate
def count(n):
    with open("calls", "a") as calls:
        print(n, file=calls)
    return n + 1
def held(n):
    gate("held")
    return n
def chatter(n):
    while True:
        print("x" * 10_000)
def hang(n):
    time.sleep(3600)
def abandon(n):
    child = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(3600)"], start_new_session=True)
    return child.pid
`;

const running = (name: string, more = {}) => ({
  ...pipeline(
    { n: { type: "integer", default: 1 }, out: { type: "integer" } },
    { t: { python: `t.py#${name}`, inputs: ["n"], outputs: ["out"], ...more } },
  ),
  ...GATE,
  "t.py": CODE,
});

test("50 identical submissions at once cost one computation, and under one Idempotency-Key one run", async () => {
  const r = await rookery(running("count"));
  await r.addWorker();
  const s = await r.scenario();
  const fifty = (headers = {}) =>
    Promise.all(
      Array.from({ length: 50 }, () => r.api.submitRun({ id: s.id, body: {}, query: { wait: true }, headers })),
    );
  const runs = await fifty();
  expect([
    new Set(runs.map(({ id }) => id)).size,
    new Set(runs.map(({ status }) => status)),
    r.folder.read("calls"),
  ]).toEqual([50, new Set(["completed"]), "1\n"]);
  const headers = { "Idempotency-Key": "once" };
  expect([new Set((await fifty(headers)).map(({ id }) => id)).size, await r.ctx.db.run.count()]).toEqual([1, 51]);
  await expect(r.api.submitRun({ id: s.id, body: { force: true }, headers })).rejects.toMatchObject({ status: 409 });

  const metrics = await (await r.api.getMetrics({})).text();
  for (const line of [
    "cache_hits_total 50",
    "cache_misses_total 1",
    "queue_depth 0",
    'attempt_duration_seconds_count{status="completed"} 1',
  ])
    expect(metrics).toContain(`\nrookery_${line}\n`);
});

test("a run that was never delivered is recovered, and one that is delivered three times runs once", async () => {
  const r = await rookery(running("count"), { worker: false });
  const s = await r.scenario();
  // Simulates a process that dies after committing but before enqueuing.
  const id = await submitRun({ ...r.ctx, queue: { deliver: async () => {} } }, s.id, {});
  await r.addWorker({ housekeepingMs: 50 });
  expect((await r.ended({ id })).status).toBe("completed");

  await s.set("n", 2);
  const run = await s.submit();
  await expect.poll(() => r.ctx.db.computation.count()).toBe(2);
  const again = [
    { lane: "runs", id: run.id },
    ...(await r.ctx.db.computation.findMany()).map((each) => ({ lane: "computations", id: each.id })),
  ];
  await r.ctx.queue.deliver([...again, ...again]);
  await r.ended(run);
  await r.worker?.stop();
  expect([await s.value("out"), r.folder.read("calls"), await r.ctx.db.attempt.count()]).toEqual([3, "1\n2\n", 2]);
});

test("a cancel that races with the claim or the finish leaves one consistent outcome", async () => {
  const r = await rookery(running("count"));
  for (let n = 0; n < 30; n++) {
    const s = await r.scenario({ n });
    const run = await s.submit();
    await new Promise((done) => setTimeout(done, 4 * n));
    const { status } = await r.api.cancelRun({ id: run.id });
    expect([(await r.ended(run)).status, await s.value("out")]).toEqual(
      status === "completed" ? [status, n + 1] : ["canceled", undefined],
    );
  }
  expect(await r.ctx.db.computation.count({ where: { status: { in: ["queued", "running"] } } })).toBe(0);
});

test("a task that prints endlessly or hangs is stopped, together with any child process", async () => {
  const r = await rookery(running("chatter"), { worker: { maxLogBytes: 64_000_000, housekeepingMs: 100 } });
  const [job] = (await (await r.scenario()).run()).jobs;
  expect([job.error.message, (await r.log(job)).length]).toEqual([
    expect.stringContaining("printed more than 64.0 MB"),
    1_000_000,
  ]);
  expect((await (await r.define(running("hang", { timeout: "1s" }))).run()).jobs[0].error.code).toBe("timeout");

  const s = await r.define(running("abandon"));
  await s.complete();
  const pid = await s.value("out");
  await expect.poll(() => isAlive(pid)).toBe(false);
});

test("draining has a time limit, after which the task goes to the next worker", async () => {
  const r = await rookery(running("held"), { worker: { drainMs: 100 } });
  const run = await (await r.scenario()).submit();
  await r.reached("held");
  await r.worker.drain();
  await r.worker.stop();
  r.open("held");
  await r.addWorker();
  expect((await r.ended(run)).status).toBe("completed");
});

test("on a full disk an upload is refused and a task fails, and neither leaves anything @long", async () => {
  const folder = new Folder({
    ...pipeline(
      { mb: { type: "integer" }, given: { type: "file" }, out: { type: "file" } },
      { t: { python: "t.py#f", inputs: ["mb"], outputs: ["out"] } },
    ),
    "t.py": "def f(mb):\n    return bytes(mb * 2**20)",
  });
  const [store, database] = [join(folder.dataDir, "store"), await createDatabase()];
  mkdirSync(store, { recursive: true });
  // The store is on its own small file system. If one cannot be mounted, a file size limit is used instead.
  const mount = ["unshare", "-rm", "sh", "-c", 'mount -t tmpfs -o size=4m small "$0" && exec "$@"', store];
  const canMount = !(await execa(mount[0], [...mount.slice(1), "true"], { reject: false })).failed;
  const under = canMount ? mount : ["bash", "-c", 'ulimit -f 4096 && exec "$@"', "-"];
  const server = await started(folder, ["--port", "0", "--no-prewarm"], { DATABASE_URL: database.url }, under);
  onTestFinished(async () => {
    await server.stop();
    await database.drop();
    folder.remove();
  });
  const api = createClient(server.url);
  const { id } = await api.createScenario({ body: { pipeline: "p", name: "full", values: { mb: 8 } } });
  const upload = (mb: number) => api.uploadFile({ id, node: "given", body: new Blob([Buffer.alloc(mb * 2 ** 20)]) });
  await upload(1);
  await expect(upload(8)).rejects.toMatchObject({ status: 507, message: expect.stringContaining("The disk is full") });
  const { jobs } = await api.submitRun({ id, body: {}, query: { wait: true } });
  expect(jobs[0].error.message).toMatch(/No space left|File too large/);
  expect([
    (await api.getNode({ id, node: "out" })).state,
    (await api.getNode({ id, node: "given" })).sizeBytes,
  ]).toEqual(["empty", 2 ** 20]);

  await expect.poll(() => readdirSync(join(folder.dataDir, "scratch"))).toEqual([]);
  await api.setNode({ id, node: "mb", body: { value: 2 } });
  expect((await api.submitRun({ id, body: {}, query: { wait: true } })).status).toBe("completed");
});
