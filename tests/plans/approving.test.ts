import { expect } from "vitest";
import { createClient } from "@/server/contracts/client";
import { browser } from "../support/browser";
import { planFiles, planning, planYaml, pricesCsv, query, refusalOf } from "../support/monthly-plan";
import { rookery } from "../support/rookery";
import { test } from "../support/tiers";
import { receiver } from "../support/webhook";

test("an approval freezes, supersedes its cycle's last one, can be reinstated, and has a fixed address", async () => {
  const { heard, url } = await receiver();
  const r = await rookery(planFiles({ project: { notify: [{ url, on: ["approved"] }] } }), {
    worker: { housekeepingMs: 100 },
  });
  const { ran, approve, copyOf } = planning(r);
  const current = async () => (await r.api.getScenario({ id: "approved:p" })).name;
  expect(await refusalOf(current())).toMatch(/^404 .*no approved scenario/);
  const [first, second, february] = [
    await ran("First"),
    await ran("Second", { uplift: 1 }),
    await ran("February", { uplift: 2 }, "2027-02-03"),
  ];
  const baselineOf = async ({ id }) => (await r.api.getReport({ id })).scenarios.map(({ name }) => name);

  expect(await approve(second, { comment: "Board of 12 January" })).toMatchObject({
    frozen: { by: r.ctx.actor },
    approved: { by: r.ctx.actor, comment: "Board of 12 January" },
  });
  expect([await baselineOf(first), await baselineOf(second), await baselineOf(february)]).toEqual([
    ["Second", "First"],
    ["Second"],
    ["Second", "February"],
  ]);
  await expect
    .poll(() => heard.map(({ data }) => [data.event, data.cause]))
    .toEqual([["approved", "Board of 12 January"]]);

  const review = await r.api.reviewApproval({ id: first.id });
  expect(review.comparison.outputs[1].cells.map(({ value }) => value)).toEqual([600, 300]);
  await approve(first, { fingerprint: review.fingerprint });
  const superseded = await second.get();
  expect([await current(), superseded.approved, superseded.superseded.comment]).toEqual([
    "First",
    undefined,
    "Board of 12 January",
  ]);
  expect(await refusalOf(r.api.unfreezeScenario({ id: second.id }))).toMatch(/^409 .*has been approved/);
  expect(await (await copyOf(first)).get()).not.toHaveProperty("approved");

  await approve(february);
  r.folder.write({ "prices.csv": pricesCsv(1) });
  await approve(second);
  expect(await current()).toBe("February");
  expect((await r.api.listScenarios({ query: { approved: true } })).items.map(({ name }) => name)).toEqual([
    "February",
    "Second",
  ]);
  expect((await r.api.reviewApproval({ id: first.id })).history.map(({ scenarioName }) => scenarioName)).toEqual([
    "Second",
    "First",
    "Second",
  ]);
  expect((await r.api.getNode({ id: "approved:p", node: "margin" })).value).toBe(900);
  expect((await r.api.compare({ query: { id: ["approved:p", second.id] } })).scenarios[0].name).toBe("February");
  expect(await refusalOf(r.api.addComment({ id: "approved:p", body: { text: "x" } }))).toMatch(/^404/);
});

test("an approval is refused if the scenario, or the plan that it would replace, changed after the review", async () => {
  const r = await rookery(planFiles());
  const { ran, approve } = planning(r);
  const [plan, rival] = [await ran("Plan"), await ran("Rival")];
  const changes = [
    () => plan.complete({ values: { uplift: 1 } }),
    () => Promise.resolve(r.folder.write({ "prices.csv": pricesCsv(7) })).then(() => plan.complete()),
    () => rival.complete().then(() => approve(rival)),
    () => plan.change({ date: "2027-03-01" }),
    () => r.folder.write(planYaml({ pipeline: { publish: "approved" } })),
  ];
  for (const change of changes) {
    const { fingerprint } = await r.api.reviewApproval({ id: plan.id });
    await change();
    expect(await refusalOf(approve(plan, { fingerprint }))).toMatch(/^409 conflict: Plan changed while/);
    expect((await plan.get()).frozen).toBeUndefined();
  }
});

test("only the named people approve, and never what they edited, also through a token or a copy @long", async () => {
  const approval = { by: ["Analyst@example.org", "lead@example.org"], second_person: true };
  const r = await rookery(planFiles({ pipeline: { approval } }), { signIn: { url: "http://localhost" } });
  async function tokenOf(email: string) {
    const { link } = await r.api.addUser({ body: { email, role: "editor" } });
    const own = browser(r.url);
    await own.redeem(link, "correct horse battery");
    const made = await own.call("POST", "/api/v1/tokens", { name: "script", role: "editor" });
    return createClient(r.url, { token: (await made.json()).secret });
  }
  const [analyst, lead, stranger] = [
    await tokenOf("analyst@example.org"),
    await tokenOf("lead@example.org"),
    await tokenOf("other@example.org"),
  ];
  const original = await analyst.createScenario({ body: { pipeline: "p", name: "Plan", values: { uplift: 1 } } });
  await lead.submitRun({ id: original.id, body: {}, query: { wait: true } });
  const copy = await lead.duplicateScenario({ id: original.id, body: {} });
  for (const { id } of [original, copy]) {
    expect(await refusalOf(analyst.approveScenario({ id, body: {} }))).toMatch(/^403 .*a second person must approve/);
    expect((await stranger.reviewApproval({ id })).refusal).toMatch(/^Only analyst@example.org or lead@example.org/);
    expect(await refusalOf(stranger.approveScenario({ id, body: {} }))).toMatch(/^403/);
    expect((await lead.approveScenario({ id, body: {} })).approved.by).toBe("lead@example.org (token script)");
  }
});

const REVIEW = {
  frequency: "monthly",
  nodes: {
    budget: { type: "table", approved: { pipeline: "p", node: "plan", cycle: "previous" } },
    target: { type: "number", default: -1, approved: { pipeline: "p", node: "margin" } },
    gap: { type: "number" },
  },
  tasks: { subtract: query("gap.sql", ["budget", "target"], "gap") },
};

test("an input follows a node of the approved scenario of the cycle that it names", async () => {
  const files = {
    ...planFiles({ others: { review: REVIEW } }),
    "gap.sql": "SELECT :target - sum(margin) AS gap FROM budget",
  };
  const r = await rookery(files, { edit: true });
  const { ran, approve, freeze, rename } = planning(r);
  const review = await r.scenario({}, "review", { date: "2027-02-10" });
  expect(await refusalOf(review.run())).toMatch(
    /^409 missing_input: budget comes from an approved scenario, and p has none for 2027-01-01 to 2027-01-31/,
  );
  await review.upload("budget", "sku,margin\nA,1\n");
  await review.complete();
  expect(await review.value("gap")).toBe(-2);
  await r.api.resetNode({ id: review.id, node: "budget" });

  await approve(await ran("January"));
  await approve(await ran("March", { uplift: 1 }, "2027-03-01"));
  await review.complete();
  expect(await review.value("gap")).toBe(300);
  expect(await review.node("budget")).toMatchObject({ approvedIn: { name: "January" }, overridden: false });
  expect((await r.api.getReport({ id: review.id })).origins[0].data[0].source).toBe("January");

  await approve(await ran("January, corrected", { uplift: 0.5 }));
  expect(await review.node("gap")).toMatchObject({ state: "stale", reason: "budget changed" });
  const { versionId } = (await review.node("budget")).ranWith;
  expect((await review.table("budget", { version: versionId })).rows[0].margin).toBe(100);
  await rename("plan", "lines");
  await review.complete();
  await freeze(review);
  await approve(await ran("January, again", { uplift: 9 }));
  expect([await review.value("gap"), (await review.get()).changedSince]).toEqual([150, ["budget changed"]]);
});

test("a plan can begin from its own pipeline's last approval", async () => {
  const uplift = { type: "number", default: 0, approved: { node: "margin", cycle: "previous" } };
  const r = await rookery(planFiles({ nodes: { uplift } }));
  const { ran, approve } = planning(r);
  const early = await ran("February", {}, "2027-02-01");
  await approve(await ran("January"));
  expect(await early.node("margin")).toMatchObject({ state: "stale", value: 300 });
  await early.complete();
  expect((await approve(early)).changedSince).toEqual([]);
  expect(await early.value("margin")).toBe(300 * 301);

  const problemsWith = async (approved: object) => {
    r.folder.write(planYaml({ nodes: { uplift: { type: "number", approved } } }));
    return (await r.api.listProjects({})).items[0].problems.map(({ message }) => message).join();
  };
  expect(await problemsWith({ node: "margn" })).toMatch(/has no node "margn". Did you mean/);
  expect(await problemsWith({ node: "plan" })).toMatch(/plan has the type table, and uplift has number/);
  expect(await problemsWith({ node: "margin", pipeline: "q" })).toMatch(/no pipeline "q"/);
});
