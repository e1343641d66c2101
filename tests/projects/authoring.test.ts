import { readFileSync } from "node:fs";
import { join } from "node:path";
import { Ajv } from "ajv";
import { globSync } from "tinyglobby";
import { expect, onTestFinished } from "vitest";
import { parse } from "yaml";
import { packageDir } from "@/bin/bootstrap.mjs";
import { projectSchema } from "@/server/contracts/project-file";
import { command } from "../support/command";
import { Folder, pipeline } from "../support/folder";
import { test } from "../support/tiers";

function folderWith(files = {}) {
  const folder = new Folder(files);
  onTestFinished(() => folder.remove());
  return folder;
}

test("init makes a valid project, and replaces nothing", async () => {
  const folder = folderWith();
  expect((await command(folder, ["init", "demo"])).exitCode).toBe(0);
  expect((await command(folder, ["check", "demo"])).stdout).toBe("Penguins is valid: 1 pipeline, 2 tasks.");
  expect([folder.read("demo/rookery.yaml"), folder.read("demo/rookery.schema.json")]).toEqual([
    expect.stringMatching(/^# yaml-language-server/),
    projectSchema(),
  ]);
  folder.write({ "demo/rookery.yaml": "mine" });
  const again = await command(folder, ["init", "demo"]);
  expect([again.exitCode, again.stderr, folder.read("demo/rookery.yaml")]).toEqual([
    1,
    expect.stringContaining("nothing was changed"),
    "mine",
  ]);
});

test("the examples pass the check and the JSON Schema, which refuses a wrong key @long", async () => {
  expect(await command(folderWith(), ["check", join(packageDir, "examples")])).toMatchObject({
    stderr: "",
    exitCode: 0,
  });
  const fits = new Ajv({ strict: false, validateFormats: false }).compile(JSON.parse(projectSchema()));
  const examples = globSync("examples/*/rookery.yaml", { cwd: packageDir, absolute: true });
  expect(examples.map((path) => fits(parse(readFileSync(path, "utf8"), { merge: true })) || fits.errors)).toEqual(
    Array(6).fill(true),
  );
  expect(fits({ pipelines: { p: { tasks: { t: { pyspak: "t.py#f" } } } } })).toBe(false);
});

test("check finds missing files and functions, and parameters that match no input, without running any", async () => {
  const folder = folderWith({
    "rookery.yaml": `pipelines:
  p:
    nodes: { n: { type: integer } }
    tasks:
      a: { python: gone.py#f }
      b: { python: t.py#totl }
      c: { python: t.py#total, inputs: [n] }
      d: { typescript: t.ts#f, inputs: [n] }
      e: { typescript: t.ts#hidden }
      f: { sql: t.sql, inputs: [n] }
      g: { submit: broken.py }
      h: { pyspark: t.py#fine, inputs: [n] }
      i: { python: t.py#wrapped, inputs: [n] }
      j: { python: t.py#imported, inputs: [n] }
`,
    "t.py": `from other import imported, decorate
open("ran", "w")
def total(m): ...
def fine(spark, n, optional=1): ...
@decorate
def wrapped(anything): ...
`,
    "t.ts": "export const f = ({ n, m }: any) => n + m;\nfunction hidden() {}",
    "t.sql": "SELECT :n + :m, ':text'",
    "broken.py": "\ndef (",
  });
  const { exitCode, stderr } = await command(folder, ["check"]);
  expect([exitCode, folder.read("ran")]).toEqual([1, ""]);
  expect(stderr.split("\n")).toEqual([
    "rookery.yaml:5:12: a runs gone.py, which does not exist.",
    expect.stringMatching(/^rookery.yaml:6:12: t.py defines no function totl\. .*total/),
    'rookery.yaml:7:12: t.py#total has the parameter "m", which matches none of its inputs (n).',
    'rookery.yaml:7:12: t.py#total has no parameter for its input "n".',
    'rookery.yaml:8:12: t.ts#f has the parameter "m", which matches none of its inputs (n).',
    "rookery.yaml:9:12: t.ts exports no function hidden. Use f.",
    "rookery.yaml:10:12: t.sql uses :m, which matches none of its value inputs (n).",
    expect.stringMatching(/^rookery.yaml:11:12: broken.py cannot be parsed, at line 2/),
  ]);
});

test("check warns about an input whose file does not exist", async () => {
  const csv = (path: string) => ({ type: "table", format: "csv", path });
  const nodes = { lost: csv("nope.csv"), here: csv("here.csv"), later: csv("days/*.csv"), out: csv("out.csv") };
  const tasks = { t: { sql: "t.sql", engine: "duckdb", inputs: ["lost", "here", "later"], outputs: ["out"] } };
  const folder = folderWith({ ...pipeline(nodes, tasks), "t.sql": "FROM here", "here.csv": "a\n1" });
  const { exitCode, stderr } = await command(folder, ["check"]);
  expect([exitCode, stderr.match(/\w+ reads .*/g)]).toEqual([0, ["lost reads nope.csv, which does not exist."]]);
});
