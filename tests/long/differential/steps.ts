import { rmSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { expect } from "vitest";
import { type Check, shopsCsv } from "./project";
import type { Inputs, Scenario, Session } from "./session";

/** The actions that users take on a project. A new feature adds its steps here, and its answers to `compareAll`. */

const quarter = ({ dice }: Session) => 0.25 + dice.below(4) / 2;

/** Runs the scenario. The plan must predict the run, and every node that no check blocks must then be fresh. */
async function run(session: Session, scenario: Scenario, values?: object): Promise<void> {
  const { project, server } = session;
  const { id } = scenario;
  const plan = values ? undefined : await server.api.planRun({ id, body: {} });
  const { jobs } = await server.api.submitRun({ id, body: { values }, query: { wait: true } });
  expect(jobs.flatMap(({ error }) => (error && error.code !== "check_failed" ? error : []))).toEqual([]);
  const expected = await session.expected(scenario.inputs);
  const computable = project.tasks.filter(({ output }) => expected[output] !== null);
  expect(await session.compareScenario(scenario)).toEqual(computable.map(({ output }) => output));
  for (const task of computable) {
    const { status, partitions } = jobs.find((job) => job.task === task.name);
    const { action = "maybe" } = plan?.tasks.find((step) => step.task === task.name) ?? {};
    if (action !== "maybe")
      expect(status, `the plan for ${task.name}`).toBe(action === "reuse" ? "skipped" : "completed");
    const computed = status === "skipped" ? 0 : (partitions?.computed ?? 1);
    if (!project.isPython(task))
      expect(computed, `calls of ${task.name}`).toBeLessThanOrEqual(session.noteQuery(task, expected));
    if (status === "skipped") session.compared.reused++;
  }
}

/** A preview must match the reference, or fail if a check blocks it. A run with the same values may follow. */
async function preview(session: Session): Promise<void> {
  const { dice, project, server } = session;
  const [scenario, rate, a] = [dice.pick(session.scenarios), quarter(session), quarter(session)];
  const inputs = { ...scenario.inputs, rate, options: { ...scenario.inputs.options, a } };
  const values = { [project.nameOf("rate")]: rate, [`${project.nameOf("options")}.a`]: a };
  const answer = server.api.previewScenario({ id: scenario.id, body: { values }, query: { page: "scenario" } });
  const [expected] = await Promise.all([session.expected(inputs), answer.catch(() => {})]);
  if (project.tasks.some(({ output }) => expected[output] === null)) await expect(answer).rejects.toThrow(/the check/);
  else expect(await session.compareNodes(scenario.id, (await answer).nodes, inputs)).toHaveLength(project.tasks.length);
  session.checkCalls(true);
  if (dice.below(2) === 0) return;
  scenario.inputs = inputs;
  await run(session, scenario, values);
}

async function ask(session: Session, { table, ...body }, inputsOf: (values) => Inputs): Promise<void> {
  const { server, project, studies } = session;
  const output = table ? `${project.nameOf(table)}.amount` : project.nameOf("y");
  const study = await server.api.createStudy({ body: { output, ...body }, query: { wait: true } });
  if (study.status === "completed") expect(study.reason, "why a new study is stale").toBeUndefined();
  else expect(study.error).toMatch(/the check/);
  studies.push({ id: study.id, table, inputsOf });
  session.checkCalls(true, body.kind === "simulate");
}

/** A study of `rate` and of the field `options.a`. */
const varying = (kind: string, more = {}) =>
  function study(session: Session) {
    const { id, inputs } = session.dice.pick(session.scenarios);
    const [rate, field] = [session.project.nameOf("rate"), `${session.project.nameOf("options")}.a`];
    const varied = { [rate]: { uniform: [1.25, 3.25] }, [field]: { uniform: [0.5, 2.5] } };
    return ask(session, { kind, scenario: id, inputs: varied, seed: session.dice.below(2), ...more }, (values) => ({
      ...inputs,
      rate: values[rate],
      options: { ...inputs.options, a: values[field] },
    }));
  };

function setChecks({ project, server }: Session, checks: Check[]): void {
  project.checks = checks;
  server.folder.write(project.definition());
}

export const STEPS: Record<string, (session: Session) => unknown> = {
  run: (session) => run(session, session.dice.pick(session.scenarios)),
  async "set a value"(session) {
    const [scenario, node, value] = [
      session.dice.pick(session.scenarios),
      session.dice.pick(["rate", "size"]),
      quarter(session),
    ];
    await session.server.api.setNode({ id: scenario.id, node: session.project.nameOf(node), body: { value } });
    scenario.inputs = { ...scenario.inputs, [node]: value };
  },
  "run with a field set"(session) {
    const [scenario, key, value] = [
      session.dice.pick(session.scenarios),
      session.dice.pick(["a", "b"]),
      quarter(session),
    ];
    scenario.inputs = { ...scenario.inputs, options: { ...scenario.inputs.options, [key]: value } };
    return run(session, scenario, { [`${session.project.nameOf("options")}.${key}`]: value });
  },
  preview,
  async upload({ scenarios: [scenario], server, project, dice }) {
    // The project's own file never has these weights, so an upload never has the same rows with different bytes.
    const shops = shopsCsv(0.75, dice.below(3));
    const sent = server.api.uploadFile({ id: scenario.id, node: project.nameOf("shops"), body: new Blob([shops]) });
    if (await sent.catch((error) => void expect(error.message).toMatch(/fails the check/)))
      scenario.inputs = { ...scenario.inputs, shops };
  },
  "edit a table": ({ server, project, dice }) =>
    server.folder.write({ [project.path("shops.csv")]: shopsCsv(1.25 + dice.below(4), dice.below(3)) }),
  "add or correct a day": ({ server, project, dice }) =>
    server.folder.write(project.day(1 + dice.below(5), 1 + dice.below(4))),
  "remove a day": ({ server, project, dice }) =>
    rmSync(server.folder.path(project.path(`sales/day=${2 + dice.below(3)}`)), { recursive: true, force: true }),
  // The file never returns to an earlier value, because a partition keeps only its newest result.
  "edit a file that tasks read": ({ server: { folder }, project }) =>
    folder.write({ [project.path("fee.txt")]: String(Number(folder.read(project.path("fee.txt"))) + 1) }),
  "edit code"({ server, project, dice }) {
    const task = dice.pick(project.tasks);
    task.k = task.k === 1 ? 2 + dice.below(2) : 1;
    server.folder.write(project.code(task));
  },
  "add a check"(session) {
    const { dice, project } = session;
    const node = dice.pick(["shops", ...project.nodesOf("table")]);
    const rule = dice.pick([{ max: dice.pick([3, 20, 1e6]) }, { minRows: dice.pick([1, 2, 7]) }]);
    setChecks(session, [...project.checks.slice(-1), { node, warns: dice.below(4) === 0, ...rule }]);
  },
  "remove the checks": (session) => setChecks(session, []),
  async "block an input for a while"(session) {
    const { checks } = session.project;
    setChecks(session, [...checks, { node: "shops", minRows: 3 }]);
    await session.compareAll();
    setChecks(session, checks);
  },
  async "let a check's deadline pass"(session) {
    const { dice, project, scenarios, server } = session;
    const [scenario, { checks }] = [dice.pick(scenarios), project];
    await run(session, scenario);
    const untilS = Date.now() / 1000 + 1.5;
    setChecks(session, [...checks, { node: "shops", untilS }]);
    // On a busy machine the deadline may pass during this run, so only the next one is compared.
    await server.api.submitRun({ id: scenario.id, body: {}, query: { wait: true } });
    await sleep(untilS * 1000 + 10 - Date.now());
    await run(session, scenario);
    setChecks(session, checks);
  },
  simulate: varying("simulate", { trials: 4 }),
  band(session) {
    const table = session.project.nodesOf("table").at(-1);
    return varying("simulate", { trials: 4, by: ["shop"], table })(session);
  },
  tornado: varying("tornado"),
  seek: varying("seek", { target: 0, trials: 3 }),
  async explain(session) {
    // The study uses the inputs that the answers were computed from, and the reference knows only the current inputs.
    for (const scenario of session.scenarios) await run(session, scenario);
    for (const { inputs } of session.scenarios) if ((await session.expected(inputs)).y === null) return;
    const [base, other] = session.scenarios.map((scenario) => ({ ...scenario }));
    const ids = new Map(Object.keys({ ...base.inputs, ...other.inputs }).map((id) => [session.project.nameOf(id), id]));
    return ask(session, { kind: "explain", scenario: base.id, other: other.id }, (values) => {
      const given = Object.entries(values).map(([name, value]) => [ids.get(name), value]);
      const { shops = "base", ...rest } = Object.fromEntries(given);
      return { ...base.inputs, ...rest, shops: (shops === "base" ? base : other).inputs.shops };
    });
  },
  async "approve a copy"(session) {
    const { dice, project, server } = session;
    const scenario = dice.pick(session.scenarios);
    await run(session, scenario);
    const { id } = await server.api.duplicateScenario({ id: scenario.id, body: {} });
    const approval = server.api.approveScenario({ id, body: {} });
    const [expected] = await Promise.all([session.expected(scenario.inputs), approval.catch(() => {})]);
    if (project.tasks.some(({ output }) => expected[output] === null))
      return expect(approval).rejects.toMatchObject({ status: 409 });
    await approval;
    session.plans.push({
      id,
      expected,
      names: new Map(project.tasks.map(({ output }) => [output, project.nameOf(output)])),
    });
  },
  async "explain the way from a plan"(session) {
    const { dice, project, plans, server } = session;
    const [plan, other] = [plans.at(-1), dice.pick(session.scenarios)];
    await run(session, other);
    const { y } = await session.expected(other.inputs);
    if (!plan || y === null) return;
    const body = { kind: "explain", scenario: plan.id, other: other.id, output: project.nameOf("y") };
    const { result, error } = await server.api.createStudy({ body, query: { wait: true } });
    session.checkCalls(true);
    if (!result) return expect(error).toMatch(/the check/);
    const sum = Object.values(result.parts).reduce((a, b) => a + b, 0);
    expect([result.base, result.other, sum]).toEqual(
      [plan.expected.y, y, y - plan.expected.y].map((each) => expect.closeTo(each, 5)),
    );
  },
  async "combine two variants"(session) {
    const { dice, project, server, variants } = session;
    // No file has the weights that these factors give.
    const [base, north, b] = [dice.pick(session.scenarios), dice.pick([1.13, 1.37]), quarter(session)];
    const variant = async (parents: string[], values = {}) =>
      (await server.api.createScenario({ body: { name: "variant", parents, values } })).id;
    const [ruled, withField] = [
      await variant([base.id]),
      await variant([base.id], { [`${project.nameOf("options")}.b`]: b }),
    ];
    const rules = [{ where: { shop: "north" }, column: "weight", multiply: north }];
    await server.api.setRules({ id: ruled, node: project.nameOf("shops"), body: { rules } });
    variants[0] = {
      id: await variant([ruled, withField]),
      base,
      get inputs() {
        return { ...base.inputs, north, options: { ...base.inputs.options, b } };
      },
    };
    await run(session, variants[0]);
  },
  async "explain a table that only the variant adjusts"(session) {
    const { project, server, variants } = session;
    const [variant] = variants;
    if (!variant) return;
    const sides = [variant.base, variant];
    const totals = [];
    for (const side of sides) {
      await run(session, side);
      totals.push((await session.expected(side.inputs)).shops.reduce((sum, [, weight]) => sum + weight, 0));
    }
    const body = {
      kind: "explain",
      scenario: variant.base.id,
      other: variant.id,
      output: `${project.nameOf("shops")}.weight`,
    };
    const { result, error } = await server.api.createStudy({ body, query: { wait: true } });
    session.checkCalls(true);
    if (!result) return expect(error).toMatch(/the check/);
    const sum = Object.values(result.parts).reduce((a, b) => a + b, 0);
    expect([result.base, result.other, sum]).toEqual(
      [...totals, totals[1] - totals[0]].map((each) => expect.closeTo(each, 5)),
    );
  },
  async "run the variant"(session) {
    for (const variant of session.variants) await run(session, variant);
  },
  async "break a table down"(session) {
    const { dice, project, scenarios, server } = session;
    const node = dice.pick(project.nodesOf("table"));
    for (const scenario of scenarios) await run(session, scenario);
    const tables = [];
    for (const { inputs } of scenarios) tables.push((await session.expected(inputs))[node]);
    if (tables.includes(null)) return;
    const body = {
      scenarios: scenarios.map(({ id }) => id),
      node: project.nameOf(node),
      measure: "amount",
      by: ["shop"],
    };
    const { rows } = await server.api.breakDown({ body });
    const sumIn = (table, shop) => table.reduce((sum, row) => sum + (row[1] === shop ? row[2] : 0), 0);
    expect(rows.map(({ group }) => group.shop).sort()).toEqual([...new Set(tables.flat().map((row) => row[1]))].sort());
    for (const { group, values } of rows)
      expect(values.map(Number)).toEqual(tables.map((table) => expect.closeTo(sumIn(table, group.shop), 5)));
  },
  async rename({ server: { api }, project, dice, calls }) {
    const id = dice.pick([...project.kinds.keys()]);
    const [name, from] = [project.pipeline, project.nameOf(id)];
    const { revision } = await api.getSource({ name });
    await api.changeSource({ name, body: { revision, rename: { kind: "node", from, to: `${from}_b` } } });
    project.renamed.set(id, `${from}_b`);
    // A node's name is part of the definition of the tasks that read or write it.
    const changed = project.tasks.filter(({ inputs, output }) => output === id || Object.values(inputs).includes(id));
    for (const call of calls.keys()) if (changed.some((task) => call.startsWith(`${task.name} `))) calls.delete(call);
  },
  async "clean up"({ server, calls }) {
    await server.api.collectGarbage({ body: { retention: "0" } });
    // Clean-up frees results that only trials and previews have used.
    for (const [call, { isTrial }] of calls) if (isTrial) calls.delete(call);
  },
  restart: ({ server }) => server.restart(),
};

const EDITS = [
  "set a value",
  "edit a table",
  "add or correct a day",
  "remove a day",
  "edit a file that tasks read",
  "edit code",
];

/**
 * Every step once, in a random order, with runs in between. A study is followed by changes while it is still fresh, since that
 * is when it can be wrong.
 */
export function roundOfSteps({ dice }: Session): string[] {
  return dice.shuffled(Object.keys(STEPS)).flatMap((step) => {
    if (step === "add a check") return [step, "run", ...dice.pick([[], ["remove the checks"], ["remove the checks"]])];
    if (step === "explain") return ["upload", step, "block an input for a while", "edit a table"];
    if (step === "explain the way from a plan")
      return ["remove the checks", "approve a copy", dice.pick(EDITS), dice.pick(EDITS), step];
    if (step === "combine two variants")
      return [
        "remove the checks",
        step,
        dice.pick(EDITS),
        "run the variant",
        "explain a table that only the variant adjusts",
      ];
    if (["simulate", "band", "tornado"].includes(step))
      return [step, dice.pick([...EDITS, "clean up", "add a check"]), "remove the checks"];
    return EDITS.includes(step) || step === "rename" || step === "clean up" ? [step, "run"] : [step];
  });
}
