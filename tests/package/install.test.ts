import { existsSync, mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { execa } from "execa";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { packageDir } from "@/bin/bootstrap.mjs";
import { list } from "@/server/store/listing";
import { Folder } from "../support/folder";

/** As a user has it: the tarball, installed into an empty folder, with no script of any package run. */

const folder = new Folder();
const home = folder.dir;
const node24 = join(folder.root, "node-24");
const ours = Object.keys(process.env).filter((name) =>
  /^(npm_(?!config_(registry|cache|userconfig))|INIT_CWD|NODE_ENV|VITEST)/i.test(name),
);
const env = Object.fromEntries(ours.map((name) => [name, undefined]));
const run = (file: string, ...args: string[]) =>
  execa(file, args, { cwd: home, env, preferLocal: true, localDir: home });
afterAll(() => folder.remove());

beforeAll(async () => {
  await execa("npm", ["pack", "--silent", "--pack-destination", folder.root], { cwd: packageDir, env });
  const [tarball] = (await list(join(folder.root, "rookery-*.tgz"))).files;
  writeFileSync(join(home, "package.json"), '{ "type": "module" }');
  await run("npm", "install", "--ignore-scripts", "--no-audit", "--no-fund", "--prefer-offline", tarball.path);
  const release = `node-${process.platform}-${process.arch}@24.23.0`;
  await run("npm", "install", "--prefix", node24, "--ignore-scripts", "--no-audit", "--no-fund", `node@npm:${release}`);
}, 900_000);

test.for([
  { version: process.versions.node.split(".")[0], node: process.execPath, demo: "demo" },
  { version: "24", node: join(node24, "node_modules", "node", "bin", "node"), demo: "demo-24" },
])(
  "on Node $version, init and start run the penguin example, and write nothing into node_modules",
  async ({ version, node, demo }) => {
    expect((await run(node, "--version")).stdout).toMatch(`v${version}.`);
    const rookery = join(home, "node_modules", ".bin", "rookery");
    const installed = async () =>
      (await list(join(home, "node_modules"))).files.map(({ name, stamp }) => `${name} ${stamp}`);
    const before = new Set(await installed());
    await run(node, rookery, "init", demo);
    expect((await run("rookery", "check", demo)).stdout).toContain("is valid");
    const server = execa(node, [rookery, "start", demo, "--port", "0"], {
      cwd: home,
      env,
      reject: false,
    });
    onTestFinished(() => server.kill("SIGINT") && server.then(() => {}));
    const url = await new Promise((resolve, reject) => {
      server.stdout.on("data", (chunk) => resolve(/http\S+/.exec(String(chunk))?.[0]));
      server.then(({ stderr }) => reject(new Error(stderr)));
    });

    folder.write({
      "use.js": `import { createClient } from "rookery";
const api = createClient(process.argv[2]);
const { id } = await api.createScenario({ body: { pipeline: "penguins", name: "installed" } });
await api.submitRun({ id, body: {}, query: { wait: true } });
const workbook = await api.download({ id, node: "means", query: { format: "xlsx" } });
console.log(JSON.stringify({ id, size: (await workbook.arrayBuffer()).byteLength, ...(await api.getNode({ id, node: "profile" })).value }));`,
    });
    const { id, size, body_mass_g } = JSON.parse((await run(node, "use.js", url)).stdout);
    expect([size > 0, Math.round(body_mass_g)]).toEqual([true, 4035]);
    const page = await (await fetch(`${url}/scenarios/${id}`)).text();
    const assets = [...page.matchAll(/"(\/_next\/static\/[^"\\]+)"/g)].map(([, path]) => path);
    expect(new Set(await Promise.all(assets.map(async (path) => (await fetch(url + path)).status)))).toEqual(
      new Set([200]),
    );

    server.kill("SIGINT");
    expect((await server).exitCode).toBe(0);
    expect((await installed()).filter((file) => !before.has(file))).toEqual([]);
    expect(existsSync(join(home, demo, ".rookery", "store"))).toBe(true);
  },
);

test("the package has types for its client and for tasks", async () => {
  mkdirSync(folder.path("typed"));
  folder.write({
    "typed/tsconfig.json": JSON.stringify({
      compilerOptions: { strict: true, module: "nodenext", noEmit: true, types: [] },
    }),
    "typed/use.ts": `import { createClient, type Row, type Task } from "rookery";
export const count: Task<{ rows: Row[] }, number> = ({ rows }) => rows.length;
export const status: string = (await createClient("").getRun({ id: "" })).status;
await createClient("").createScenario({ body: { pipelin: "penguins" } });`,
  });
  const tsc = join(packageDir, "node_modules", ".bin", "tsc");
  const { stdout } = await execa(tsc, ["--project", "typed"], { cwd: home, reject: false });
  expect(stdout.trim().split("\n")).toEqual([expect.stringMatching(/use.ts\(4,.*pipelin/)]);
});
