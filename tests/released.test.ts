import { cpSync, mkdirSync, openAsBlob, readFileSync } from "node:fs";
import { parse as parseCsv } from "csv-parse/sync";
import { extract } from "tar";
import { expect, onTestFinished } from "vitest";
import { packageDir } from "@/bin/bootstrap.mjs";
import { openApiDocument } from "@/server/api/open-api";
import { createClient } from "@/server/contracts/client";
import { fixturesOf, loadDatabase } from "./released/loading";
import { surfaceOf } from "./released/surface";
import { browser } from "./support/browser";
import { command, started } from "./support/command";
import { Folder } from "./support/folder";
import { createDatabase } from "./support/postgres";
import { test } from "./support/tiers";

/**
 * Data that users stored with release 0.1.0, and code written for it. tests/released/README.md says how the fixtures
 * were made.
 */

const { fixture, unpacked } = fixturesOf("0.1.0");
const released = JSON.parse(unpacked("answers.json"));

async function emptyInstallation(project = "project") {
  const folder = new Folder();
  cpSync(fixture(project), folder.dir, { recursive: true });
  const database = await createDatabase("template0");
  onTestFinished(() => database.drop().then(() => folder.remove()));
  return { folder, databaseUrl: database.url };
}

async function start({ folder, databaseUrl }) {
  const env = { DATABASE_URL: databaseUrl, ROOKERY_AUTH: "on" };
  const server = await started(folder, ["--port", "0", "--no-prewarm"], env);
  onTestFinished(() => server.stop());
  return { url: server.url, api: createClient(server.url, { token: released.token }) };
}

/** Staleness is recomputed on each request, and a sweep shows only fresh outputs. Everything else is stored. */
function storedPart(path: string, answer: unknown) {
  const derived = [
    "state",
    "reason",
    "usedAt",
    ...(path.startsWith("/sweeps/") ? ["figures", "outputs", "status"] : []),
  ];
  return JSON.parse(JSON.stringify(answer, (key, value) => (derived.includes(key) ? undefined : value)));
}

async function expectEverythingKept({ url, api }) {
  expect(Object.keys(released.answers).length).toBeGreaterThan(60);
  for (const [path, before] of Object.entries(released.answers)) {
    const answer = await fetch(`${url}/api/v1${path}`, { headers: { authorization: `Bearer ${released.token}` } });
    const now = typeof before === "string" ? await answer.text() : await answer.json();
    expect({ path, answer: now }).toMatchObject({ path, answer: storedPart(path, before) });
  }
  const [{ code }] = released.answers[`/scenarios/${released.first}/nodes/seen/versions`].items;
  const source = await api.getCode({ hash: code["shop.py"] });
  expect(await source.text()).toBe(readFileSync(fixture("project/shop.py"), "utf8"));
  const analyst = browser(url);
  await analyst.signIn("analyst@example.org", released.password);
  expect(await analyst.me()).toMatchObject({ name: "analyst@example.org", role: "editor" });

  const total = { id: released.first, node: "total" };
  expect(await api.getNode(total)).toMatchObject({
    state: "stale",
    reason: expect.stringMatching(/^it was computed by Rookery 0\.1\.0, which could alter values between tasks/),
  });
  // The project was written against the release, and gives the answers that it gave there.
  for (const id of [released.first, released.second]) {
    expect((await api.submitRun({ id, body: {}, query: { wait: true } })).status).toBe("completed");
    for (const node of ["seen", "total", "label"]) {
      const { value } = released.answers[`/scenarios/${id}/nodes/${node}`];
      expect(await api.getNode({ id, node })).toMatchObject({ state: "fresh", value });
    }
  }
  const again = await api.submitRun({ id: released.first, body: {}, query: { wait: true } });
  expect(new Set(again.jobs.map(({ status }) => status))).toEqual(new Set(["skipped"]));
}

test("it starts on the database and the data folder of 0.1.0, and everything is there", async () => {
  const installation = await emptyInstallation();
  await loadDatabase(installation.databaseUrl, JSON.parse(unpacked("database.json")));
  mkdirSync(installation.folder.dataDir);
  await extract({ file: fixture("data-folder.tgz"), cwd: installation.folder.dataDir });
  await expectEverythingKept(await start(installation));
});

test("runs that were under way in 0.1.0 go on to the right answers @long", async () => {
  const { folder, databaseUrl } = await emptyInstallation("../0.1.0-under-way/project");
  const dump = JSON.parse(unpacked("../0.1.0-under-way/database.json").replaceAll("/tmp/diamond", folder.dir));
  expect(new Set(dump.tables.Job.map(({ status }) => status))).toEqual(
    new Set(["completed", "skipped", "running", "queued", "blocked"]),
  );
  await loadDatabase(databaseUrl, dump);
  mkdirSync(folder.dataDir);
  await extract({ file: fixture("../0.1.0-under-way/data-folder.tgz"), cwd: folder.dataDir });
  const server = await started(folder, ["--port", "0", "--no-prewarm"], { DATABASE_URL: databaseUrl });
  onTestFinished(() => server.stop());
  const api = createClient(server.url);

  const answers = [];
  for (const { id, scenarioId } of dump.tables.Run.toSorted((a, b) => a.seq - b.seq)) {
    const { status } = await api.getRun({ id, query: { wait: true } });
    answers.push([status, (await api.getNode({ id: scenarioId, node: "total" })).value]);
  }
  expect(answers).toEqual([1, 1, 2, 3].map((start) => ["completed", 2 * start + 1 + 200 * start]));
});

test("it restores a backup of 0.1.0, and imports an export of it @long", async () => {
  const installation = await emptyInstallation();
  const restored = await command(installation.folder, ["restore", fixture("backup.tgz")], {
    DATABASE_URL: installation.databaseUrl,
  });
  expect(restored.stdout).toMatch(/^Restored 4 scenarios/);
  const { url, api } = await start(installation);
  await expectEverythingKept({ url, api });

  const imported = await api.importScenario({ body: await openAsBlob(fixture("export.tgz")) });
  expect([imported.name, imported.notes, imported.nodes.length]).toEqual(["Second", [], 10]);
  for (const { name: node, rowCount } of imported.nodes) {
    const before = released.answers[`/scenarios/${released.second}/nodes/${node}/download`];
    const now = await (await api.download({ id: imported.id, node })).text();
    // The archive does not record the position of the partition column, so rows are compared by column name.
    const read = (text: string) => (rowCount === undefined ? text : parseCsv(text, { columns: true }));
    expect([node, read(now)]).toEqual([node, read(before)]);
  }
});

test("every route, field, flag, YAML key, export and client method of the releases is still there @long", async () => {
  const before = ["0.1.0", "0.5.0", "0.6.0"].flatMap((release) =>
    fixturesOf(release).unpacked("surface.txt").split("\n"),
  );
  expect(before).toEqual(
    expect.arrayContaining([
      "rookery run --force",
      "rookery study --vary",
      "yaml.pipelines.*.tasks.*.retry_delay",
      "yaml.pipelines.*.tasks.*.each",
      "export createClient",
      "client.createStudy",
      "python Scenario.read(allow_stale=)",
      "python Rookery.study(output at 2)",
    ]),
  );
  const { python } = JSON.parse(String(process.env.TEST_TOOLCHAIN));
  const now = new Set(await surfaceOf(packageDir, openApiDocument(), python));
  expect(before.filter((name) => !now.has(name))).toEqual([]);
});
