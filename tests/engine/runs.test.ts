import { readdirSync } from "node:fs";
import { join } from "node:path";
import { Redis } from "ioredis";
import { expect, test } from "vitest";
import { advanceRun } from "@/server/engine/advance";
import { claim } from "@/server/engine/claim";
import { completeAttempt } from "@/server/engine/complete";
import { GATE, pipeline } from "../support/folder";
import { redis } from "../support/redis";
import { isAlive, rookeryWithWarmHosts, statuses } from "../support/rookery";

const rookery = rookeryWithWarmHosts();

const number = { type: "number" };
const step = (fn: string, from: string, to: string) => ({
  typescript: `t.ts#${fn}`,
  inputs: { n: from },
  outputs: [to],
});
const CODE = {
  ...GATE,
  "t.ts": `import { spawn } from "node:child_process";
import { writeFileSync } from "node:fs";
import { gate } from "./gate";
export const next = ({ n }) => n + 1;
export function picky({ n }) {
  if (n < 0) throw new RangeError("n is negative");
  return n;
}
export async function held({ n }) {
  console.log("holding", n);
  await gate("at" + n);
  return n + 1;
}
export async function stubborn({ n }) {
  process.on("SIGTERM", () => {});
  writeFileSync("child", String(spawn("sleep", ["600"]).pid));
  return held({ n });
}`,
};
const chain = (first: string) => ({
  ...pipeline(
    { a: { ...number, default: 1 }, b: number, c: number, d: number },
    { t1: step(first, "a", "b"), t2: step("next", "b", "c"), t3: step("next", "c", "d") },
  ),
  ...CODE,
});

test("a submit with an empty input is refused, naming the node", async () => {
  const r = await rookery({ ...pipeline({ rate: number, b: number }, { t: step("next", "rate", "b") }), ...CODE });
  const s = await r.scenario();
  await expect(s.submit()).rejects.toMatchObject({
    code: "missing_input",
    message: expect.stringMatching(/^rate has no value/),
  });
  expect(await r.ctx.db.run.count()).toBe(0);
});

test("a failed job abandons its descendants, other branches finish, and earlier versions stay", async () => {
  const r = await rookery({
    ...pipeline(
      { a: { ...number, default: 1 }, b: number, c: number, side: number },
      { t1: step("picky", "a", "b"), t2: step("next", "b", "c"), other: step("held", "a", "side") },
    ),
    ...CODE,
  });
  const s = await r.scenario();
  r.open("at1");
  await s.complete();
  await s.set("a", -5);
  const { id } = await s.submit();
  await expect.poll(async () => statuses(await r.api.getRun({ id })).t2).toBe("abandoned");
  expect((await r.api.getRun({ id })).status).toBe("running");
  r.open("at-5");
  const run = await r.ended({ id });
  expect([run.status, statuses(run)]).toEqual(["failed", { t1: "failed", t2: "abandoned", other: "completed" }]);
  expect(run.jobs[0].error).toMatchObject({ message: "RangeError: n is negative", file: "t.ts", line: 6 });
  expect(await s.node("c")).toMatchObject({ state: "stale", value: 2 });
  expect(await s.node("side")).toMatchObject({ state: "fresh", value: -4 });
});

test("cancel ends the task's whole process group, abandons the rest and publishes nothing", async () => {
  const r = await rookery(chain("stubborn"));
  const s = await r.scenario();
  const { id } = await s.submit();
  const pids = [await r.reached("at1"), Number(r.folder.read("child"))];
  expect(pids.every(isAlive)).toBe(true);
  const run = await r.api.cancelRun({ id });
  expect([run.status, statuses(run)]).toEqual(["canceled", { t1: "canceled", t2: "abandoned", t3: "abandoned" }]);
  await expect.poll(() => pids.some(isAlive)).toBe(false);
  await expect.poll(() => readdirSync(join(r.folder.dataDir, "scratch"))).toEqual([]);
  expect((await s.node("b")).state).toBe("empty");
  expect(await r.ctx.db.result.count()).toBe(0);
});

test("canceling an ended run changes nothing", async () => {
  const r = await rookery(chain("next"));
  const run = await (await r.scenario()).run();
  expect(run.status).toBe("completed");
  expect(await r.api.cancelRun({ id: run.id })).toEqual(run);
});

test("when two runs wait for one computation and one is canceled, the other gets the result", async () => {
  const r = await rookery(chain("held"));
  const [first, second] = [await r.scenario(), await r.scenario()];
  const firstRun = await first.submit();
  await r.reached("at1");
  const { id } = await second.submit();
  await expect.poll(async () => statuses(await r.api.getRun({ id })).t1).toBe("running");
  await r.api.cancelRun({ id: firstRun.id });
  r.open("at1");
  expect((await r.ended({ id })).status).toBe("completed");
  expect([await second.value("d"), (await first.node("b")).state]).toEqual([4, "empty"]);
  expect(r.folder.read("at1.reached").trim().split("\n")).toHaveLength(1);
});

test("an older run that ends after a newer one leaves the newer answer", async () => {
  const r = await rookery(chain("held"));
  const s = await r.scenario();
  const older = await s.submit();
  await r.reached("at1");
  await s.set("a", 10);
  r.open("at10");
  await s.complete();
  r.open("at1");
  expect((await r.ended(older)).status).toBe("completed");
  expect(await s.node("d")).toMatchObject({ state: "fresh", value: 13 });
});

test("independent branches run side by side, up to the limit", async () => {
  const names = [1, 2, 3];
  const r = await rookery(
    {
      ...pipeline(
        Object.fromEntries(
          names.flatMap((n) => [
            [`in${n}`, { ...number, default: n }],
            [`out${n}`, number],
          ]),
        ),
        Object.fromEntries(names.map((n) => [`t${n}`, step("held", `in${n}`, `out${n}`)])),
      ),
      ...CODE,
    },
    { worker: { concurrency: 2 } },
  );
  const { id } = await (await r.scenario()).submit();
  await expect.poll(() => names.filter((n) => r.folder.read(`at${n}.reached`)).length).toBe(2);
  expect(Object.values(statuses(await r.api.getRun({ id }))).sort()).toEqual(["queued", "running", "running"]);
  for (const n of names) r.open(`at${n}`);
  expect((await r.ended({ id })).status).toBe("completed");
});

test("`after` orders tasks that share no data", async () => {
  const r = await rookery({
    ...pipeline(
      { a: { ...number, default: 1 }, b: number, c: number },
      { late: { ...step("next", "a", "c"), after: ["early"] }, early: step("held", "a", "b") },
    ),
    ...CODE,
  });
  const { id } = await (await r.scenario()).submit();
  await r.reached("at1");
  expect(statuses(await r.api.getRun({ id }))).toEqual({ early: "running", late: "blocked" });
  r.open("at1");
  expect((await r.ended({ id })).status).toBe("completed");
});

test("only the named tasks run, and they need their inputs", async () => {
  const r = await rookery(chain("next"));
  const s = await r.scenario();
  await expect(s.submit({ tasks: ["t2"] })).rejects.toThrow("b has no value. Run t1 too.");
  expect(await s.complete({ tasks: ["t1"] })).toEqual({ t1: "completed" });
  expect(await s.complete({ tasks: ["t2"] })).toEqual({ t2: "completed" });
  expect([await s.value("c"), (await s.node("d")).state]).toEqual([3, "empty"]);
});

test("a log can be read while it is written, and a skipped job shows the log that it reused", async () => {
  const r = await rookery(chain("held"));
  const s = await r.scenario();
  const run = await s.submit();
  await r.reached("at1");
  // If the host has a secret, each line passes through masking first, so it may arrive late.
  await expect.poll(() => r.log(run.jobs[0])).toBe("holding 1\n");
  expect(await (await r.api.getLog({ id: run.jobs[0].id, query: { offset: 8 } })).text()).toBe("1\n");
  r.open("at1");
  await r.ended(run);
  expect(await r.log((await s.run()).jobs[0])).toBe("holding 1\n");
});

test("a running scenario cannot be deleted until it is canceled, and its results outlive it", async () => {
  const r = await rookery(chain("held"));
  const s = await r.scenario();
  const run = await s.submit();
  await expect(r.api.deleteScenario({ id: s.id })).rejects.toMatchObject({ status: 409 });
  await r.api.cancelRun({ id: run.id });
  r.open("at1");
  await s.complete();
  await r.api.deleteScenario({ id: s.id });
  await expect(s.node("a")).rejects.toMatchObject({ status: 404 });
  expect((await (await r.scenario()).complete()).t3).toBe("skipped");
});

test("a worker that stops hands its work to the next", async () => {
  const r = await rookery(chain("held"));
  const s = await r.scenario();
  const run = await s.submit();
  const pid = await r.reached("at1");
  await r.worker.stop();
  expect(isAlive(pid)).toBe(false);
  r.open("at1");
  await r.addWorker();
  expect((await r.ended(run)).status).toBe("completed");
  expect(await r.log(run.jobs[0])).toMatch(/holding 1\n.*holding 1\n/s);
});

test("a silent worker loses its lease, and can publish nothing when it wakes", async () => {
  const r = await rookery(chain("next"), { worker: false });
  const s = await r.scenario();
  const run = await s.submit();
  await advanceRun(r.ctx, run.id);
  const { lease } = await claim(r.ctx, (await r.ctx.db.computation.findFirstOrThrow()).id, {
    workerId: "silent",
    leaseMs: 50,
  });
  await r.addWorker({ housekeepingMs: 50 });
  expect((await r.ended(run)).status).toBe("completed");
  const outputs = [{ node: "b", kind: "value", value: "666", fingerprint: "x" }];
  expect((await completeAttempt(r.ctx, { lease }, { status: "completed", outputs, loaded: {} })).isAccepted).toBe(
    false,
  );
  expect(await s.value("b")).toBe(2);
});

test("the queue runs on Redis, and emptying it costs only time", async () => {
  const redisUrl = await redis();
  const r = await rookery(chain("next"), { redisUrl, worker: false });
  const s = await r.scenario();
  const run = await s.submit();
  const client = new Redis(redisUrl);
  await expect.poll(() => client.keys("*:computations:wait")).toHaveLength(1);
  await client.flushall();
  client.disconnect();
  await r.addWorker();
  expect((await r.ended(run)).status).toBe("completed");
  expect(await s.value("d")).toBe(4);
});

test("one request sets values, runs and answers with the outputs; a refused one sets nothing", async () => {
  const r = await rookery(chain("next"));
  const s = await r.scenario();
  const submit = (body: object, query = { wait: true, outputs: true }) => r.api.submitRun({ id: s.id, body, query });
  const first = await submit({ values: { a: 10 } });
  expect([first.outputs, await s.value("a"), await s.value("d")]).toEqual([{ b: 11, c: 12, d: 13 }, 10, 13]);
  expect((await submit({ values: { c: 0 }, only: "stale" })).outputs).toEqual({ d: 1 });
  expect((await r.api.getRun({ id: first.id, query: { outputs: true } })).outputs).toEqual(first.outputs);

  const { revision } = await s.node("a");
  await expect(submit({ values: { a: 5, z: 1 } })).rejects.toThrow(/has no node "z"/);
  await expect(submit({ values: { a: "five" } })).rejects.toMatchObject({ code: "invalid_value" });
  await expect(submit({ values: { a: 5 }, revisions: { a: revision - 1 } })).rejects.toThrow(/changed a to 10/);
  expect([await s.value("a"), (await r.api.listRuns({})).items.length]).toEqual([10, 2]);
  await submit({ values: { a: 5 }, revisions: { a: revision } });
  const { items } = await r.api.listVersions({ id: s.id, node: "a" });
  expect(items.map(({ value }) => value)).toEqual([5, 10, 1]);
});
