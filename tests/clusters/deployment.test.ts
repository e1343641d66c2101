import { readFileSync } from "node:fs";
import { join } from "node:path";
import { execa } from "execa";
import { globSync } from "tinyglobby";
import { expect, onTestFinished, test } from "vitest";
import { parse } from "yaml";
import { packageDir } from "@/bin/bootstrap.mjs";
import { createClient } from "@/server/contracts/client";
import { freePort } from "@/server/platform/ports";
import { command } from "../support/command";
import { Folder, GATE } from "../support/folder";
import { createDatabase } from "../support/postgres";
import { startRedis } from "../support/redis";
import { startDatabricks } from "./support/databricks";

const { services } = parse(readFileSync(join(packageDir, "docker-compose.yml"), "utf8"), { merge: true });
const workspace = await startDatabricks();

test("the Dockerfile and the Compose file are valid, and have no root and no default password", async () => {
  const tool = (name: string, ...args: string[]) =>
    execa(join(process.env.TEST_TOOLS, "bin", name), args, { cwd: packageDir });
  await tool("hadolint", "Dockerfile");
  await tool("check-jsonschema", "--builtin-schema", "vendor.compose-spec", "docker-compose.yml");
  expect(readFileSync(join(packageDir, "Dockerfile"), "utf8")).toMatch(/^USER [1-9]/m);
  expect(new Set(JSON.stringify(services).match(/\$\{\w*PASSWORD[^}]*\}/g))).toEqual(
    new Set(["${POSTGRES_PASSWORD:?}", "${REDIS_PASSWORD:?}"]),
  );
  expect(Object.keys(services).filter((name) => services[name].build)).toEqual(["web"]);
  expect(Object.values(services).filter(({ healthcheck }) => !healthcheck)).toEqual([]);
});

test("the image's set-up installs what workers would otherwise fetch on first need", async () => {
  const [, args] = /RUN node bin\/rookery.mjs ([\w -]+?) \\/.exec(readFileSync(join(packageDir, "Dockerfile"), "utf8"));
  const folder = new Folder();
  onTestFinished(() => folder.remove());
  const { ok, cacheDir } = JSON.parse((await command(folder, [...args.split(" "), "--json"])).stdout);
  const found = globSync(
    ["extra-*/site-packages/{optuna,IPython}/__init__.py", "maven/**/{mssql-jdbc,delta-storage}-*.jar"],
    { cwd: cacheDir },
  );
  expect([ok, new Set(found.map((path) => /optuna|IPython|mssql|delta/.exec(path)[0])).size]).toEqual([true, 4]);
});

test("the Compose file's commands, run as processes, survive a restart of Redis and the death of a worker", async () => {
  const databricks = { host: workspace.host, token: "${env:TOKEN}", volume: "/Volumes/a/b/c", cluster_id: "shared" };
  const folder = new Folder({
    ...GATE,
    ".env": "TOKEN=personal-token",
    "t.ts": `import { gate } from "./gate.ts";\nexport const f = async ({ name }) => { await gate(name); return name + " done"; };`,
    "rookery.yaml": {
      pipelines: {
        p: {
          nodes: { name: { type: "string" }, out: { type: "file" } },
          tasks: { t: { typescript: "t.ts#f", inputs: ["name"], outputs: ["out"] } },
        },
        remote: { tasks: { t: { submit: "dbfs:/app.py", spark: { master: "databricks", databricks } } } },
      },
    },
  });
  const flags = services.redis.command.slice(1, 3);
  const [database, port] = [await createDatabase(), await freePort()];
  let redis = await startRedis(undefined, flags);
  const url = `http://127.0.0.1:${port}`;
  const here = (text: string) =>
    text
      .replace("/project", folder.dir)
      .replace("0.0.0.0", "127.0.0.1")
      .replace("3000", String(port))
      .replace("$$", () => "$");
  const envOf = (name: string) => ({
    DATABASE_URL: database.url,
    REDIS_URL: redis.url,
    ROOKERY_STORE: join(folder.root, "store"),
    ROOKERY_URL: url,
    ROOKERY_ENV: "",
    ROOKERY_DATA_DIR: join(folder.root, name),
  });
  expect(Object.keys(envOf("web"))).toEqual([...Object.keys(services.web.environment), "ROOKERY_DATA_DIR"]);
  const up = (service: string, name = service) =>
    command(folder, [...services[service].command.slice(1).map(here), "--lease", "5s", "--no-prewarm"], envOf(name));
  const processes = [up("web"), up("worker", "a"), up("worker", "b")];
  onTestFinished(async () => {
    for (const each of processes) each.kill("SIGINT");
    await Promise.all([...processes, redis.kill()]);
    await database.drop();
    folder.remove();
  });
  const [, , ...probe] = services.web.healthcheck.test.map(here);
  await expect
    .poll(async () => (await execa(process.execPath, probe, { reject: false })).exitCode, { interval: 1000 })
    .toBe(0);
  const token = await command(folder, ["token", "create", "--role", "editor"], envOf("web"));
  const api = createClient(url, { token: token.stdout });
  await expect.poll(async () => (await api.listWorkers({})).workers.length).toBe(2);
  const listed = await command(folder, ["workers"], envOf("a"));
  expect(listed.stdout).toMatch(/0 of 4.*\n.*0 of 4/);

  async function submit(pipeline: string, values = {}) {
    const { id } = await api.createScenario({ body: { pipeline, name: "test", values } });
    const run = await api.submitRun({ id, body: {} });
    return { id, run, ended: () => api.getRun({ id: run.id, query: { wait: true } }) };
  }
  const before = await submit("p", { name: "before" });
  await expect.poll(() => folder.read("before.reached")).not.toBe("");
  await redis.kill();
  const during = await submit("p", { name: "during" });
  await expect(api.health({})).rejects.toThrow(/The queue does not answer/);
  folder.write({ "before.open": "", "during.open": "" });
  expect((await before.ended()).status).toBe("completed");
  redis = await startRedis(redis.port, flags);
  expect((await during.ended()).status).toBe("completed");
  expect(await (await api.download({ id: during.id, node: "out" })).text()).toBe("during done");

  workspace.script = [{ status: { state: "RUNNING" } }];
  const remote = await submit("remote");
  await expect.poll(async () => (await api.getRun({ id: remote.run.id })).jobs[0].activity?.application).toBeDefined();
  const holder = (await api.listWorkers({})).workers.find(({ tasks }) => tasks.length > 0);
  await Promise.all(processes.filter(({ pid }) => pid === holder.pid).map((each) => each.kill("SIGKILL") && each));
  workspace.runs[0].script = [workspace.ended("SUCCESS")];
  const { status, jobs } = await remote.ended();
  expect([status, workspace.runs.length]).toEqual(["completed", 1]);
  expect(await (await api.getLog({ id: jobs[0].id })).text()).toContain("Another worker has taken over");
});
