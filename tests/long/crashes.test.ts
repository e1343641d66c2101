import { request } from "node:http";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { createClient } from "@/server/contracts/client";
import { command, signal, started } from "../support/command";
import { crashable } from "../support/crashing";
import { exactPipeline } from "../support/folder";
import { isAlive } from "../support/rookery";
import { calling, number } from "../support/studying";

const killAll = (pids: number[]) => pids.map((pid) => signal(pid, "SIGKILL"));

test("a run outlives the web process, Postgres and the worker, each killed in turn", async () => {
  const r = await crashable();

  const first = await r.held("web");
  const upload = request(`${r.server().url}/api/v1/scenarios/import`, { method: "POST" }).on("error", () => {});
  upload.write(Buffer.from([0x1f, 0x8b]));
  await expect.poll(() => r.inData("store/uploads")).toHaveLength(1);
  killAll((await r.parts()).web);
  await first.completes(1);
  await expect.poll(() => [...r.inData("store/uploads"), ...r.inData("store/drafts")]).toEqual([]);

  // The task ends while the database is down, so its result cannot be recorded yet.
  const second = await r.held("postgres");
  killAll((await r.parts()).postgres);
  second.open();
  await r.untilUp();
  expect((await second.ended()).status).toBe("completed");
  expect((await r.api.getNode({ id: second.id, node: "second" })).value).toBe("postgres whole twice");

  const [third, outside] = [await r.held("worker"), await r.held("outside", "outside")];
  const { worker, tasks } = await r.parts();
  killAll(worker);
  await expect.poll(() => tasks.filter(isAlive)).toEqual([]);
  expect((await r.api.getNode({ id: third.id, node: "first" })).state).toBe("empty");
  await third.completes(2);
  expect([(await outside.ended()).jobs[0].error.code, outside.pids().length]).toEqual(["worker_lost", 1]);

  const fourth = await r.held("task");
  killAll(fourth.pids());
  expect((await fourth.ended()).jobs.map(({ status, error }) => [status, error?.message])).toEqual([
    ["failed", expect.stringContaining("SIGKILL")],
    ["abandoned", undefined],
  ]);
  await expect.poll(() => r.inData("scratch")).toEqual([]);
});

test("after the supervisor is killed, alone or with all its children, the next start resumes the run", async () => {
  const r = await crashable();
  const held = await r.held("all", "spark");
  const { all, drivers } = await r.parts();
  expect(drivers).toHaveLength(1);
  killAll(all);
  await expect.poll(() => all.filter(isAlive)).toEqual([]);
  await r.startAgain();
  await expect.poll(held.pids).toHaveLength(2);

  const others = (await r.parts()).all;
  killAll([r.server().pid]);
  await expect.poll(() => others.filter(isAlive)).toEqual([]);
  await r.startAgain();
  await held.completes(3);
  await r.server().stop();
  expect([r.inData("scratch"), r.inData("store/outputs").length]).toEqual([[], 1]);
});

test("a frozen worker's driver is ended before another begins, and the worker publishes nothing when it wakes", async () => {
  const r = await crashable();
  const held = await r.held("frozen", "spark");
  const {
    worker: [frozen],
    drivers,
  } = await r.parts();
  const other = command(r.folder, ["worker", "--lease", "6s", "--no-prewarm"]);
  onTestFinished(async () => {
    signal(frozen, "SIGCONT");
    other.kill("SIGINT");
    await other;
  });
  await expect.poll(async () => (await r.api.health({})).workers).toBe(2);
  signal(frozen, "SIGSTOP");
  const attempts = async () => (await r.api.getJob({ id: held.run.jobs[0].id })).attempts.map(({ status }) => status);
  await expect.poll(attempts).toEqual(["lost", "running"]);
  expect([...drivers, held.pids()[0]].filter(isAlive)).toEqual([]);

  signal(frozen, "SIGCONT");
  await held.completes(2);
  expect(await attempts()).toEqual(["lost", "completed"]);
  await expect.poll(async () => (await r.api.health({})).workers).toBe(2);
});

test("SIGTERM lets a running task end, and a second signal stops at once", async () => {
  const r = await crashable(["--drain", "1h"]);
  const drained = await r.held("drained");
  const stopping = r.server().stop("SIGTERM");
  await expect.poll(() => r.server().stderr()).toContain("Waiting for");
  drained.open();
  expect((await stopping).exitCode).toBe(0);
  await r.startAgain();
  await drained.completes(1);

  const urged = await r.held("urged");
  const { all } = await r.parts();
  void r.server().stop("SIGTERM");
  await expect.poll(() => r.server().stderr()).toContain("Waiting for");
  await r.server().stop("SIGINT");
  await expect.poll(() => all.filter(isAlive)).toEqual([]);
  await r.startAgain();
  await urged.completes(2);
});

test("a study outlives a killed worker and a backup, with the trials that it would have had", async () => {
  const r = await crashable();
  const model = `from gates import gate
def f(x):
    if 0.2 < x < 0.3:
        gate("trial")
    return (x - 0.25) ** 2`;
  const nodes = { x: number(0), y: { type: "number" } };
  r.folder.write({ ...exactPipeline(nodes, calling("f", ["x"], ["y"])), "model.py": model });
  const body = {
    kind: "optimize",
    goal: "min",
    pipeline: "p",
    output: "y",
    inputs: { x: { uniform: [0, 1] } },
    trials: 30,
  };
  const { id } = await r.api.createStudy({ body });
  await expect.poll(() => r.folder.read("trial.reached")).not.toBe("");
  expect((await command(r.folder, ["backup", "saved.tgz"])).stdout).toMatch(/^Backed up 0 scenarios, 1 study/);
  killAll((await r.parts()).worker);
  r.folder.write({ "trial.open": "" });
  const trialsOf = async (api, id: string) => {
    expect((await api.getStudy({ id, query: { wait: true } })).trials).toEqual({ planned: 30, done: 30, failed: 0 });
    return (await api.listTrials({ id })).items;
  };
  const trials = await trialsOf(r.api, id);
  expect(await trialsOf(r.api, (await r.api.createStudy({ body })).id)).toEqual(trials);
  await r.server().stop();

  const target = ["--data-dir", join(r.folder.root, "restored")];
  await command(r.folder, ["restore", "saved.tgz", ...target]);
  const restored = await started(r.folder, ["--port", "0", "--no-prewarm", ...target]);
  onTestFinished(() => restored.stop());
  expect(await trialsOf(createClient(restored.url), id)).toEqual(trials);
});
