import { existsSync } from "node:fs";
import { createServer } from "node:net";
import { join } from "node:path";
import pg from "pg";
import { expect, onTestFinished, test } from "vitest";
import manifest from "@/package.json";
import { createClient } from "@/server/contracts/client";
import { listen } from "@/server/platform/ports";
import { command, descendants, started } from "../support/command";
import { Folder, GATE, pipeline } from "../support/folder";
import { createDatabase, query } from "../support/postgres";
import { redis } from "../support/redis";
import { isAlive } from "../support/rookery";

function project() {
  const folder = new Folder({
    ...pipeline(
      {
        n: { type: "integer", default: 1, max: 100 },
        data: { type: "table", format: "csv", path: "data.csv" },
        out: { type: "table" },
      },
      { scale: { typescript: "t.ts#scale", inputs: ["n", "data"], outputs: ["out"] } },
    ),
    ...GATE,
    "data.csv": "x\n1\n2\n",
    "t.ts": `import { gate } from "./gate";
export async function scale({ n, data }) {
  if (n === 0) throw new Error("no zeros");
  if (n === 99) await gate("slow");
  return data.map(({ x }) => ({ x: x * n }));
}`,
  });
  onTestFinished(() => folder.remove());
  return folder;
}

async function running(folder: Folder, env = {}) {
  const server = await started(folder, undefined, env);
  onTestFinished(() => server.stop());
  return server;
}

test("--help names the commands and --version the version", async () => {
  const folder = project();
  const { stdout } = await command(folder, ["--help"]);
  for (const name of ["start", "run", "check", "worker", "doctor"])
    expect(stdout).toMatch(new RegExp(`^  ${name} `, "m"));
  expect((await command(folder, ["--version"])).stdout).toBe(manifest.version);
});

test("check passes a valid project, reports a mistake with its line, and makes no data folder", async () => {
  const folder = project();
  expect(await command(folder, ["check"])).toMatchObject({
    exitCode: 0,
    stdout: "project is valid: 1 pipeline, 1 task.",
  });
  folder.replace("rookery.yaml", "- data", "- date");
  const { exitCode, stderr } = await command(folder, ["check", folder.dir]);
  expect([exitCode, stderr]).toEqual([
    1,
    expect.stringMatching(/^rookery.yaml:\d+:\d+: There is no node "date". Did you mean "data"\?$/),
  ]);
  expect(existsSync(folder.dataDir)).toBe(false);
});

test("run brings up its own Rookery, prints one JSON object, and exits with 0 only on success", async () => {
  const folder = project();
  folder.write({ "mine.csv": "x\n5\n" });
  const args = ["run", "p", "--set", "n=3", "--set", "data=@mine.csv", "--json"];
  const first = await command(folder, args);
  expect([first.exitCode, JSON.parse(first.stdout)]).toMatchObject([
    0,
    { status: "completed", outputs: { out: [{ x: 15 }] } },
  ]);
  expect(JSON.parse((await command(folder, args)).stdout).jobs).toMatchObject([{ task: "scale", status: "skipped" }]);

  const failed = await command(folder, ["run", "p", "--set", "n=0"]);
  expect([failed.exitCode, failed.stderr]).toEqual([
    1,
    expect.stringContaining("scale failed at t.ts:3\nError: no zeros"),
  ]);
  expect(await command(folder, ["run", "p", "--set", "n=101"])).toMatchObject({
    exitCode: 1,
    stderr: "n must be at most 100, not 101.",
  });
});

test("Ctrl-C cancels a run from the command line", async () => {
  const folder = project();
  const child = command(folder, ["run", "p", "--set", "n=99", "--json"]);
  await expect.poll(() => folder.read("slow.reached")).not.toBe("");
  const pids = (await descendants(child.pid)).map(({ pid }) => pid);
  child.kill("SIGINT");
  const { exitCode, stdout } = await child;
  expect([exitCode, JSON.parse(stdout).status]).toEqual([1, "canceled"]);
  await expect.poll(() => pids.filter(isAlive)).toEqual([]);
});

test("start serves pages and the API, is shared by run and worker, and leaves nothing behind", async () => {
  const folder = project();
  const server = await running(folder);
  const api = createClient(server.url);
  expect(await (await fetch(server.url)).text()).toContain("Rookery");
  expect((await fetch(server.url, { headers: { origin: "http://other.example" } })).status).toBe(403);

  const second = await command(folder, ["start", "--port", "0"]);
  expect([second.exitCode, second.stderr]).toEqual([
    1,
    expect.stringMatching(/^The data folder .* is in use by Rookery process \d+ at http[^\n]*$/),
  ]);

  expect((await command(folder, ["run", "p"])).exitCode).toBe(0);
  expect((await api.listScenarios({})).items).toHaveLength(1);
  const worker = command(folder, ["worker"]);
  await expect.poll(async () => (await api.health({})).workers).toBe(2);
  worker.kill("SIGINT");
  expect((await worker).exitCode).toBe(0);

  const database = new URL(JSON.parse(folder.read("../data/instance.json")).settings.databaseUrl);
  expect(await query(database.href, "SHOW listen_addresses")).toEqual([{ listen_addresses: "127.0.0.1" }]);
  database.password = "guess";
  await expect(new pg.Client(database.href).connect()).rejects.toThrow(/password authentication failed/);

  const { id } = await api.createScenario({ body: { pipeline: "p", name: "slow", values: { n: 99 } } });
  const run = await api.submitRun({ id, body: {} });
  await expect.poll(() => folder.read("slow.reached")).not.toBe("");
  const pids = (await descendants(server.pid)).map(({ pid }) => pid);
  expect(pids).toContain(Number(folder.read("slow.reached")));
  expect((await server.stop()).exitCode).toBe(0);
  await expect.poll(() => pids.filter(isAlive)).toEqual([]);

  folder.write({ "slow.open": "" });
  const again = createClient((await running(folder)).url);
  expect((await again.getRun({ id: run.id, query: { wait: true } })).status).toBe("completed");
});

test("a taken port gets one sentence", async () => {
  const other = createServer();
  onTestFinished(() => other.close());
  const port = await listen(other, "127.0.0.1", 0);
  const stderr = `Port ${port} is already in use: choose another with --port.`;
  expect(await command(project(), ["start", "--port", String(port)])).toMatchObject({ exitCode: 1, stderr });
});

test.each([
  [
    { PATH: "/nowhere", ROOKERY_CACHE_DIR: "empty-cache", PYSPARK_PYTHON: undefined },
    /^Rookery needs Python 3.10 or later[^\n]*$/,
  ],
  [{ PYSPARK_PYTHON: "/nowhere/python" }, /^PYSPARK_PYTHON is \/nowhere\/python[^\n]*$/],
  [{ JAVA_HOME: "/nowhere" }, /^JAVA_HOME is \/nowhere[^\n]*$/],
  [{ SPARK_HOME: "/nowhere" }, /^\/nowhere is not a Spark installation[^\n]*$/],
])("a missing program gets one sentence: %j", async (env, sentence) => {
  expect(await command(project(), ["start", "--port", "0"], env)).toMatchObject({
    exitCode: 1,
    stderr: expect.stringMatching(sentence),
  });
});

test("DATABASE_URL and REDIS_URL are used where they are set", async () => {
  const folder = project();
  const [database, REDIS_URL] = [await createDatabase("template0"), await redis()];
  onTestFinished(database.drop);
  expect((await command(folder, ["run", "p"], { DATABASE_URL: database.url, REDIS_URL })).exitCode).toBe(0);
  expect(await query(database.url, 'SELECT status::text FROM "Run"')).toEqual([{ status: "completed" }]);
  expect(existsSync(join(folder.dataDir, "postgres"))).toBe(false);
});

test("doctor gives the paths in use", async () => {
  const { exitCode, stdout } = await command(project(), ["doctor", "--json"]);
  const { python, javaHome, sparkHome } = JSON.parse(stdout);
  const programs = [python, join(javaHome, "bin", "java"), join(sparkHome, "bin", "spark-submit")];
  expect([exitCode, ...programs.map(existsSync)]).toEqual([0, true, true, true]);
});

test("--env merges the environment's files over the project's", async () => {
  const folder = project();
  folder.write({
    "rookery.prod.yaml": { pipelines: { p: { nodes: { n: { default: 10 }, data: { path: "${env:DATA}" } } } } },
    ".env": "DATA=data.csv",
    ".env.prod": "DATA=prod.csv",
    "prod.csv": "x\n7\n",
  });
  expect(JSON.parse((await command(folder, ["run", "p", "--env", "prod", "--json"])).stdout).outputs).toEqual({
    out: [{ x: 70 }],
  });
  expect((await command(folder, ["check", "--env", "prd"])).stderr).toMatch(/^There is no rookery.prd.yaml/);
  folder.replace("rookery.prod.yaml", "default:", "defalt:");
  expect((await command(folder, ["check", "--env", "prod"])).stderr).toMatch(
    /^rookery.prod.yaml:5:\d+: Unknown key "defalt"/,
  );
});

test("scripts can plan, sweep, list, compare, export, import and clean up", async () => {
  const folder = project();
  await running(folder);
  const json = async (...args: string[]) => JSON.parse((await command(folder, [...args, "--json"])).stdout);
  const { scenarios } = await json("sweep", "p", "--vary", "n=1..3", "--tag", "trial");
  expect(scenarios.map(({ values, status }) => [values.n, status])).toEqual([1, 2, 3].map((n) => [n, "completed"]));
  expect((await command(folder, ["run", "p", "--set", "n=2", "--set", "data=@data.csv", "--dry-run"])).stdout).toMatch(
    /^scale +reuse /m,
  );
  expect((await json("scenarios", "--tag", "trial")).items).toHaveLength(3);
  expect((await command(folder, ["compare", scenarios[0].id, scenarios[1].id])).stdout).toMatch(
    /^n +1 +2 \(\+100.0%\)\nout +same +differs$/m,
  );
  await command(folder, ["export", scenarios[2].id, "three.tgz"]);
  expect((await json("import", "three.tgz")).nodes).toContainEqual(expect.objectContaining({ name: "n", value: 3 }));
  expect((await command(folder, ["gc", "--dry-run"])).stdout).toMatch(/^Would free 0 bytes/);
});
