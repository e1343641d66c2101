import { setTimeout as sleep } from "node:timers/promises";
import { expect, onTestFinished } from "vitest";
import { createClient } from "@/server/contracts/client";
import { closePathLocks, withPathLock } from "@/worker/outside/path-lock";
import { command, partsOf, signal, started } from "../support/command";
import { Folder } from "../support/folder";
import { planFiles, planning, pricesCsv, refusalOf } from "../support/monthly-plan";
import { createDatabase } from "../support/postgres";
import { rookery } from "../support/rookery";
import { test } from "../support/tiers";

const ON_APPROVAL = { pipeline: { publish: "approved" } };

/** Whichever side won a race, a frozen scenario's margin must be consistent with its own frozen inputs. */
async function expectWhole(scenario) {
  const prices = (await scenario.rows("prices")).reduce((sum, { price }) => sum + price, 0);
  const lines = (await scenario.rows("plan")).reduce((sum, { margin }) => sum + margin, 0);
  expect([lines, await scenario.value("margin")]).toEqual(
    Array(2).fill(prices * (1 + (await scenario.value("uplift")))),
  );
}

test.each(["scenario", "cycle"])(
  "an edit of a %s input that gets the lock before an approval makes that fail",
  async (scope) => {
    const r = await rookery(planFiles({ nodes: { uplift: { type: "number", default: 0, scope } } }));
    const { ran, approve } = planning(r);
    const [plan, other] = [await ran("Plan"), await ran("Other")];
    const waiting = async () =>
      (
        await r.ctx.db
          .$queryRaw`SELECT FROM pg_stat_activity WHERE wait_event_type = 'Lock' AND datname = current_database()`
      ).length;
    let approval: Promise<string>;
    // The approval has found everything fresh by the time that it waits for this lock.
    await r.ctx.db.$transaction(async (tx) => {
      await tx.$executeRaw`SELECT pg_advisory_xact_lock(hashtextextended('cycles of p', 2))`;
      approval = refusalOf(approve(plan));
      await expect.poll(waiting).toBe(1);
      await (scope === "cycle" ? other : plan).set("uplift", 1);
    });
    expect(await approval).toMatch(/^409 conflict: Plan changed while/);
    expect((await plan.get()).frozen).toBeUndefined();
  },
);

test("approvals against edits, runs, new data, clean-up and each other leave whole plans, and publish the one in force @long", async () => {
  const r = await rookery(planFiles(ON_APPROVAL));
  const { ran, approve, cleanUp, published } = planning(r);
  const rivals = [
    (plan, n) => plan.set("uplift", n + 100),
    (plan, n) => plan.run({ values: { uplift: n + 100 } }),
    (plan) => plan.run({ force: true }),
    async (_, n) => r.folder.write({ "prices.csv": pricesCsv(n) }),
    cleanUp,
    (plan) => approve(plan),
    (plan) => r.api.deleteScenario({ id: plan.id }),
  ];
  await ran("Primary");
  const outcomes = new Set();
  for (let n = 0; n < 6 * rivals.length; n++) {
    const [plan, second] = [await ran(`Plan ${n}`, { uplift: n }), await ran(`Second ${n}`, { uplift: -n })];
    const lateMs = 8 * Math.floor(n / rivals.length) - 12;
    const [own, ...others] = await Promise.all(
      [
        sleep(Math.max(0, -lateMs)).then(() => approve(plan)),
        sleep(Math.max(0, lateMs)).then(() => rivals[n % rivals.length](plan, n)),
        approve(second),
      ].map(refusalOf),
    );
    for (const outcome of [own, ...others]) expect(outcome).toMatch(/^(accepted|409|404)/);
    outcomes.add(own.slice(0, 3));
    if (own === "accepted") await expectWhole(plan);
    const { items } = await r.api.listScenarios({ query: { approved: true } });
    expect(items).toHaveLength(1);
    await expectWhole(r.handle(items[0].id));
    await expect.poll(published).toBe(await r.handle(items[0].id).value("margin"));
  }
  expect([outcomes.has("acc"), outcomes.has("409")]).toEqual([true, true]);
});

test("a worker that is killed while it publishes leaves the last plan whole, and the next one finishes @long", async () => {
  const [folder, database] = [new Folder(planFiles(ON_APPROVAL)), await createDatabase()];
  const server = await started(folder, ["--port", "0", "--no-prewarm"], { DATABASE_URL: database.url });
  const settings = { databaseUrl: database.url };
  onTestFinished(async () => {
    await server.stop();
    closePathLocks(settings);
    await database.drop();
    folder.remove();
  });
  const api = createClient(server.url);
  const { published } = planning({ folder, api });
  const cli = async (...args: string[]) => (await command(folder, args)).stdout;
  const run = async (uplift: number) => {
    const { id } = await api.createScenario({ body: { pipeline: "p", name: `Uplift ${uplift}`, values: { uplift } } });
    await api.submitRun({ id, body: {}, query: { wait: true } });
    return id;
  };
  expect(await cli("approve", await run(0), "--comment", "First")).toBe(
    "Uplift 0 is approved. Its outputs are published.",
  );
  const id = await run(1);
  expect(await cli("approve", id, "--dry-run")).toMatch(
    /margin +300 +600 \(\+100.0%\)\nIt would write plan to out\/plan.csv.\nFingerprint: \w+$/,
  );

  await withPathLock(settings, folder.path("out/plan.csv"), async () => {
    expect((await api.approveScenario({ id, body: {} })).publishing).toEqual({ status: "pending" });
    signal((await partsOf(server.pid)).worker[0], "SIGKILL");
    expect(published()).toBe(300);
  });
  await expect
    .poll(async () => (await api.getScenario({ id })).publishing, { timeout: 90_000 })
    .toEqual({ status: "published" });
  expect(published()).toBe(600);

  await cli("comment", "approved:p", "Agreed", "--node", "margin");
  expect(await cli("comment", id)).toMatch(/ on margin: Agreed$/);
  const copy = await cli("duplicate", "approved:p", "--name", "Next");
  expect([await cli("freeze", copy), await cli("unfreeze", copy)]).toEqual(["Next is frozen.", "Next is not frozen."]);
  expect(await cli("scenarios", "--approved")).toMatch(/^[^\n]+\n[^\n]+Uplift 1 +approved$/);
  expect(
    await cli("study", "explain", "p", "--output", "margin", "--scenario", "approved:p", "--other", copy),
  ).toContain("600 in both");
});
