import { globSync } from "tinyglobby";
import { afterAll, expect, test } from "vitest";
import { packageDir } from "@/bin/bootstrap.mjs";
import { createClient } from "@/server/contracts/client";
import { browser } from "../support/browser";
import { command, started } from "../support/command";
import { Folder, pipeline } from "../support/folder";
import { createDatabase, query } from "../support/postgres";

const PUBLIC = "https://rookery.example.org";
const PASSWORD = "correct horse battery";
const folder = new Folder({
  ...pipeline(
    { n: { type: "string", default: "--master=yarn" }, seen: { type: "json" } },
    { look: { python: "t.py#look", inputs: ["n"], outputs: ["seen"] } },
  ),
  "t.py": "import os\ndef look(n):\n    print('looking')\n    return dict(os.environ)",
});
const database = await createDatabase();
const server = await started(folder, ["--port", "0", "--no-prewarm", "--edit"], {
  ROOKERY_URL: PUBLIC,
  DATABASE_URL: database.url,
});
afterAll(async () => {
  await server.stop();
  await database.drop();
  folder.remove();
});

const cli = async (...args: string[]) => (await command(folder, args)).stdout;
const tokens = { admin: await cli("token", "create", "--role", "admin", "--name", "boss") };
const admin = createClient(server.url, { token: tokens.admin });
for (const role of ["viewer", "editor"])
  tokens[role] = (await admin.createToken({ body: { name: role, role } })).secret;

async function person(email: string, role: string, headers = {}) {
  const { id, link } = await admin.addUser({ body: { email, role } });
  const own = browser(server.url, headers);
  return { id, link, ...own, entered: await own.redeem(link, PASSWORD) };
}

test("the first admin is created through the one-time link that rookery start prints", async () => {
  await expect.poll(server.stderr).toContain(`${PUBLIC}/sign-in#secret=`);
  const link = /https\S+/.exec(server.stderr())[0];
  const first = browser(server.url, { origin: PUBLIC });
  expect((await first.redeem(link, "short", { email: "first@example.org" })).status).toBe(400);
  const entered = await first.redeem(link, PASSWORD, { email: "First@example.org" });
  expect(entered.headers.getSetCookie()[0]).toMatch(
    /^__Secure-rookery\.session_token=.*; HttpOnly; Secure; SameSite=Lax$/,
  );
  expect(await first.me()).toEqual({ name: "first@example.org", role: "admin", via: "session", isEditingOn: true });
  expect((await browser(server.url).redeem(link, PASSWORD, { email: "second@example.org" })).status).toBe(401);
  const [{ id }] = (await admin.listUsers({})).items;
  await expect(admin.removeUser({ id })).rejects.toThrow("is the only admin");
});

test("every route and every page is closed to those who lack its role", async () => {
  const { paths } = await admin.openApi({});
  const calls = Object.entries(paths).flatMap(([path, methods]) =>
    Object.keys(methods).map((method) => [method.toUpperCase(), path]),
  );
  expect(calls.length).toBeGreaterThan(60);
  // Listed here instead of read from the contracts, so that a new route is restricted unless this test is changed.
  const least = (method: string, path: string) =>
    path === "/health"
      ? "nobody"
      : /^\/(users|tokens|audit|moved-pipelines|storage\/gc|pipelines$|pipelines\/.*\/(source|functions|code|stub|data))/.test(
            path,
          )
        ? "admin"
        : method === "GET" || path === "/breakdown"
          ? "viewer"
          : "editor";
  const ranks = ["nobody", "viewer", "editor", "admin"];
  const wrong: string[] = [];
  for (const who of [...ranks, "forger"]) {
    const { call } = browser(
      server.url,
      who === "nobody" ? {} : { authorization: `Bearer ${tokens[who] ?? "rookery_guess"}` },
    );
    for (const [method, path] of calls) {
      const answer = await call(
        method,
        `/api/v1${path.replace(/\{\w+\}/g, "none")}`,
        method === "GET" ? undefined : {},
      );
      await answer.body.cancel();
      const isAllowed = Math.max(0, ranks.indexOf(who)) >= ranks.indexOf(least(method, path));
      const isRight = isAllowed
        ? ![401, 403, 500].includes(answer.status)
        : answer.status === (tokens[who] ? 403 : 401);
      if (!isRight) wrong.push(`${who} ${method} ${path}: ${answer.status}`);
    }
  }
  expect(wrong).toEqual([]);

  const viewer = await person("pages@example.org", "viewer");
  const pages = globSync("**/page.tsx", { cwd: `${packageDir}/app` }).map(
    (file) => `/${file.replace(/\/?page\.tsx$/, "").replace(/\[\w+\]/g, "none")}`,
  );
  expect(pages).toContain("/scenarios/none");
  for (const page of pages) {
    const [closed, open] = [await browser(server.url).call("GET", page), await viewer.call("GET", page)];
    expect([page, closed.status, open.status]).toEqual([page, page === "/sign-in" ? 200 : 303, 200]);
    expect(open.headers.get("content-security-policy")).toMatch(
      /script-src 'self' 'nonce-[^']+';.*frame-ancestors 'none'/,
    );
  }
});

test("work is recorded under its author, logs and downloads need a role, and a task sees none of our secrets", async () => {
  const editor = createClient(server.url, { token: tokens.editor });
  const { id } = await editor.createScenario({ body: { pipeline: "p", name: "mine", values: { n: "x" } } });
  const run = await editor.submitRun({ id, body: {}, query: { wait: true } });
  expect([run.author, (await editor.listVersions({ id, node: "n" })).items[0].author]).toEqual([
    "token editor",
    "token editor",
  ]);
  const viewer = browser(server.url, { authorization: `Bearer ${tokens.viewer}` });
  const texts = [];
  for (const path of [`/api/v1/jobs/${run.jobs[0].id}/log`, `/api/v1/scenarios/${id}/nodes/seen/download`]) {
    expect((await browser(server.url).call("GET", path)).status).toBe(401);
    texts.push(await (await viewer.call("GET", path)).text());
  }
  expect(texts).toEqual(["looking\n", expect.stringContaining('"PATH"')]);
  expect(texts[1]).not.toMatch(new RegExp(`${new URL(database.url).pathname}|localKey|DATABASE_URL`));
  await viewer.call("DELETE", `/api/v1/scenarios/${id}`);
  expect(
    (await admin.listAudit({ query: { limit: 4 } })).items.map(
      ({ actor, action, status }) => `${actor} ${action} ${status}`,
    ),
  ).toEqual([
    "token viewer deleteScenario 403",
    "token viewer download 200",
    "token editor submitRun 201",
    "token editor createScenario 201",
  ]);
  expect(JSON.parse(await cli("run", "p", "--json")).status).toBe("completed");
});

test("the audit trail says who signed in, and names the scenarios that were acted on", async () => {
  const { call } = await person("auditee@example.org", "editor");
  const create = async (name: string) => (await admin.createScenario({ body: { pipeline: "p", name } })).id;
  const [first, second] = [await create("First plan"), await create("Second plan")];
  await call("PATCH", `/api/v1/scenarios/${first}`, { name: "Old plan" });
  await call("POST", "/api/v1/scenarios/bulk", { action: "delete", ids: [first, second] });
  const { items } = await admin.listAudit({ query: { actor: "AUDITEE" } });
  expect(items.map(({ action, target }) => [action, target])).toEqual([
    ["actOnScenarios", `/api/v1/scenarios/bulk delete ${first} "Old plan", ${second} "Second plan"`],
    ["changeScenario", expect.stringContaining('"First plan" to "Old plan"')],
    ["redeemLink", expect.any(String)],
  ]);
});

test("a token is stored hashed, never has a higher role than its owner, and stops working when it is revoked", async () => {
  const owner = await person("owner@example.org", "editor");
  expect((await owner.call("POST", "/api/v1/tokens", { name: "high", role: "admin" })).status).toBe(403);
  const { id, secret } = await (await owner.call("POST", "/api/v1/tokens", { name: "nightly", role: "editor" })).json();
  expect(JSON.stringify(await query(database.url, 'SELECT * FROM "Token", "Account", "Audit"'))).not.toMatch(
    new RegExp(`${secret}|${PASSWORD}`),
  );
  expect((await (await owner.call("GET", "/api/v1/tokens")).json()).items.map(({ name }) => name)).toEqual(["nightly"]);
  const program = createClient(server.url, { token: secret });
  await cli("user", "change", "owner@example.org", "--role", "viewer");
  expect(await program.getMe({})).toEqual({
    name: "owner@example.org (token nightly)",
    role: "viewer",
    via: "token",
    isEditingOn: true,
  });
  await cli("token", "revoke", id);
  await expect(program.getMe({})).rejects.toMatchObject({ status: 401 });
  await admin.removeUser({ id: owner.id });
  expect((await owner.me()).code).toBe("unauthenticated");
});

test("another site cannot act with a person's cookie", async () => {
  const { call } = await person("victim@example.org", "editor");
  const create = async (headers: object) =>
    (await call("POST", "/api/v1/scenarios", { pipeline: "p", name: "x" }, headers)).status;
  expect([
    await create({ origin: PUBLIC }),
    await create({ origin: "https://other.example.org" }),
    await create({ "sec-fetch-site": "cross-site" }),
  ]).toEqual([201, 403, 403]);
});

test("a new password ends the other sessions, and failed attempts are limited by address", async () => {
  const email = "guessed@example.org";
  const [own, other] = [await person(email, "viewer"), browser(server.url)];
  await other.signIn(email, PASSWORD);
  expect(
    (await own.call("POST", "/api/auth/password", { current: PASSWORD, password: `new ${PASSWORD}` })).status,
  ).toBe(200);
  expect([(await own.me()).name, (await other.me()).code]).toEqual([email, "unauthenticated"]);
  await own.call("POST", "/api/auth/sign-out");
  expect((await own.me()).code).toBe("unauthenticated");

  // The client address is the one that the proxy appends. Earlier entries, supplied by the caller, are ignored.
  const from = (address: string, claimed = "") => browser(server.url, { "x-forwarded-for": `${claimed}, ${address}` });
  const statuses = [];
  for (let n = 0; n < 12; n++)
    statuses.push((await from("192.0.2.1", `192.0.2.${n + 10}`).signIn(email, "guess")).status);
  expect(statuses).toEqual([...Array(10).fill(401), 429, 429]);
  expect((await from("192.0.2.1").signIn(email, `new ${PASSWORD}`)).status).toBe(429);
  expect((await from("192.0.2.2").signIn(email, `new ${PASSWORD}`)).status).toBe(200);
});
