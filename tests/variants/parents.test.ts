import { createParser } from "eventsource-parser";
import { expect, test } from "vitest";
import { MAX_ANCESTORS } from "@/server/domain/rules";
import { planning, refusalOf } from "../support/monthly-plan";
import { north, PRICES, priceFiles } from "../support/price-list";
import { rookeryWithWarmHosts } from "../support/rookery";
import { varying } from "../support/varying";

const rookery = rookeryWithWarmHosts();

test("a variant stores only what it changes, and goes stale with its parent and the files", async () => {
  const r = await rookery(priceFiles());
  const { base, variant, margin } = varying(r);
  const root = await base({ cost: 10 });
  await root.complete();
  const same = await variant("Same", [root]);
  expect([(await same.node("margin")).state, await same.complete()]).toEqual([
    "fresh",
    { sell: "skipped", total: "skipped" },
  ]);
  const child = await variant("Growth", [same], { growth: 2 });
  expect(await margin(child)).toBe(250);
  expect(await child.get()).toMatchObject({ parents: [same.id], cycle: { firstDay: "2027-01-01" } });
  expect([await child.node("cost"), await child.node("growth")]).toMatchObject([
    { value: 10, inheritedFrom: { name: "Base" } },
    { isOwn: true },
  ]);

  const stream = (await r.api.events({})).body.getReader();
  const events = [];
  const parser = createParser({ onEvent: ({ data }) => events.push(JSON.parse(data)) });
  async function readUntil(wanted: string) {
    while (!events.some(({ type }) => type === wanted))
      parser.feed(Buffer.from((await stream.read()).value).toString());
  }
  await readUntil("ready");
  await root.set("cost", 60);
  await readUntil("scenario");
  await stream.cancel();
  expect(events.find(({ type }) => type === "scenario")).toMatchObject({ scenarioId: root.id, shared: true });
  expect(await child.node("margin")).toMatchObject({ state: "stale", reason: "cost changed", value: 250 });
  r.folder.write({ "prices.csv": `${PRICES}South,4,5,1\n` });
  expect(await margin(child)).toBe(210);

  await r.api.resetNode({ id: child.id, node: "growth" });
  await root.set("growth", 3);
  expect(await margin(child)).toBe(345);
  const found = await r.api.listScenarios({ query: { input: ["growth:3"] } });
  expect(found.items.map(({ name }) => name).sort()).toEqual(["Base", "Growth", "Same"]);
});

test("a field that a variant sets leaves the others following the parent or the file", async () => {
  const r = await rookery(priceFiles());
  const { base, variant, margin } = varying(r);
  const root = await base();
  const child = await variant("Half", [root], { "options.share": 0.5 });
  r.folder.write({ "options.json": '{"share": 1, "bonus": 7, "rate": 2.0}' });
  expect(await margin(child)).toBe(72);
  expect(await child.node("options")).toMatchObject({
    exact: '{"share":0.5,"bonus":7,"rate":2.0}',
    fields: [{ key: "share" }],
  });
  await root.set("options.bonus", 100);
  const grandchild = await variant("More", [child]);
  await grandchild.complete({ values: { "options.rate": 3 } });
  expect(await grandchild.value("options")).toEqual({ share: 0.5, bonus: 100, rate: 3 });
  expect(await margin(child)).toBe(165);

  await root.set("options", { bonus: 1 });
  expect(await refusalOf(grandchild.run())).toMatch(/options has no key "share" any more, which Half sets/);
  await root.set("options", { share: 2, bonus: 1, rate: 1 });
  await r.api.resetNode({ id: child.id, node: "options.share" });
  expect(await margin(grandchild)).toBe(261);
});

test("two variants combine, a shared ancestor's rules apply once, and the later parent wins where both set a thing", async () => {
  const r = await rookery(priceFiles());
  const { base, variant, setRules, margin } = varying(r);
  const root = await base({ cost: 5 });
  await setRules(root, [{ name: "all", column: "price", add: 1 }]);
  const [a, b] = [await variant("A", [root], { cost: 20, growth: 2 }), await variant("B", [root], { growth: 3 })];
  await setRules(a, [north(2, "up")]);
  await setRules(b, [{ name: "up", where: { shop: [1, 3] }, column: "price", add: 10 }]);
  const [both, reversed] = [await variant("Both", [a, b]), await variant("Reversed", [b, a])];
  expect([await margin(both), await margin(reversed)]).toEqual([
    (32 * 3 + 42 + 51 * 2) * 3 - 20,
    (42 * 3 + 42 + 51 * 2) * 2 - 20,
  ]);
  expect((await both.node("growth")).clashes).toEqual(["A and B both change growth. B comes later, so it wins."]);
  expect((await both.node("cost")).clashes).toBeUndefined();
  expect((await both.node("prices")).rules.map(({ name, from }) => `${name} ${from.name}`)).toEqual([
    "all Base",
    "up_2 A",
    "up B",
  ]);

  // The defaults stored by a scenario without parents do not count as values that it has set.
  const mixed = await variant("Mixed", [await base({ cost: 30 }), await base({ growth: 2 })]);
  expect(await margin(mixed)).toBe(230);
  expect((await r.api.getFamily({ id: a.id })).items.map(({ name }) => name)).toEqual([
    "Base",
    "A",
    "B",
    "Both",
    "Reversed",
  ]);
});

test("a frozen parent gives what it was frozen with, also beside a live sibling", async () => {
  const r = await rookery(priceFiles({ nodes: { cost: { type: "number", default: 0, scope: "global" } } }));
  const { base, variant, setRules, margin } = varying(r);
  const root = await base({ cost: 10 });
  await setRules(root, [north()]);
  const plan = await variant("Plan", [root], { "prices.north": 3, "options.bonus": 1 });
  expect(await margin(plan)).toBe(221);
  await planning(r).freeze(plan);
  const sibling = await variant("Growth", [root], { growth: 2 });
  r.folder.write({ "prices.csv": `${PRICES}South,4,1000,1\n`, "options.json": '{"share": 9, "bonus": 9}' });
  await root.set("cost", 99);
  await setRules(root, [north(5), { name: "later", column: "price", add: 1 }]);
  await planning(r).cleanUp();

  const whatIf = await variant("What if", [plan]);
  expect([(await plan.rows("prices"))[0].price, (await whatIf.node("margin")).state]).toEqual([30, "fresh"]);
  await whatIf.complete({ values: { cost: 0, "prices.north": 4 } });
  expect([await whatIf.value("margin"), await root.value("cost")]).toEqual([281, 99]);
  for (const parents of [
    [plan, sibling],
    [sibling, plan],
  ])
    expect(await margin(await variant("Both", parents))).toBe(451);
  const mixed = await variant("Mixed", [plan, sibling]);
  const notesOf = async (scenario, node) => (await scenario.node(node)).clashes;
  expect([await notesOf(mixed, "prices"), await notesOf(mixed, "growth"), await notesOf(whatIf, "prices")]).toEqual([
    ["Plan is frozen, so prices does not follow Base."],
    undefined,
    undefined,
  ]);
  expect(await notesOf(mixed, "options")).toEqual(["Plan is frozen, so options does not follow options.json."]);
  expect(await refusalOf(setRules(plan, []))).toMatch(/^409 frozen/);
});

test("a cycle of parents and too many ancestors are refused", async () => {
  const r = await rookery(priceFiles(), { worker: false });
  const { base, variant } = varying(r);
  const root = await base();
  let last = root;
  for (let depth = 1; depth <= MAX_ANCESTORS; depth++) last = await variant(`Level ${depth}`, [last]);
  expect(await refusalOf(variant("Deep", [last]))).toMatch(/^413 too_large: Deep would have more than 50 ancestors/);
  expect(await refusalOf(root.change({ parents: [last.id] }))).toMatch(
    /^409 conflict: Base cannot follow Level 50, which follows it/,
  );
  expect(await refusalOf(root.change({ parents: [root.id] }))).toMatch(/cannot follow itself/);
  const other = await base({ cost: 4 });
  expect(await refusalOf(root.change({ parents: [other.id] }))).toMatch(/Level 50 would have more than 50/);
  expect(await refusalOf(variant("Lost", [{ id: "none" }]))).toMatch(/^404/);

  const joined = await base({ growth: 2 });
  await joined.change({ parents: [other.id] });
  expect([await joined.value("cost"), await joined.value("growth")]).toEqual([4, 2]);
});

test("a parent is deleted only on request, and then its variants' inputs stay the same", async () => {
  const r = await rookery(priceFiles());
  const { base, variant, setRules, margin } = varying(r);
  const root = await base({ growth: 2 });
  await setRules(root, [north()]);
  const middle = await variant("Middle", [root], { cost: 10, "options.bonus": 1, "prices.north": 3 });
  await setRules(middle, [{ name: "shut", where: { shop: 2 }, drop: true }]);
  const child = await variant("Child", [middle], { "options.share": 0.5 });
  const before = await margin(child);
  const remove = ({ id }, variants?) => r.api.deleteScenario({ id, query: { variants } });
  expect(await refusalOf(remove(middle))).toMatch(/^409 conflict: Child follows Middle/);
  await remove(middle, "keep");
  expect(await child.get()).toMatchObject({ parents: [root.id] });
  expect([(await child.node("margin")).state, await margin(child), before]).toEqual(["fresh", 166, 166]);

  // Both variants would take over the base's growth, and the later parent would then override the one that changed it.
  const [faster, cheaper] = [
    await variant("Faster", [root], { growth: 3 }),
    await variant("Cheaper", [root], { cost: 1 }),
  ];
  const both = await variant("Both", [faster, cheaper]);
  expect(await refusalOf(remove(root, "keep"))).toMatch(/would change growth in Both/);
  await both.set("growth", 3);
  await remove(root, "keep");
  expect([await margin(both), await margin(child)]).toEqual([539, 166]);
  const ids = [faster, cheaper, both, child].map(({ id }) => id);
  expect((await r.api.actOnScenarios({ body: { ids, action: "delete" } })).refused).toEqual([]);
});

test("a family rolls into the next cycle on today's data, and the rules that match nothing are listed", async () => {
  const r = await rookery(priceFiles());
  const { base, variant, setRules, margin } = varying(r);
  const root = await base({ cost: 10 });
  await setRules(root, [north()]);
  const child = await variant("Shut", [root], { "prices.north": 3 });
  await setRules(child, [{ name: "shut", where: { shop: 3 }, drop: true }]);
  await root.complete();
  await planning(r).approve(root);
  r.folder.write({ "prices.csv": PRICES.replace("South,3", "South,4") });

  const { id, copies, unmatched, cycle, frozen } = await r.api.rollScenario({
    id: root.id,
    body: { date: "2027-02-01" },
  });
  expect([copies.map(({ name, of }) => [name, of]), cycle.firstDay, frozen]).toEqual([
    [
      ["Base", root.id],
      ["Shut", child.id],
    ],
    "2027-02-01",
    undefined,
  ]);
  expect(unmatched).toMatchObject([{ scenario: { id: copies[1].id }, node: "prices", rule: "shut" }]);
  const next = r.handle(copies[1].id);
  expect([(await next.get()).parents, await margin(next), await margin(child)]).toEqual([[id], 220, 140]);

  // When rolled on its own, the child keeps the values that its frozen parent had set, but not the parent's file.
  const alone = await r.api.rollScenario({ id: child.id, body: { date: "2027-03-01" } });
  expect([alone.parents, await margin(r.handle(alone.id))]).toEqual([[], 220]);
});

test("a roll keeps the order of parents outside the family, and a duplicate of an approved what-if takes today's data", async () => {
  const r = await rookery(priceFiles());
  const { base, variant, setRules, margin } = varying(r);
  const root = await base();
  const [doubled, raised] = [await variant("N", [root], { cost: 2 }), await variant("C", [root], { cost: 3 })];
  await setRules(doubled, [north()]);
  await setRules(raised, [{ column: "price", add: 100 }]);
  const both = await variant("CN", [raised, doubled]);
  const { id, copies } = await r.api.rollScenario({ id: doubled.id, body: { date: "2027-02-01" } });
  expect(copies.find((copy) => copy.id === id).name).toBe("N");
  const copy = r.handle(copies.find(({ of }) => of === both.id).id);
  expect([await margin(both), await margin(copy)]).toEqual([1178, 1178]);

  for (const each of [root, doubled]) await each.complete().then(() => planning(r).approve(each));
  r.folder.write({ "prices.csv": `${PRICES}North,4,1,1\n` });
  const next = await r.api.duplicateScenario({ id: doubled.id, body: { date: "2027-03-01" } });
  expect(await margin(r.handle(next.id))).toBe(180);
});

test("a variant's number follows a renamed rule, but not one that now does something else", async () => {
  const r = await rookery(priceFiles());
  const { base, variant, setRules, margin } = varying(r);
  const root = await base();
  await setRules(root, [north()]);
  const child = await variant("Triple", [root], { "prices.north": 3 });
  await r.api.addRule({ id: root.id, node: "prices", body: { replaces: "north", rule: north(2, "uplift") } });
  expect(await margin(child)).toBe(230);
  await setRules(root, [{ name: "uplift", where: { region: "North" }, column: "price", add: 1 }]);
  expect(await margin(child)).toBe(134);
});
