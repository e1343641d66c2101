import { rmSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished } from "vitest";
import { requireOpenRoute, requireVisibleSubjects } from "@/server/access/guard-request";
import { limitedContext } from "@/server/access/limited-context";
import { createClient } from "@/server/contracts/client";
import { reportDrivers, reportPythons } from "@/server/runs/workers";
import { command } from "../support/command";
import { Folder, GATE } from "../support/folder";
import { type Rookery, rookery } from "../support/rookery";
import { test } from "../support/tiers";
import { limitedPerson, limitedToken } from "./support/two-projects";

const PIPELINE = {
  nodes: { x: { type: "number", default: 1 }, y: { type: "number" } },
  tasks: { t: { typescript: "t.ts#f", inputs: ["x"], outputs: ["y"] } },
};
const CODE = `import { readFileSync } from "node:fs";
import { gate } from "./gate";
export async function f({ x }) {
  console.log("running in " + process.cwd());
  if (x === 2) return Number(readFileSync(readFileSync("pointer.txt", "utf8"), "utf8"));
  if (x < 0) throw new Error(await gate("held").then(() => "failed in " + process.cwd()));
  return x;
}`;

/** All such projects have the same code, and so share results. */
const project = (folder: string, pipelines: string[], more = {}) => ({
  [`${folder}/rookery.yaml`]: { ...more, pipelines: Object.fromEntries(pipelines.map((name) => [name, PIPELINE])) },
  [`${folder}/t.ts`]: CODE,
  [`${folder}/gate.ts`]: GATE["gate.ts"],
});
const FILES = { ...project("north", ["n"]), ...project("south", ["s"]) };

async function open(options = {}) {
  const r = await rookery(FILES, { signIn: {}, worker: false, ...options });
  return { r, north: await limitedToken(r, ["north"]), south: await limitedToken(r, ["south"]) };
}

const pipelinesOf = async ({ api }) => (await api.listScenarios({})).items.map(({ pipeline }) => pipeline).sort();

async function openStream(r: Rookery, secret: string) {
  const stop = new AbortController();
  onTestFinished(() => stop.abort());
  const { body } = await createClient(r.url, { token: secret }).events({ signal: stop.signal });
  const stream = { text: "", hasEnded: false };
  void (async () => {
    for await (const chunk of body) stream.text += Buffer.from(chunk);
    stream.hasEnded = true;
  })().catch(() => {});
  await expect.poll(() => stream.text).toContain("ready");
  return stream;
}

test("a route without an access rule is denied, and so is an id in an unclassified field", async () => {
  const { r } = await open();
  const [mine, theirs] = [await r.scenario({}, "n"), await r.scenario({}, "s")];
  const ctx = await limitedContext(r.ctx, ["north"]);
  expect(() => requireOpenRoute(ctx, "new", { path: "/things/{id}" })).toThrow("needs access to all projects");
  const route = { path: "/scenarios/{id}/comments/{comment}" };
  requireOpenRoute(ctx, "new", route);
  const guard = (id: string, body = {}) =>
    requireVisibleSubjects(ctx, "new", route, { params: { id, comment: "1" }, body });
  await guard(mine.id, { text: theirs.id, baseline: mine.id });
  await expect(guard(theirs.id)).rejects.toThrow("There is no scenario");
  await expect(guard(mine.id, { options: { baseline: theirs.id } })).rejects.toThrow("There is no scenario");
  await expect(guard(mine.id, { against: [theirs.id] })).rejects.toMatchObject({ code: "forbidden" });
});

test("a token never has more access than its account, and a limited admin cannot widen anyone's access", async () => {
  const { r, north } = await open();
  await Promise.all([r.scenario({}, "n"), r.scenario({}, "s")]);
  await expect(limitedToken(r, ["nort"])).rejects.toThrow('There is no project "nort". Did you mean "north"?');
  await expect(limitedToken(r, [])).rejects.toMatchObject({ status: 400 });
  await expect(north.api.createToken({ body: { name: "wider", role: "admin" } })).rejects.toMatchObject({
    status: 403,
  });

  const boss = await limitedPerson(r, "boss@example.org");
  const person = await limitedPerson(r, "person@example.org", ["north"]);
  await expect(r.api.changeUser({ id: boss.id, body: { only: ["north"] } })).rejects.toThrow("is the only admin");
  const create = async (only?: string[] | null) =>
    (await person.call("POST", "/api/v1/tokens", { name: "mine", role: "admin", only })).json();
  expect((await create(["south"])).message).toMatch(/^There is no project "south"/);
  const [following, fixed] = [await create(null), await create(["north"])];
  const seenBy = ({ secret }) => pipelinesOf({ api: createClient(r.url, { token: secret }) });
  expect([await seenBy(following), await seenBy(fixed)]).toEqual([["n"], ["n"]]);
  await expect(r.api.changeToken({ id: fixed.id, body: { only: ["south"] } })).rejects.toThrow("owner has no access");

  await r.api.changeUser({ id: person.id, body: { only: ["south"] } });
  expect([await seenBy(following), await seenBy(fixed)]).toEqual([["s"], []]);
  await r.api.changeUser({ id: person.id, body: { role: "editor" } });
  expect(await person.me()).toMatchObject({ role: "editor", only: ["south"] });
  await r.api.changeUser({ id: person.id, body: { only: null } });
  expect([await seenBy(following), await seenBy(fixed)]).toEqual([["n", "s"], ["n"]]);
});

test("an open stream follows a change of the limit immediately, and reports deletions", async () => {
  const { r, north } = await open();
  const stream = await openStream(r, north.secret);
  const [hidden, first] = [await r.scenario({}, "s"), await r.scenario({}, "n")];
  await expect.poll(() => stream.text).toContain(first.id);
  await r.api.deleteScenario({ id: hidden.id });
  await r.api.deleteScenario({ id: first.id });
  await expect.poll(() => stream.text.split(`{"type":"scenario","scenarioId":"${first.id}"}`).length - 1).toBe(2);
  await r.api.changeToken({ id: north.id, body: { only: ["south"] } });
  const [lost, gained] = [await r.scenario({}, "n"), await r.scenario({}, "s")];
  await expect.poll(() => stream.text).toContain(gained.id);
  expect(stream.text).not.toMatch(new RegExp(`${hidden.id}|${lost.id}`));
  expect(stream.text.match(/"ready"/g)).toHaveLength(2);
  await r.api.revokeToken({ id: north.id });
  await expect.poll(() => stream.hasEnded).toBe(true);
});

test("an edit on disk is announced only to those who see its project @long", async () => {
  const { r, north, south } = await open();
  const [quiet, told] = [await openStream(r, north.secret), await openStream(r, south.secret)];
  r.folder.write({ "south/t.ts": "export const f = () => 1;" });
  await expect.poll(() => told.text).toContain('data: {"type":"project"}');
  const { id } = await r.scenario({}, "n");
  await expect.poll(() => quiet.text).toContain(id);
  expect(quiet.text).not.toContain("project");
});

test("work that two projects share reveals nothing about the project that computed it", async () => {
  const { r, south } = await open({ worker: { concurrency: 2 } });
  const [original] = (await (await r.scenario({}, "n")).run()).jobs;
  const s = await r.scenario({}, "s");
  const [{ id, status }] = (await s.run()).jobs;
  expect([status, await r.log({ id })]).toEqual(["skipped", expect.stringContaining("north")]);
  expect(await (await south.api.getLog({ id })).text()).toBe("");
  const job = await south.api.getJob({ id });
  expect([job.attempts, job.reads]).toEqual([[], undefined]);
  await expect(south.api.getJob({ id: original.id })).rejects.toMatchObject({ status: 404 });
  const [version] = (await south.api.listVersions({ id: s.id, node: "y" })).items;
  expect([version.value, version.inputs]).toEqual([1, []]);
  expect(await (await south.api.getCode({ hash: version.code["t.ts"] })).text()).toBe(CODE);

  r.folder.write({ "north/pointer.txt": "north.txt", "north/north.txt": "5", "south/pointer.txt": "north.txt" });
  await (await r.scenario({ x: 2 }, "n")).complete();
  const reasonFor = async (api) => (await api.planPipeline({ name: "s", body: { values: { x: 2 } } })).tasks[0].reason;
  expect(await reasonFor(r.api)).toContain("north.txt");
  expect(await reasonFor(south.api)).toBe("it has not run with these inputs and this code");

  await (await r.scenario({ x: -1 }, "n")).submit();
  await r.reached("north/held");
  const joining = await (await r.scenario({ x: -1 }, "s")).submit();
  await expect.poll(async () => (await r.api.getRun(joining)).jobs[0].status).toBe("running");
  const [joined] = (await south.api.getRunState(joining)).jobs;
  expect([joined.computationId, joined.attempts, joined.activity]).toEqual([undefined, [], undefined]);
  for (const folder of ["north", "south"]) r.open(`${folder}/held`);
  await r.ended(joining);
  const failed = JSON.stringify([await south.api.getRunState(joining), await south.api.listRuns({})]);
  expect(failed).toMatch(/failed in [^"]*south/);
  expect(failed).not.toContain("north");
});

test("workers show only the warm processes of the caller's projects", async () => {
  const { r, south } = await open();
  await r.ctx.db.worker.create({ data: { id: "w", about: { labels: [] }, expiresAt: new Date("2999-01-01") } });
  const driver = { state: "busy", project: "north", tasks: 2 };
  await reportDrivers(r.ctx, "w", [
    { ...driver, id: "a", pipelines: ["n"] },
    { ...driver, id: "b", pipelines: ["n", "s"] },
  ]);
  await reportPythons(r.ctx, "w", [{ project: "north" }, { project: "south" }]);
  await (await r.scenario({}, "n")).submit();
  const drivers = [{ id: "b", state: "warm", project: "", pipelines: ["s"], tasks: 0 }];
  expect(await south.api.getSpark({})).toEqual({ state: "warm", drivers });
  expect(await south.api.listWorkers({})).toMatchObject({
    workers: [{ drivers, pythons: [{ project: "south" }] }],
    queue: [],
  });
  expect((await r.api.listWorkers({})).queue).toMatchObject([{ waiting: 1 }]);
});

test("a pipeline that is removed or moved is hidden until an admin confirms the move", async () => {
  const { r, north, south } = await open();
  const { id } = await r.scenario({}, "n");
  r.folder.write(project("north", []));
  expect([await pipelinesOf(north), await pipelinesOf(r)]).toEqual([[], ["n"]]);
  r.folder.write(project("south", ["s", "n"]));
  await r.scenario({}, "n");
  for (const { api } of [north, south]) {
    await expect(api.getScenario({ id })).rejects.toMatchObject({ status: 404 });
    await expect(api.getPipeline({ name: "n" })).rejects.toMatchObject({ status: 404 });
  }
  expect(await pipelinesOf(await limitedToken(r, ["north", "south"]))).toEqual(["n", "n"]);
  expect((await r.api.listMovedPipelines({})).items).toEqual([{ name: "n", project: "south", from: ["north"] }]);
  await r.api.confirmMove({ name: "n" });
  expect([await pipelinesOf(north), await pipelinesOf(south)]).toEqual([[], ["n", "n"]]);
  expect((await r.api.listMovedPipelines({})).items).toEqual([]);
});

test("scenarios without a recorded project get one when the first limit is set", async () => {
  const r = await rookery(FILES, { signIn: {}, worker: false });
  await Promise.all([r.scenario({}, "n"), r.scenario({}, "s")]);
  await r.ctx.db.pipelineHome.deleteMany();
  r.folder.write(project("north", []));
  const south = await limitedToken(r, ["south"]);
  r.folder.write(project("south", ["s", "n"]));
  expect(await pipelinesOf(south)).toEqual(["s"]);
});

test("a renamed project needs a new limit, and a name that two projects have selects neither", async () => {
  const { r, north, south } = await open();
  await Promise.all([r.scenario({}, "n"), r.scenario({}, "s")]);
  r.folder.write(project("north", ["n"], { name: "arctic" }));
  expect(await pipelinesOf(north)).toEqual([]);
  await r.api.changeToken({ id: north.id, body: { only: ["arctic"] } });
  expect(await pipelinesOf(north)).toEqual(["n"]);

  r.folder.write(project("copy", [], { name: "south" }));
  expect(await pipelinesOf(south)).toEqual([]);
  await expect(limitedToken(r, ["south"])).rejects.toThrow('2 projects are named "south"');
  rmSync(r.folder.path("copy"), { recursive: true });
  r.folder.write(project("south", ["s", "n"]));
  const { items } = await south.api.listProjects({});
  expect(items).toMatchObject([{ problems: [{ message: "The pipeline name n is not available. Choose another." }] }]);
});

test("a limited admin can edit its project, but not settings that affect other projects", async () => {
  const { north } = await open({ edit: true });
  const { text, revision } = await north.api.getSource({ name: "n" });
  const save = (line: string) => north.api.saveSource({ name: "n", body: { revision, text: `${line}\n${text}` } });
  for (const line of ["name: south", "retention: 900d", "notify: [{ url: 'https://example.org/hook' }]"])
    await expect(save(line)).rejects.toMatchObject({ status: 403 });
  await expect(north.api.createPipeline({ body: { name: "s" } })).rejects.toThrow("is not available");
  await save("description: Mine");
  await north.api.createPipeline({ body: { name: "more" } });
  expect((await north.api.getPipeline({ name: "more" })).project).toBe("north");
});

test("the command line sets, lists, changes and removes limits, and a backup keeps them @long", async () => {
  const folder = new Folder(FILES);
  onTestFinished(() => folder.remove());
  const cli = (line: string, env = {}) => command(folder, [...line.split(" "), "--project", folder.dir], env);
  const json = async (line: string, env = {}) => JSON.parse((await cli(`${line} --json`, env)).stdout);
  const unknown = await cli("user add a@example.org --role viewer --only west");
  expect([unknown.failed, unknown.stderr]).toEqual([true, expect.stringContaining('There is no project "west"')]);
  await cli("user add a@example.org --role viewer --only south --only north");
  expect((await cli("user list")).stdout).toMatch(/a@example.org +viewer +north, south/);
  const { id } = await json("token create --role editor --only north");
  expect((await json(`token change ${id} --only south`)).only).toEqual(["south"]);
  expect((await cli("moved list")).stdout).toBe("No pipeline has moved between projects.");

  await cli("backup backup.tgz");
  const restored = { ROOKERY_DATA_DIR: join(folder.root, "restored") };
  await cli("restore backup.tgz", restored);
  expect((await json("token list", restored)).items).toMatchObject([{ only: ["south"] }]);
  expect((await json("user list", restored)).items).toMatchObject([{ only: ["north", "south"] }]);
  expect(await json("user change a@example.org --all-projects")).not.toHaveProperty("only");
});
