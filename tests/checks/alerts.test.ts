import { expect, onTestFinished } from "vitest";
import { signatureOf } from "@/server/alerts/webhook";
import { command } from "../support/command";
import { exactPipeline, Folder } from "../support/folder";
import { rookeryWithWarmHosts } from "../support/rookery";
import { studying } from "../support/studying";
import { test } from "../support/tiers";
import { receiver } from "../support/webhook";

const rookery = rookeryWithWarmHosts();

const SECRET = "whsec_MfKQ9r8GKYqrTwjUPD8ILPZIo2LaLaSw";
const WORKER = { worker: { housekeepingMs: 100 } };

function project(url: string, on: string[]) {
  const nodes = {
    n: { type: "number", default: 1 },
    rows: { type: "table", checks: [{ column: "n", max: 5, severity: "warn" }] },
    y: { type: "number" },
  };
  const tasks = { work: { typescript: "t.ts#work", inputs: ["n"], outputs: ["rows", "y"] } };
  return {
    ...exactPipeline(nodes, tasks, { notify: [{ url: "${env:HOOK}", on, secret: SECRET }] }),
    ".env": `HOOK=${url}/T0KEN`,
    "t.ts": `export function work({ n }) { if (n < 0) throw new Error("<!channel> at ${url}/T0KEN"); return [[{ n }], n]; }`,
  };
}

test("the signature is that of Standard Webhooks' own example", () => {
  expect(signatureOf(SECRET, "msg_p5jXN8AQM9LWM0D4loKWxJek", 1614265330, '{"test": 2432232314}')).toBe(
    "v1,g0hM9SsE+OTPJTGt/tmIKtSyZlE3uFJELVlNIOLJ1OE=",
  );
});

test("an alert about a failed run is signed, has its link and cause, is retried until accepted, and hides its URL", async () => {
  const { heard, url } = await receiver([500, 429]);
  const r = await rookery(project(url, ["failed"]), WORKER);
  await (await r.scenario()).complete();
  const s = await r.scenario({ n: -1 });
  const run = await s.run();
  await expect.poll(() => heard.length).toBe(3);
  await expect.poll(() => r.ctx.db.alert.count()).toBe(0);
  const [{ path, headers, raw, text, attachments, data }] = heard;
  expect(heard.map((each) => [each.headers["webhook-id"], each.raw])).toEqual(
    Array(3).fill([headers["webhook-id"], raw]),
  );
  expect(headers["webhook-signature"]).toBe(
    signatureOf(SECRET, headers["webhook-id"], headers["webhook-timestamp"], raw),
  );
  expect([path, data]).toMatchObject([
    "/T0KEN",
    { event: "failed", kind: "run", id: run.id, link: expect.stringContaining(s.id) },
  ]);
  expect(text).toMatch(/^p: test, run by .* failed\nwork: .*&lt;!channel&gt; at \$\{env:HOOK\}\nhttp/);
  expect([heard[0].mrkdwn, attachments[0].contentUrl]).toEqual([false, null]);
  expect(attachments[0].content.actions[0].url).toBe(data.link);
  const shown = [raw, run, await r.api.listProjects({}), await r.ctx.db.pipeline.findMany()];
  expect(JSON.stringify(shown)).not.toMatch(/T0KEN|whsec_/);
});

test("Retry-After is obeyed, a permanent rejection is not retried, and both are listed", async () => {
  const { heard, url } = await receiver([429, 404], { "retry-after": "600" });
  const r = await rookery(project(url, ["failed"]), WORKER);
  const failing = async () => (await r.api.listWorkers({})).failingAlerts;
  await (await r.scenario({ n: -1 })).run();
  await expect
    .poll(failing)
    .toMatchObject([{ title: expect.stringMatching(/failed$/), cause: "it answered 429", tries: 1 }]);
  expect(Date.parse((await failing())[0].nextTryAt) - Date.now()).toBeGreaterThan(500_000);
  r.clock.aheadMs = 601_000;
  await expect
    .poll(failing)
    .toEqual([{ id: expect.any(String), title: expect.any(String), cause: "it answered 404", tries: 2 }]);
  r.clock.aheadMs = 8 * 86_400_000;
  await expect.poll(failing).toEqual([]);
  expect(heard.length).toBe(2);
});

test("a sweep and a study are one alert each, on any number of workers, and a warning has its own event", async () => {
  const { heard, url } = await receiver();
  const r = await rookery(project(url, ["failed", "warned", "completed"]), WORKER);
  await r.addWorker(WORKER.worker);
  await r.api.createSweep({
    body: { pipeline: "p", name: "Grid", values: { n: [-2, -1, 1, 2] } },
    query: { wait: true },
  });
  await studying(r).ask({ kind: "tornado", inputs: { n: { uniform: [2, 3] } } });
  await (await r.scenario({ n: 9 })).complete();
  await expect.poll(async () => (await r.ctx.db.watch.count()) + (await r.ctx.db.alert.count())).toBe(0);
  expect(heard.map(({ data }) => data).sort((a, b) => a.kind.localeCompare(b.kind))).toMatchObject([
    { kind: "run", event: "warned", cause: expect.stringContaining("n: at most 5") },
    { kind: "study", event: "completed", cause: expect.stringContaining("n matters most") },
    { kind: "sweep", event: "failed", title: "p: Grid: 2 of 4 scenarios failed" },
  ]);
});

test("a schedule that cannot start its run sends an alert", async () => {
  const { heard, url } = await receiver();
  const files = project(url, ["failed"]);
  Object.assign(files["rookery.yaml"].pipelines.p, { schedules: { nightly: { cron: "0 3 * * *" } } });
  Object.assign(files["rookery.yaml"].pipelines.p.nodes, { n: { type: "number" } });
  const r = await rookery(files, WORKER);
  await expect.poll(() => r.ctx.db.schedule.count()).toBe(1);
  r.clock.aheadMs = 86_400_000;
  await expect
    .poll(() => heard[0]?.data)
    .toMatchObject({ kind: "schedule", cause: expect.stringContaining("n has no value") });
});

test("rookery run sends its alert before it ends @long", async () => {
  const { heard, url } = await receiver();
  const folder = new Folder(project(url, ["completed"]));
  onTestFinished(() => folder.remove());
  await command(folder, ["run", "p"]);
  expect(heard.map(({ data }) => data.event)).toEqual(["completed"]);
});
