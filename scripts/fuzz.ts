import { join } from "node:path";
import { execa } from "execa";
import { ensureEnvironment } from "@/bin/python.mjs";
import { cacheFolder } from "@/bin/spark.mjs";
import { createClient } from "@/server/contracts/client";
import { API_ROOT } from "@/server/contracts/route";
import { started } from "@/tests/support/command";
import { exactPipeline, Folder } from "@/tests/support/folder";

/** Schemathesis against our own OpenAPI document, on a Rookery of its own. It fails on any 5xx. Arguments go to it. */

for (const name of ["DATABASE_URL", "REDIS_URL"]) delete process.env[name];
const home = await ensureEnvironment(cacheFolder(), "fuzz", "Installing Schemathesis", ["schemathesis==4.32.5"]);
const folder = new Folder({
  ...exactPipeline(
    {
      n: { type: "number", default: 1, min: 0, max: 10 },
      options: { type: "json", default: { rate: 1.5, more: { on: true } } },
      rows: { type: "table", format: "csv", path: "rows" },
      sums: { type: "table", checks: [{ not_null: ["a"] }] },
      out: { type: "number" },
    },
    {
      t: { typescript: "t.ts#f", inputs: ["n", "options", "rows"], outputs: ["out"] },
      daily: { sql: "sums.sql", engine: "duckdb", each: "day", inputs: ["rows"], outputs: ["sums"] },
    },
  ),
  "rows/day=2024-01-31/part.csv": "a,b\n1,x\n",
  "rows/day=2024-02-01/part.csv": "a,b\n2,y\n",
  "t.ts": "export const f = ({ n }) => n * 2;",
  "sums.sql": "SELECT sum(a) AS a FROM rows",
});

type Parameters = Record<string, unknown>;

/** TOML's strings, numbers and lists are written as in JSON. */
const toml = (value: unknown): string =>
  typeof value === "object" && value !== null && !Array.isArray(value)
    ? `{ ${Object.entries(value).map(([key, each]) => `${JSON.stringify(key)} = ${toml(each)}`)} }`
    : JSON.stringify(value);

/** With made-up ids nearly every call would end at its 404. So this makes one of each thing, and names it to its routes. */
async function configWithRealIds(url: string): Promise<string> {
  const api = createClient(url);
  const { id } = await api.createScenario({ body: { pipeline: "p", name: "fuzzed" } });
  const copy = await api.duplicateScenario({ id, body: {} });
  const run = await api.submitRun({ id, body: {}, query: { wait: true } });
  const range = { uniform: [0, 10] as [number, number] };
  const inputs = { n: range, "options.rate": range };
  const question = { kind: "optimize", scenario: id, output: "out", goal: "max", inputs, trials: 5 } as const;
  const study = await api.createStudy({ body: question, query: { wait: true } });
  const sweep = await api.createSweep({ body: { pipeline: "p", values: { n: [1, 2] } } });
  if (run.status !== "completed" || study.status !== "completed") throw new Error("The fuzzed project does not run.");
  const byPath: Record<string, Parameters> = {
    "/scenarios/.id./nodes/.node.$": { "path.node": "options.rate" },
    "/runs/": { "path.id": run.id },
    "/jobs/": { "path.id": run.jobs.find(({ task }) => task === "daily")?.id },
    "/sweeps/": { "path.id": sweep.id },
    "/studies/.id": { "path.id": study.id },
    "/studies(/plan)?$": { "body.output": "out", "body.inputs": inputs, "body.trials": 16, "query.wait": false },
    "/pipelines/.name./code": { "query.path": "spare.py" },
    "/pipelines/.name./source$": { "body.revision": (await api.getSource({ name: "p" })).revision },
    "/compare": { "query.id": [id, copy.id] },
  };
  const everywhere = { "path.id": id, "path.node": "rows", "path.name": "p", "path.task": "t", "body.pipeline": "p" };
  const operations = Object.entries(byPath).map(([path, parameters]) => ({
    "include-path-regex": `^(${API_ROOT})?${path}`,
    parameters,
  }));
  return `parameters = ${toml(everywhere)}\noperations = [${operations.map(toml)}]\n`;
}

const server = await started(folder, ["--port", "0", "--edit"], { ROOKERY_LOG_LEVEL: "error" });
try {
  folder.write({ "any.toml": "", "known.toml": await configWithRealIds(server.url) });
  for (const [config, ...skipped] of [
    ["known.toml", "events", "deleteScenario", "deleteStudy", "createPipeline", "saveSource"],
    ["any.toml", "events"],
  ] as const) {
    const { failed } = await execa(
      join(home, "bin", "schemathesis"),
      [
        ...["--config-file", config, "run", `${server.url}${API_ROOT}/openapi.json`, "--checks", "not_a_server_error"],
        ...["--phases", "coverage,fuzzing", "--max-examples", "25", "--seed", "1", "--suppress-health-check", "all"],
        ...skipped.flatMap((name) => ["--exclude-operation-id", name]),
        ...process.argv.slice(2),
      ],
      { cwd: folder.dir, stdio: "inherit", reject: false },
    );
    if (failed) process.exitCode = 1;
  }
} finally {
  await server.stop();
  console.error(server.stderr());
  folder.remove();
}
