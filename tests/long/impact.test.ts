import { cpSync, existsSync, readdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { execa } from "execa";
import { expect, onTestFinished, test } from "vitest";
import { createClient } from "@/server/contracts/client";
import { command, started } from "../support/command";
import { exactPipeline, Folder } from "../support/folder";

const call = (name: string, inputs: string[], output: string) => ({
  python: `${name}.py#f`,
  inputs,
  outputs: [output],
});

const yaml = (nodes = {}, tasks = {}) =>
  exactPipeline(
    {
      orders: { type: "table", format: "csv", path: "data/orders.csv" },
      rate: { type: "number", default: 1 },
      ...{
        clean: { type: "table" },
        lines: { type: "table", format: "csv", path: "out/lines.csv" },
        total: { type: "number" },
      },
      ...nodes,
    },
    {
      tidy: call("tidy", ["orders"], "clean"),
      price: call("price", ["clean", "rate"], "lines"),
      add: call("add", ["lines"], "total"),
      ...tasks,
    },
  );

const priceCode = (factor: number) =>
  `def f(clean, rate): return clean.assign(amount=clean.amount * rate * (clean.shop == "a|b").map({True: ${factor}, False: 1.0}))`;

function project() {
  const folder = new Folder({
    ...yaml(),
    ".gitignore": "data\nout\n",
    "data/orders.csv": "shop,amount\na|b,10\nc,30\n",
    "fee.txt": "0",
    "tidy.py": "def f(orders): return orders",
    "price.py": priceCode(1),
    "add.py": "def f(lines): return float(lines.amount.sum()) + float(open('fee.txt').read())",
  });
  onTestFinished(() => folder.remove());
  return folder;
}

test("impact tries a branch on the saved scenarios, changes nothing, and leaves its work for after the merge", async () => {
  const folder = project();
  const git = (...args) =>
    execa("git", ["-c", "user.name=t", "-c", "user.email=t@example.org", ...args], { cwd: folder.dir });
  await git("init", "-b", "main");
  await git("add", ".");
  await git("commit", "-m", "first");
  for (const [branch, files] of Object.entries({ dearer: { "price.py": priceCode(2) }, fee: { "fee.txt": "5" } })) {
    await git("checkout", "-b", branch);
    folder.write(files);
    await git("commit", "-am", branch);
    await git("checkout", "main");
  }
  const server = await started(folder, ["--port", "0", "--no-prewarm"]);
  onTestFinished(() => server.stop());
  const api = createClient(server.url);
  const run = (id) => api.submitRun({ id, body: {}, query: { wait: true } });
  const plan = await api.createScenario({ body: { pipeline: "p", name: "Plan", tags: ["kept"] } });
  await run(plan.id);
  await api.freezeScenario({ id: plan.id });
  folder.write({ "data/orders.csv": "shop,amount\na|b,100\nc,30\n" });
  const today = await api.createScenario({ body: { pipeline: "p", name: "<b>Today</b>", values: { rate: 2 } } });
  await api.setRules({
    id: today.id,
    node: "orders",
    body: { rules: [{ where: { shop: "c" }, column: "amount", add: 1 }] },
  });
  await run(today.id);
  const state = async () => [
    await api.listScenarios({}),
    await api.listRuns({}),
    folder.read("out/lines.csv"),
    (await git("status", "--short")).stdout,
  ];
  const before = await state();
  const totals = async (...args) =>
    JSON.parse((await command(folder, ["impact", "--json", ...args])).stdout).scenarios.map(({ outputs }) => [
      outputs.total.before,
      outputs.total.after,
    ]);

  expect(await totals("--ref", "dearer")).toEqual([
    [40, 50],
    [262, 462],
  ]);
  expect(await totals("--ref", "fee")).toEqual([
    [40, 45],
    [262, 267],
  ]);
  const { stdout, stderr, exitCode } = await command(folder, ["impact", "--ref", "dearer", "--max-change", "25%"]);
  expect([exitCode, stderr]).toEqual([1, expect.stringContaining("Changed by more than 25%: total in <b>Today</b>.")]);
  for (const part of [
    "| total | 40 | 50 | +10 (+25.0%) |",
    "1 row changed, 0 added, 0 removed",
    "| changed | a\\|b | 10 → 20 |",
    "\\<b\\>Today",
  ])
    expect(stdout).toContain(part);
  expect((await command(folder, ["impact", "--ref", "dearer", "--max-change", "25%", "--tag", "kept"])).exitCode).toBe(
    0,
  );
  expect((await command(folder, ["impact", "--ref", "absent"])).stderr).toContain("There is no commit absent");
  expect(await state()).toEqual(before);

  await git("merge", "dearer");
  const merged = await run(today.id);
  expect([
    (await api.getNode({ id: today.id, node: "total" })).value,
    new Set(merged.jobs.map(({ status }) => status)),
  ]).toEqual([462, new Set(["skipped"])]);
});

test("without git or a running Rookery, it reports added and removed nodes, refused tasks and failures", async () => {
  const folder = project();
  await command(folder, ["run", "p"]);
  const other = join(folder.root, "other");
  cpSync(folder.dir, other, { recursive: true, filter: (path) => !/\/(data|out)$/.test(path) });
  const write = (files) => {
    for (const [name, text] of Object.entries(files))
      writeFileSync(join(other, name), typeof text === "string" ? text : JSON.stringify(text));
  };
  const marker = join(folder.root, "sent");
  const changed = yaml(
    { count: { type: "integer" }, total: undefined },
    { add: call("add", ["lines"], "count"), send: { python: "send.py#f" } },
  );
  write({
    ...changed,
    "add.py": "def f(lines): return open('left.txt', 'w').write('ab')",
    "send.py": `def f(): open(${JSON.stringify(marker)}, "w")`,
  });
  const files = readdirSync(folder.dir);
  const { stdout, exitCode } = await command(folder, ["impact", other]);
  for (const part of [
    "Added: count.",
    "Removed: total.",
    "have no output: send.",
    "| count |  | 2 | added |",
    "| total | 40 |  | removed |",
  ])
    expect(stdout).toContain(part);
  expect([exitCode, existsSync(marker), existsSync(join(other, "left.txt")), readdirSync(folder.dir)]).toEqual([
    0,
    false,
    false,
    files,
  ]);

  write({ "price.py": "def f(clean, rate): raise ValueError('No price')", "requirements.txt": "six\n" });
  const failed = await command(folder, ["impact", other]);
  expect([failed.exitCode, failed.stdout]).toEqual([
    1,
    expect.stringMatching(/requirements have changed.*fails after the change.*No price/s),
  ]);
});

test("a change beside the project's folder counts, and the gate fails for an output that could not be computed", async () => {
  const folder = project();
  const git = (...args) =>
    execa("git", ["-c", "user.name=t", "-c", "user.email=t@example.org", ...args], { cwd: folder.root });
  folder.write({
    "../fee.txt": "0",
    "add.py": "def f(lines): return float(lines.amount.sum()) + float(open('../fee.txt').read())",
  });
  await git("init", "-b", "main");
  await git("add", "fee.txt", folder.dir);
  await git("commit", "-m", "first");
  const appending = yaml({ lines: { type: "table", format: "csv", path: "out/lines", write: { mode: "append" } } });
  for (const [branch, files] of Object.entries({ fee: { "../fee.txt": "5" }, appending })) {
    await git("checkout", "-b", branch);
    folder.write(files);
    await git("commit", "-am", branch);
    await git("checkout", "main");
  }
  await git("commit", "--allow-empty", "-m", "later");
  await command(folder, ["run", "p"]);
  const { stdout } = await command(folder, ["impact", "--ref", "fee"]);
  for (const part of ["| total | 40 | 45 |", "fee is missing commits of the live project"])
    expect(stdout).toContain(part);
  const gate = await command(folder, ["impact", "--ref", "appending", "--max-change", "1%"]);
  expect([gate.exitCode, gate.stderr]).toEqual([1, expect.stringContaining("cannot be checked for lines and total")]);
});
