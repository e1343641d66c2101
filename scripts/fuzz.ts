import { join } from "node:path";
import { execa } from "execa";
import { ensureEnvironment } from "@/bin/python.mjs";
import { cacheFolder } from "@/bin/spark.mjs";
import { createClient } from "@/server/contracts/client";
import { API_ROOT } from "@/server/contracts/route";
import { started } from "@/tests/support/command";
import { Folder } from "@/tests/support/folder";
import { FUZZED_PROJECT } from "./fuzzing/project";
import { type RouteStats, startProxy } from "./fuzzing/proxy";
import { validRequests } from "./fuzzing/valid-requests";

/**
 * Runs Schemathesis against our OpenAPI document, on a dedicated Rookery: first with valid requests about existing
 * resources, then with arbitrary ones. It fails on any 5xx. Arguments are passed to Schemathesis.
 */

for (const name of ["DATABASE_URL", "REDIS_URL"]) delete process.env[name];
const home = await ensureEnvironment(cacheFolder(), "fuzz", "Installing Schemathesis", ["schemathesis==4.32.5"]);
const folder = new Folder(FUZZED_PROJECT);

async function fuzz(args: string[]): Promise<void> {
  const { failed } = await execa(
    join(home, "bin", "schemathesis"),
    [
      ...["run", ...args, "--checks", "not_a_server_error", "--max-examples", "25", "--seed", "1"],
      ...["--suppress-health-check", "all", "--exclude-operation-id", "events", ...process.argv.slice(2)],
    ],
    { cwd: folder.dir, stdio: "inherit", reject: false },
  );
  if (failed) process.exitCode = 1;
}

function printReach(outcomes: Map<string, RouteStats>): void {
  const total = (part: "requests" | "successes") => [...outcomes.values()].reduce((sum, each) => sum + each[part], 0);
  const missed = [...outcomes].filter(([, { successes }]) => successes === 0);
  console.log(`${total("successes")} of ${total("requests")} requests succeeded.`);
  console.log(`${outcomes.size - missed.length} of ${outcomes.size} routes had a success. The others were refused:`);
  for (const [name, { lastRefusal }] of missed) console.log(`  ${name}: ${lastRefusal}`);
}

const server = await started(folder, ["--port", "0", "--edit"], { ROOKERY_LOG_LEVEL: "error" });
try {
  const { document, liveValues } = await validRequests(createClient(server.url));
  folder.write({ "valid.json": JSON.stringify(document) });
  const proxy = await startProxy(server.url, liveValues);
  await fuzz(["valid.json", "--url", proxy.url + API_ROOT, "--mode", "positive", "--phases", "fuzzing"]).finally(
    proxy.close,
  );
  printReach(proxy.outcomes);
  await fuzz([`${server.url}${API_ROOT}/openapi.json`, "--phases", "coverage,fuzzing"]);
} finally {
  await server.stop();
  console.error(server.stderr());
  folder.remove();
}
