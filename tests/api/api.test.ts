import { request } from "node:http";
import { createParser } from "eventsource-parser";
import { expect, onTestFinished, test } from "vitest";
import { routes } from "@/server/contracts/routes";
import { run as runShape } from "@/server/contracts/run-resources";
import { scenario as scenarioShape } from "@/server/contracts/scenario-resources";
import { pipeline } from "../support/folder";
import { rookeryWithWarmHosts } from "../support/rookery";

const rookery = rookeryWithWarmHosts();

const PROJECT = {
  ...pipeline(
    {
      color: { type: "string", choices: ["red", "blue"], default: "red" },
      count: { type: "integer", min: 1, max: 9, default: 1 },
      day: { type: "date", default: "2024-01-01" },
      data: { type: "table", format: "csv", path: "data.csv" },
      blob: { type: "file" },
      out: { type: "json" },
    },
    { echo: { typescript: "t.ts#echo", inputs: ["color", "count"], outputs: ["out"] } },
  ),
  "data.csv": `n,text\n${Array.from({ length: 250 }, (_, n) => `${n},=row${n}\n`).join("")}`,
  "t.ts": "export const echo = ({ color, count }) => ({ count, color });",
};

test("answers have the shapes that the contracts promise", async () => {
  const r = await rookery(PROJECT);
  const s = await r.scenario({ color: "blue" });
  const run = await s.run();
  const scenario = await r.api.getScenario({ id: s.id });
  expect(runShape.parse(run)).toEqual(run);
  expect(scenarioShape.parse(scenario)).toEqual(scenario);
  expect(JSON.stringify(await s.value("out"))).toBe('{"count":1,"color":"blue"}');
});

test("the OpenAPI document has every route", async () => {
  const { paths } = await (await rookery(PROJECT, { worker: false })).api.openApi({});
  for (const [name, { path, method }] of Object.entries(routes).filter(([, route]) => !route.root))
    expect(paths[path][method.toLowerCase()].operationId).toBe(name);
});

test("health needs a worker", async () => {
  const r = await rookery(PROJECT, { worker: false });
  await expect(r.api.health({})).rejects.toMatchObject({ status: 503 });
  await r.addWorker();
  expect(await r.api.health({})).toEqual({ status: "ok", workers: 1 });
});

test("a foreign Host or Origin is refused", async () => {
  const { url } = await rookery(PROJECT, { worker: false });
  const statusWith = (headers) =>
    new Promise((resolve) =>
      request(`${url}/api/v1/scenarios`, { headers }, (answer) => resolve(answer.resume().statusCode)).end(),
    );
  expect(await statusWith({ origin: url })).toBe(200);
  for (const host of ["other.example", "127.0.0.1.other.example"]) expect(await statusWith({ host })).toBe(403);
  for (const origin of ["http://other.example", "null", "http://127.0.0.1:1"])
    expect(await statusWith({ origin })).toBe(403);
});

test("a value outside a node's type, choices or range is refused, naming what is allowed", async () => {
  const r = await rookery(PROJECT, { worker: false });
  const s = await r.scenario();
  const refused = [
    ["color", "green", 'color must be "red" or "blue", not "green".'],
    ["count", 10, "count must be between 1 and 9, not 10."],
    ["count", 1.5, "count must be a whole number, not 1.5."],
    ["count", "2", 'count must be a whole number, not "2".'],
    ["day", "2023-02-30", 'day must be a date as YYYY-MM-DD, not "2023-02-30".'],
    ["data", 1, "data must be a file, not 1."],
  ];
  for (const [node, value, message] of refused) {
    await expect(s.set(node, value)).rejects.toMatchObject({ status: 400, code: "invalid_value", message });
    await expect(r.scenario({ [node]: value })).rejects.toThrow(message);
  }
  await expect(r.scenario({ colour: "red" })).rejects.toThrow('Did you mean "color"?');
  await expect(r.scenario({}, "q")).rejects.toMatchObject({ status: 404 });
  expect([await s.value("count"), await r.ctx.db.scenario.count()]).toEqual([1, 1]);
});

test("a malformed request gets an error that says what is wrong", async () => {
  const { url, scenario } = await rookery(PROJECT, { worker: false });
  const { id } = await scenario();
  const cases = [
    ["POST", "/scenarios", "{", 400, /not JSON/],
    ["POST", "/scenarios", '{"pipeline":"p"}', 400, /name: It is required/],
    ["POST", "/scenarios", '{"pipeline":"p","name":"a\\u0000"}', 400, /control characters/],
    ["PUT", `/scenarios/${id}/nodes/out`, `{"value":${"[".repeat(200)}${"]".repeat(200)}}`, 413, /levels deep/],
    ["GET", "/scenarios?limit=0", undefined, 400, /limit/],
    ["GET", `/scenarios/${id}/nodes/nope`, undefined, 404, /has no node "nope"/],
    ["GET", `/scenarios/${id}/nodes/color/rows`, undefined, 400, /not a table/],
    ["GET", "/runs/%00", undefined, 404, /NUL/],
    ["GET", "/nothing", undefined, 404, /openapi.json/],
  ];
  for (const [method, path, body, status, message] of cases) {
    const answer = await fetch(`${url}/api/v1${path}`, { method, body });
    expect([path, answer.status, (await answer.json()).message]).toEqual([
      path,
      status,
      expect.stringMatching(message),
    ]);
  }
});

test("scenarios are listed newest first, a page at a time", async () => {
  const r = await rookery(PROJECT, { worker: false });
  const ids = [];
  for (let n = 0; n < 5; n++) ids.unshift((await r.scenario()).id);
  const first = await r.api.listScenarios({ query: { limit: 3 } });
  const second = await r.api.listScenarios({ query: { limit: 3, cursor: first.nextCursor } });
  expect([...first.items, ...second.items].map(({ id }) => id)).toEqual(ids);
  expect(second.nextCursor).toBeNull();
});

test("a table is read by pages and downloaded whole, with formulas kept as text", async () => {
  const r = await rookery(PROJECT, { worker: false });
  const s = await r.scenario();
  expect(await s.table("data", { offset: 249, limit: 5 })).toEqual({
    columns: [
      { name: "n", type: "integer" },
      { name: "text", type: "string" },
    ],
    rows: [{ n: 249, text: "=row249" }],
    total: 250,
  });
  const download = (format) => r.api.download({ id: s.id, node: "data", query: { format } });
  expect(await (await download("csv")).text()).toMatch(/^n,text\n0,'=row0\n/);
  expect(await (await download("json")).json()).toEqual(await s.rows("data"));
  expect((await (await download("parquet")).text()).slice(0, 4)).toBe("PAR1");
});

test("a refused upload leaves the node as it was, and a file's name cannot leave the store", async () => {
  const r = await rookery(PROJECT, { worker: false });
  const s = await r.scenario();
  await s.upload("data", "a\n1\n");
  await expect(s.upload("data", "a,b\n1,2\n3,4,5,6\n")).rejects.toMatchObject({
    status: 422,
    message: expect.stringMatching(/row 3 has 4 fields/),
  });
  expect(await s.rows("data")).toEqual([{ a: 1 }]);
  expect(await s.upload("blob", "bytes", '../../é "x".txt')).toMatchObject({ fileName: 'é "x".txt' });
  expect(await (await r.api.download({ id: s.id, node: "blob" })).text()).toBe("bytes");
});

test("an edit of the YAML is picked up, and a broken one is reported and loses nothing", async () => {
  const r = await rookery(PROJECT);
  const s = await r.scenario();
  await s.complete();
  r.folder.replace("rookery.yaml", "max: 9", "max: 99");
  await s.set("count", 50);
  await s.complete();
  r.folder.replace("rookery.yaml", "outputs:", "outptus:");
  const [project] = (await r.api.listProjects({})).items;
  expect(project.problems).toMatchObject([
    { file: "rookery.yaml", message: 'Unknown key "outptus". Did you mean "outputs"?' },
  ]);
  await expect(s.submit()).rejects.toMatchObject({ code: "invalid_project" });
  expect(await s.value("out")).toEqual({ color: "red", count: 50 });
  r.folder.replace("rookery.yaml", "outptus:", "outputs:");
  expect(await s.complete()).toEqual({ echo: "skipped" });
});

test("events tell of jobs, runs and edits on disk", async () => {
  const r = await rookery(PROJECT);
  const events = [];
  const stop = new AbortController();
  onTestFinished(() => stop.abort());
  const parser = createParser({ onEvent: ({ data }) => events.push(JSON.parse(data)) });
  const { body } = await r.api.events({ signal: stop.signal });
  body
    .pipeThrough(new TextDecoderStream())
    .pipeTo(new WritableStream({ write: parser.feed }))
    .catch(() => {});
  await expect.poll(() => events).toEqual([{ type: "ready" }]);
  await (await r.scenario()).complete();
  const seen = (type) => [...new Set(events.filter((event) => event.type === type).map(({ status }) => status))];
  await expect.poll(() => seen("run")).toEqual(["queued", "running", "completed"]);
  expect(seen("job").slice(-2)).toEqual(["running", "completed"]);
  r.folder.write({ "data.csv": "n\n1\n" });
  await expect.poll(() => events.at(-1)).toEqual({ type: "project" });
});
