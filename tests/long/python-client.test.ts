import { readFileSync } from "node:fs";
import { join } from "node:path";
import { Ajv2020 } from "ajv/dist/2020";
import { execa } from "execa";
import { globSync } from "tinyglobby";
import { expect, test } from "vitest";
import { packageDir } from "@/bin/bootstrap.mjs";
import { findUv } from "@/bin/python.mjs";
import { cacheFolder } from "@/bin/spark.mjs";
import { exactPipeline, GATE } from "../support/folder";
import { rookery } from "../support/rookery";

const SDK = join(packageDir, "sdk", "python");

const PROJECT = {
  ...GATE,
  ...exactPipeline(
    {
      rate: { type: "number", max: 10, default: 1 },
      day: { type: "date", default: "2024-01-01" },
      options: { type: "json", default: {} },
      rows: { type: "table", format: "csv", path: "rows.csv" },
      same: { type: "table" },
      untyped: { type: "object" },
      thing: { type: "object" },
      gaps: { type: "table" },
      text: { type: "file" },
      total: { type: "number" },
    },
    {
      copy: { python: "t.py#copy", inputs: ["rows"], outputs: ["same", "untyped"] },
      add: { python: "t.py#add", inputs: ["same", "rate"], outputs: ["total"] },
      text: { python: "t.py#text", outputs: ["text", "thing"] },
      gaps: { sql: "gaps.sql", engine: "duckdb", outputs: ["gaps"] },
    },
  ),
  "rows.csv": "n\n1\n",
  "gaps.sql": "SELECT unnest([1152921504606846977, NULL]) AS n",
  "t.py": `from gates import gate
def copy(rows): return print("copying") or (rows, rows)
def text(): return "hello", {1, 2}
def add(same, rate):
    if rate < 0: raise ValueError("Too low")
    if rate == 7: gate("never")
    return len(same) * rate
`,
};

test("the client, installed into a new environment, passes all its checks and matches the OpenAPI document", async () => {
  const r = await rookery(PROJECT);
  const { uv, env } = await findUv(cacheFolder());
  const home = join(r.folder.root, "venv");
  const python = join(home, "bin", "python");
  await execa(uv, ["venv", home], { env });
  await execa(uv, ["pip", "install", "--python", python, "--reinstall-package", "rookery-client", SDK], { env });
  const checks = join(packageDir, "tests", "python", "client_checks.py");
  const calls = JSON.parse((await execa(python, ["-B", checks, r.url], { cwd: r.folder.root })).stdout);

  const document = await r.api.openApi({});
  const ajv = new Ajv2020({ strict: false, validateFormats: false });
  const templates = Object.keys(document.paths).sort((a, b) => a.split("{").length - b.split("{").length);
  const made = new Set<string>();
  for (const { method, url, body } of calls) {
    const { pathname, searchParams } = new URL(url);
    const path = templates.find((each) =>
      new RegExp(`^(/api/v1)?${each.replace(/\{\w+\}/g, "[^/]+")}$`).test(pathname),
    );
    const operation = document.paths[path]?.[method.toLowerCase()];
    expect(operation, `${method} ${pathname}`).toBeDefined();
    made.add(`${method} ${path.replace("/api/v1", "").replace(/\{\w+\}/g, "{}")}`);
    expect((operation.parameters ?? []).map(({ name }) => name)).toEqual(
      expect.arrayContaining([...searchParams.keys()]),
    );
    const schema = body && {
      ...operation.requestBody.content["application/json"].schema,
      components: document.components,
    };
    if (schema) expect(ajv.validate(schema, body), `${method} ${pathname}: ${ajv.errorsText()}`).toBe(true);
  }
  // Ensures that a method added to the client cannot go untested.
  const sources = globSync("rookery_client/*.py", { cwd: SDK, absolute: true }).map((path) =>
    readFileSync(path, "utf8"),
  );
  const written = [...sources.join().matchAll(/"((?:GET|POST|PUT|PATCH|DELETE) \/[^"]*)"/g)].map(([, call]) => call);
  expect(made).toEqual(new Set(written));
});
