import { join } from "node:path";
import { execa } from "execa";
import { ensureEnvironment } from "@/bin/python.mjs";
import { cacheFolder } from "@/bin/spark.mjs";
import { createClient } from "@/server/contracts/client";
import { API_ROOT } from "@/server/contracts/route";
import { started } from "@/tests/support/command";
import { Folder, pipeline } from "@/tests/support/folder";

/** Schemathesis against our own OpenAPI document, on a Rookery of its own. It fails on any 5xx. Arguments go to it. */

for (const name of ["DATABASE_URL", "REDIS_URL"]) delete process.env[name];
const home = await ensureEnvironment(cacheFolder(), "fuzz", "Installing Schemathesis", ["schemathesis==4.32.5"]);
const folder = new Folder({
  ...pipeline(
    {
      n: { type: "integer", default: 1 },
      rows: { type: "table", format: "csv", path: "rows.csv" },
      out: { type: "json" },
    },
    { t: { typescript: "t.ts#f", inputs: ["n", "rows"], outputs: ["out"] } },
  ),
  "rows.csv": "a,b,day\n1,x,2024-01-31\n2,y,2024-02-01\n",
  "t.ts": "export const f = ({ n }) => ({ n });",
});
const server = await started(folder, ["--port", "0", "--edit"], { ROOKERY_LOG_LEVEL: "error" });
try {
  const api = createClient(server.url);
  const { id } = await api.createScenario({ body: { pipeline: "p", name: "fuzzed" } });
  await api.submitRun({ id, body: {}, query: { wait: true } });
  // With made-up ids nearly every call would end at its 404, so the second round has real ones.
  const known = { "path.id": id, "path.node": "rows", "path.name": "p", "path.task": "t", "body.pipeline": "p" };
  const parameters = Object.entries(known).map((pair) => pair.map((each) => JSON.stringify(each)).join(" = "));
  folder.write({ "any.toml": "", "known.toml": `[parameters]\n${parameters.join("\n")}\n` });
  for (const [config, ...skipped] of [
    ["known.toml", "events", "deleteScenario", "saveSource"],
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
