import { mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { createClient } from "@/server/contracts/client";
import { command, started } from "../support/command";
import { crashable } from "../support/crashing";
import { Folder, pipeline } from "../support/folder";
import { rookery } from "../support/rookery";

test("a backup that is made while runs go on comes back whole, and its runs end", async () => {
  const r = await crashable();
  const done = await r.held("done");
  await done.completes(1);
  const running = await r.held("running");
  const { secret } = await r.api.createToken({ body: { name: "kept", role: "editor" } });
  const project = r.folder
    .read("rookery.yaml")
    .replace("    nodes:", "    nodes:\n      table: {type: table, format: csv}");
  r.folder.write({ "rookery.yaml": project });
  await r.api.uploadFile({ id: done.id, node: "table", body: new Blob(["a;b\n1;x\n"]) });
  const before = await r.api.getScenario({ id: done.id });

  const backingUp = command(r.folder, ["backup", "saved.tgz"]);
  let isBackedUp = false;
  void backingUp.then(() => {
    isBackedUp = true;
  });
  const busy = await r.api.duplicateScenario({ id: done.id, body: {} });
  while (!isBackedUp) await r.api.submitRun({ id: busy.id, body: { force: true }, query: { wait: true } });
  expect((await backingUp).stdout).toMatch(/^Backed up 3 scenarios/);
  await r.server().stop();

  const target = ["--data-dir", join(r.folder.root, "restored")];
  r.folder.write({ "cut.tgz": readFileSync(r.folder.path("saved.tgz")).subarray(0, -5) });
  expect((await command(r.folder, ["restore", "cut.tgz", ...target])).stderr).toContain("cut.tgz cannot be restored");
  expect((await command(r.folder, ["restore", "saved.tgz", ...target])).stdout).toMatch(/^Restored 3 scenarios/);
  expect((await command(r.folder, ["restore", "saved.tgz"])).stderr).toContain("so it was left untouched");

  running.open();
  const server = await started(r.folder, ["--port", "0", "--no-prewarm", "--lease", "6s", ...target], {
    ROOKERY_AUTH: "on",
  });
  onTestFinished(() => server.stop());
  const api = createClient(server.url, { token: secret });
  expect(await api.getScenario({ id: done.id })).toEqual(before);
  expect((await api.getRows({ id: done.id, node: "table" })).rows).toEqual([{ a: 1, b: "x" }]);
  expect(await (await api.getLog({ id: done.run.jobs[0].id })).text()).toBe("begun\n");
  for (const { id } of (await api.listRuns({ query: { limit: 1000 } })).items)
    expect((await api.getRun({ id, query: { wait: true } })).status).toBe("completed");
  expect(
    (await api.submitRun({ id: running.id, body: {}, query: { wait: true } })).jobs.map(({ status }) => status),
  ).toEqual(["skipped", "skipped"]);
});

test("a data folder from a newer release is refused untouched", async () => {
  const folder = new Folder(pipeline({}, {}));
  onTestFinished(() => folder.remove());
  mkdirSync(folder.dataDir);
  writeFileSync(
    join(folder.dataDir, "format.json"),
    JSON.stringify({ rookery: "99.0.0", migration: "29990101000000_later" }),
  );
  const { exitCode, stderr } = await command(folder, ["start", "--port", "0"]);
  expect([exitCode, stderr, readdirSync(folder.dataDir)]).toEqual([
    1,
    expect.stringContaining("belongs to Rookery 99.0.0"),
    ["format.json"],
  ]);
});

test("past the limits on bodies, depth, pages and streams, a request is refused", async () => {
  const r = await rookery(pipeline({ v: { type: "json" } }, { t: { python: "t.py#f" } }), { worker: false });
  const s = await r.scenario();
  await expect(s.set("v", "x".repeat(17 * 2 ** 20))).rejects.toMatchObject({ status: 413 });
  await expect(s.set("v", JSON.parse("[".repeat(200) + "]".repeat(200)))).rejects.toThrow("100 levels");
  await expect(r.api.listScenarios({ query: { limit: 1001 } })).rejects.toMatchObject({ status: 400 });
  const closing = new AbortController();
  const streams = [];
  for (let n = 0; n < 500; n++) streams.push(await r.api.events({ signal: n === 0 ? closing.signal : undefined }));
  await expect(r.api.events({})).rejects.toMatchObject({ status: 429 });
  closing.abort();
  await expect.poll(() => r.api.events({}).then(({ status }) => status, String)).toBe(200);
  for (const { body } of streams.slice(1)) await body.cancel();
});
