import { randomUUID } from "node:crypto";
import { gunzipSync } from "node:zlib";
import { afterAll, expect, test, vi } from "vitest";
import { TABLES } from "@/server/platform/database";
import { sha256 } from "@/server/platform/hash";
import { query } from "../support/postgres";
import { openRookery } from "../support/rookery";
import {
  type ApiRequest,
  type Operation,
  operationsOf,
  referenceFields,
  requestFor,
} from "./support/operation-requests";
import { fillProject, limitedPerson, limitedToken, markedProject, type Subjects } from "./support/two-projects";

/**
 * An admin of one project calls every operation, and must learn nothing about the other project, where all content
 * contains "zebra".
 */

/**
 * Listed here instead of read from the server's rules. A new operation must either allow project-limited callers or be
 * added here.
 */
const CLOSED = [
  ...["listUsers", "addUser", "changeUser", "removeUser", "inviteUser", "changeToken", "listAudit"],
  ...["listMovedPipelines", "confirmMove", "getStorage", "collectGarbage", "getMetrics"],
];
const UUID = /[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12}/g;

const r = await openRookery(
  { ...markedProject("zebra"), ...markedProject("otter"), "zebra-broken/rookery.yaml": "pipelines: [zebra" },
  { signIn: {}, edit: true, worker: { concurrency: 4 } },
);
afterAll(r.close);

const foreign = await fillProject(r, "zebra");
await (await r.scenario({ rate: 99 }, foreign.pipeline)).submit();
await vi.waitUntil(() => r.folder.read("zebra-folder/held.reached"), { timeout: 180_000 });
const tables = TABLES.filter((table) => !["Installation", "Worker"].includes(table));
const rows = await Promise.all(
  tables.map((table) => query(r.ctx.settings.databaseUrl, `SELECT t::text FROM "${table}" t`)),
);
const foreignIds = new Set([...(JSON.stringify(rows).match(UUID) ?? []), foreign.code]);
const [{ id: workerId }] = (await r.api.listWorkers({})).workers;
foreignIds.delete(workerId);

const own = await fillProject(r, "otter");
const outsider = await limitedPerson(r, "outsider@example.org", [own.project]);

/** Nonexistent subjects in the same format as the other project's subjects. */
const absent = Object.fromEntries(
  Object.entries(foreign).map(([kind, id]) => [
    kind,
    kind === "code" ? sha256("absent") : id.replace(UUID, randomUUID()).replace("zebra", "quail"),
  ]),
) as Subjects;

async function bodyText(response: Response): Promise<string> {
  const type = response.headers.get("content-type");
  if (type === "application/gzip") return gunzipSync(await response.arrayBuffer()).toString();
  if (type !== "text/event-stream") return response.text();
  let text = "";
  for await (const chunk of response.body) {
    text += Buffer.from(chunk);
    if (text.includes('"ready"')) break;
  }
  // Event ids keep increasing between two calls.
  return text.replace(/^id: \d+\n/gm, "");
}

/** Returns the whole response. Names from the request itself are masked, because an error may repeat them. */
async function call({ method, url, body }: ApiRequest, named?: Subjects) {
  const response = await outsider.call(method, url, body, { "last-event-id": "0" });
  const headers = [...response.headers].filter(([name]) => !["date", "content-length"].includes(name));
  let text = `${JSON.stringify(headers)}\n${await bodyText(response)}`;
  const sent = url + JSON.stringify(body);
  for (const [kind, id] of Object.entries(named ?? {})) if (sent.includes(id)) text = text.replaceAll(id, `<${kind}>`);
  return { status: response.status, text };
}

const leaksIn = (text: string) => [
  ...(text.match(/.{0,40}zebra.{0,40}/gi) ?? []),
  ...[...foreignIds].filter((id) => text.includes(id)),
];

async function problemsOf(operation: Operation): Promise<string[]> {
  const problems: string[] = [];
  const isClosed = CLOSED.includes(operation.name);
  const check = (label: string, { status, text }: { status: number; text: string }) => {
    if (status >= 500 || (isClosed && status !== 403)) problems.push(`${label}: ${status} ${text}`);
    problems.push(...leaksIn(text).map((leak) => `${label} leaks ${leak}`));
  };
  async function compare(label: string, build: (subjects: Subjects) => ApiRequest) {
    const [there, notThere] = [await call(build(foreign), foreign), await call(build(absent), absent)];
    check(label, there);
    if (there.status !== notThere.status || there.text !== notThere.text)
      problems.push(`${label} differs: ${there.status} ${there.text} from ${notThere.status} ${notThere.text}`);
    return there;
  }

  if (JSON.stringify(requestFor(operation, foreign)) !== JSON.stringify(requestFor(operation, absent))) {
    const { status, text } = await compare("foreign subjects", (subjects) => requestFor(operation, subjects));
    // A bulk action answers 200, and lists what it refused.
    if (!isClosed && !text.includes('"code":"not_found"')) problems.push(`foreign subjects: ${status} ${text}`);
  }
  for (const field of referenceFields(operation))
    await compare(`foreign ${field}`, (subjects) => requestFor(operation, own, { field, subjects }));
  const atHome = await call(requestFor(operation, own));
  check("own subjects", atHome);
  if (!isClosed && (atHome.status === 403 || /"invalid_request","message":"[\w.]+: /.test(atHome.text)))
    problems.push(`it cannot be exercised. Give it a rule, or add it to CLOSED or EXAMPLES: ${atHome.text}`);
  return problems.map((problem) => `${operation.name}, ${problem}`);
}

/** The other project's state, as seen by an admin of all projects. */
const foreignState = () =>
  Promise.all([
    r.api.listScenarios({ query: { pipeline: foreign.pipeline } }),
    r.api.listRuns({ query: { pipeline: foreign.pipeline } }),
    r.api.listStudies({ query: { pipeline: foreign.pipeline } }),
    r.api.getPipeline({ name: foreign.pipeline }),
    r.api.getSource({ name: foreign.pipeline }),
    r.api.listUsers({}),
    r.ctx.db.token.findUnique({ where: { id: foreign.token } }),
  ]);

test("a caller with full access can find the planted markers", async () => {
  for (const path of [
    "projects",
    "scenarios",
    "runs",
    "sweeps",
    "studies",
    "overview",
    "workers",
    "tokens",
    "events",
  ]) {
    const headers = { authorization: "Bearer local", "last-event-id": "0" };
    const text = await bodyText(await fetch(`${r.url}/api/v1/${path}`, { headers }));
    expect(leaksIn(text), path).not.toEqual([]);
  }
});

test("a limited caller can read all of its own project, and counts only that", async () => {
  const node = `scenarios/${own.scenario}/nodes`;
  const [source] = (await r.api.listVersions({ id: own.scenario, node: "items" })).items;
  for (const path of [
    ...[
      "projects",
      "scenarios",
      "runs",
      "sweeps",
      "studies",
      "workers",
      "events",
      `code/${own.code}`,
      `jobs/${own.job}/log`,
    ],
    `${node}/sales/rows?version=${own.version}&run=${own.run}`,
    `${node}/items/rows?version=${source.id}`,
    `scenarios/${own.scenario}/report/content?baseline=none`,
    `compare?id=${own.baseline}&id=${own.scenario}`,
    `scenarios/approved:${own.pipeline}/comments`,
  ])
    expect(await call({ method: "GET", url: `/api/v1/${path}` }), path).toEqual({
      status: 200,
      text: expect.stringContaining("otter"),
    });
  const [limited, whole] = [await (await outsider.call("GET", "/api/v1/overview")).json(), await r.api.getOverview({})];
  expect([limited.active, limited.failed.length, limited.reusedJobs]).toEqual([0, 1, 3]);
  expect([whole.active, whole.failed.length, whole.reusedJobs >= 6]).toEqual([1, 2, true]);
});

test("no operation tells an outsider anything about another project, or changes it", async () => {
  const before = await foreignState();
  const operations = operationsOf(await r.api.openApi({}));
  expect(operations.map(({ name }) => name)).toEqual(expect.arrayContaining(CLOSED));
  // Reads go first and deletions last, longest paths first, so that each operation's subject still exists when it runs.
  const rank = ({ method, path }: Operation) => (method === "GET" ? 0 : method === "DELETE" ? 1000 - path.length : 1);
  const problems: string[] = [];
  for (const operation of operations.toSorted((a, b) => rank(a) - rank(b)))
    problems.push(...(await problemsOf(operation)));
  expect(problems).toEqual([]);
  expect(await foreignState()).toEqual(before);
});

test("the fixed address of another project's approved plan answers like that of an unknown pipeline", async () => {
  const ask = (subjects: Subjects) =>
    Promise.all(
      [
        `scenarios/approved:${subjects.pipeline}/nodes/total`,
        `compare?id=approved:${subjects.pipeline}&id=${own.baseline}`,
      ].map((path) => call({ method: "GET", url: `/api/v1/${path}` }, subjects)),
    );
  expect((await r.api.getScenario({ id: `approved:${foreign.pipeline}` })).name).toBe("zebra plan");
  expect(await ask(foreign)).toEqual(await ask(absent));
  expect((await ask(foreign)).map(({ status }) => status)).toEqual([404, 404]);
});

test("an archive of another project's scenario is refused like one of an unknown pipeline", async () => {
  const body = await (await r.api.exportScenario({ id: foreign.scenario })).blob();
  const { api } = await limitedToken(r, [own.project]);
  await expect(api.importScenario({ body })).rejects.toMatchObject({
    status: 404,
    message: expect.stringMatching(/^There is no pipeline "zebra_pipeline"\.(?!.*zebra)/),
  });
});
