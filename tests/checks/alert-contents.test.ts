import { once } from "node:events";
import { createServer } from "node:http";
import { json } from "node:stream/consumers";
import { expect, onTestFinished } from "vitest";
import { sendAlerts } from "@/server/alerts/send-alerts";
import { exactPipeline } from "../support/folder";
import { rookery } from "../support/rookery";
import { test } from "../support/tiers";

/** Tests what an alert may contain, and what happens to an alert that cannot be sent. */

async function receiver() {
  const heard = [];
  const server = createServer(async (request, response) => {
    heard.push(await json(request));
    response.end();
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => void server.close());
  return { heard, notify: [{ url: `http://127.0.0.1:${server.address().port}`, on: ["failed", "completed"] }] };
}

const customers = (notify: object, checks: object[]) => ({
  ...exactPipeline(
    { n: { type: "integer", default: 5 }, customers: { type: "table", checks }, y: { type: "number" } },
    { load: { typescript: "t.ts#load", inputs: ["n"], outputs: ["customers", "y"] } },
    { notify, env: { YEAR: "${env:YEAR}" } },
  ),
  ".env": "YEAR=2024",
  "cast.sql": "SELECT * FROM customers WHERE name::INTEGER > 0",
  "t.ts": `export const load = ({ n }) => [Array.from({ length: n }, () => ({ name: "Ann\\u2028Private", age: -1 })), n];`,
});

test("an alert about a check has the count and a link, and no cell of the table", async () => {
  const { heard, notify } = await receiver();
  const r = await rookery(customers(notify, [{ column: "age", min: 0 }]));
  async function alertOf(work: () => Promise<unknown>) {
    heard.length = 0;
    await work();
    await expect.poll(() => sendAlerts(r.ctx).then(() => heard.length)).toBe(1);
    expect(JSON.stringify(heard)).not.toMatch(/Ann|Private/);
    return heard[0].data;
  }
  const s = await r.scenario({}, "p", { name: "Budget 2024" });
  const failed = await alertOf(async () => expect((await s.run()).jobs[0].error.message).toContain("Ann"));
  expect(failed).toMatchObject({
    title: expect.stringContaining("Budget 2024"),
    cause: 'load: customers fails the check "age: at least 0" in 5 rows.',
    link: expect.stringContaining(`/scenarios/${s.id}`),
  });
  const sweep = () => r.api.createSweep({ body: { pipeline: "p", values: { n: [1, 2] } }, query: { wait: true } });
  expect((await alertOf(sweep)).cause).toMatch(/in 1 row\.$/);

  r.folder.write(
    customers(notify, [
      { unique: ["name"], severity: "warn" },
      { sql: "cast.sql", severity: "warn" },
    ]),
  );
  const warned = await alertOf(() => s.complete());
  expect(warned).toMatchObject({ event: "warned", cause: expect.stringContaining('"unique: name" in 5 rows.') });
  r.folder.write(customers(notify, [{ sql: "cast.sql" }]));
  expect((await alertOf(() => s.run())).cause).toBe('load: On customers, the check "cast.sql" cannot be evaluated.');
});

async function withEndedRuns(count: number) {
  const { heard, notify } = await receiver();
  const one = { nodes: { y: { type: "number" } }, tasks: { t: { typescript: "t.ts#f", outputs: ["y"] } } };
  const project = (...names: string[]) => ({
    "rookery.yaml": { version: 2, notify, pipelines: Object.fromEntries(names.map((name) => [name, one])) },
    "t.ts": "export const f = () => 1;",
  });
  const r = await rookery(project("p", "old"), { worker: false });
  const old = await r.scenario({}, "old");
  for (let n = 0; n < count; n++) await r.api.cancelRun({ id: (await old.submit()).id });
  expect(await r.ctx.db.watch.count()).toBe(count);
  return { r, heard, project };
}

test("the alerts of a removed pipeline are dropped, and do not block later ones @long", async () => {
  const { r, heard, project } = await withEndedRuns(101);
  await r.ctx.db.alert.create({ data: { pipelineName: "old", webhook: "", body: "{}", dueAt: new Date(0) } });
  r.folder.write(project("p"));
  const worker = await r.addWorker();
  await (await r.scenario()).complete();
  await worker.stop();
  await sendAlerts(r.ctx);
  expect(heard).toMatchObject([{ data: { pipeline: "p", event: "completed" } }]);
  expect([await r.ctx.db.watch.count(), await r.ctx.db.alert.count()]).toEqual([0, 0]);
});

test("the alerts of a project that only another worker may have wait for a day, and block none meanwhile", async () => {
  const { r, heard } = await withEndedRuns(0);
  const data = Array.from({ length: 150 }, (_, n) => ({ id: `${n}`, kind: "run", pipelineName: "elsewhere" }));
  await r.ctx.db.watch.createMany({ data });
  const worker = await r.addWorker();
  await (await r.scenario()).complete();
  await worker.stop();
  for (let round = 0; round < 2; round++) await sendAlerts(r.ctx);
  expect([heard.length, await r.ctx.db.watch.count()]).toEqual([1, 150]);
  r.clock.aheadMs = 25 * 3_600_000;
  await sendAlerts(r.ctx);
  expect(await r.ctx.db.watch.count()).toBe(0);
});
