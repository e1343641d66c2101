import { rmSync } from "node:fs";
import { expect } from "vitest";
import { parseProject } from "@/server/project/parse-project";
import { planFiles, planning, planYaml, pricesCsv, refusalOf } from "../support/monthly-plan";
import { rookery } from "../support/rookery";
import { test } from "../support/tiers";
import { receiver } from "../support/webhook";

const ON_APPROVAL = { pipeline: { publish: "approved" } };
const QUICK = { worker: { housekeepingMs: 100 } };

test("with publish: approved, the path holds the latest cycle's approved plan and nothing else", async () => {
  const r = await rookery(planFiles(ON_APPROVAL));
  const { ran, approve, freeze, published } = planning(r);
  const [first, second] = [await ran("First"), await ran("Second", { uplift: 1 })];
  await freeze(first);
  expect(published()).toBeUndefined();
  expect([(await approve(first)).publishing, published()]).toEqual([{ status: "published" }, 300]);
  await ran("What-if", { uplift: 5 });
  expect(published()).toBe(300);
  await approve(second);
  expect(published()).toBe(600);
  r.folder.write({ "prices.csv": pricesCsv(250) });
  await approve(first);
  expect(published()).toBe(300);
  expect(await refusalOf(r.api.publishScenario({ id: second.id }))).toMatch(/^409 .*not the approved scenario/);

  const february = await ran("February", {}, "2027-02-01");
  await approve(february);
  expect((await approve(second)).publishing.message).toBe(
    "plan was not written, because its path holds February, which is a later plan.",
  );
  expect(published()).toBe(350);
  rmSync(r.folder.path("out"), { recursive: true });
  await r.api.publishScenario({ id: february.id });
  expect(published()).toBe(350);
});

test("a path that names a value takes it from the frozen scenario, also after a rename", async () => {
  const nodes = {
    region: { type: "string", default: "north" },
    plan: { type: "table", format: "csv", path: "out/${region}.csv", publish: "approved" },
  };
  const r = await rookery(planFiles({ nodes }), { edit: true });
  const { ran, approve, freeze, published, rename } = planning(r);
  const south = await ran("South", { region: "south", uplift: 1 });
  await freeze(south);
  await approve(await ran("North", {}, "2027-02-01"));
  await rename("region", "area");
  await rename("plan", "lines");
  await approve(south);
  expect([published("out/north.csv"), published("out/south.csv")]).toEqual([300, 600]);
});

test("a failure to publish is shown, sent to webhooks and retried, and the approval remains", async () => {
  const { heard, url } = await receiver();
  const r = await rookery(
    { ...planFiles({ ...ON_APPROVAL, project: { notify: [{ url }] } }), out: "a file in the way" },
    QUICK,
  );
  const { ran, approve, published } = planning(r);
  const plan = await ran("Plan");
  expect(await approve(plan)).toMatchObject({
    approved: {},
    publishing: {
      status: "failed",
      message: expect.stringContaining("could not be copied to out/plan.csv"),
      retryAt: expect.any(String),
    },
  });
  await expect
    .poll(() => heard.map(({ data }) => data.title))
    .toEqual(["p: Plan is approved, but could not be published"]);
  rmSync(r.folder.path("out"));
  r.clock.aheadMs = 600_000;
  await expect.poll(async () => (await plan.get()).publishing).toEqual({ status: "published" });
  expect(published()).toBe(300);
});

test("with publish: defaults, only a scenario that changes no input writes the path, and with never none does", async () => {
  const nodes = { margin: { type: "number", path: "out/margin.json" } };
  const r = await rookery(planFiles({ nodes, project: { publish: "defaults" } }));
  const { ran, published, approve } = planning(r);
  const plain = await ran("Plain", { uplift: 0 });
  const written = () => [published(), Number(r.folder.read("out/margin.json"))];
  expect(written()).toEqual([300, 300]);
  const whatIf = await ran("What-if", { uplift: 1 });
  expect((await whatIf.get()).jobs[0].note).toBe(
    "plan was not written to its path: it has publish: defaults, and this scenario changes uplift.",
  );
  // The scenario's inputs are the defaults again, but the last task still reads the table from the what-if.
  await whatIf.complete({ values: { uplift: 0 }, tasks: ["total"] });
  await whatIf.upload("prices", pricesCsv(9));
  await whatIf.complete();
  await plain.upload("plan", "sku,margin\nA,1\n");
  await plain.complete();
  expect(written()).toEqual([300, 300]);

  r.folder.write({ "prices.csv": pricesCsv(250) });
  await ran("New data");
  expect(written()).toEqual([350, 350]);
  r.folder.write({
    ...planYaml({ nodes, project: { publish: "defaults" }, pipeline: { publish: "never" } }),
    "prices.csv": pricesCsv(1),
  });
  await approve(await ran("Never"));
  expect(written()).toEqual([350, 350]);
});

test.each([
  ["is a table in a database", { format: "jdbc", write: { url: "jdbc:postgresql://db/x", dbtable: "plan" } }],
  ["is a Delta table at a path", { format: "delta", path: "out/plan" }],
  ["is appended to", { format: "csv", path: "out/plan", write: { mode: "append" } }],
])("a rule is refused for an output that %s, unless the node itself says always", (why, node) => {
  const problemsOf = (own = {}) => {
    const yaml = planYaml({ ...ON_APPROVAL, nodes: { plan: { type: "table", ...node, ...own } } })["rookery.yaml"];
    return parseProject({ file: "rookery.yaml", bytes: Buffer.from(JSON.stringify(yaml)) }).problems?.map(
      ({ message }) => message,
    );
  };
  expect(problemsOf()).toEqual([expect.stringContaining(`plan ${why}, so every run of apply writes it`)]);
  expect(problemsOf({ publish: "always" })).toBeUndefined();
});
