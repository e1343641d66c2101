import { cpSync, rmSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { gzipSync } from "node:zlib";
import { execa } from "execa";
import { create as createTar } from "tar";
import { createClient } from "@/server/contracts/client";
import { databaseUrlOf, dumpDatabase } from "./dump-database";

/** `tsx tests/released/make-0.1.0-under-way.ts CHECKOUT FOLDER` keeps a release's database as it is in the middle of four runs. */

const [checkout, target] = process.argv.slice(2).map((path) => resolve(path));
const home = "/tmp/diamond";
const dataDir = join(home, ".rookery");
cpSync(join(target, "project"), home, { recursive: true });
const server = execa(
  process.execPath,
  [join(checkout, "bin/rookery.mjs"), "start", "--port", "0", "--no-prewarm", "--concurrency", "2"],
  { cwd: home, env: { SLOW_SECONDS: "25" } },
);
const url = await new Promise<string>((ready) => server.stdout.on("data", (said) => ready(/http\S+/.exec(said)[0])));
const api = createClient(url);

// The second run joins the first. The third takes the last slot, so that the fourth cannot begin.
for (const start of [1, 1, 2, 3]) {
  const { id } = await api.createScenario({ body: { pipeline: "diamond", name: `From ${start}`, values: { start } } });
  await api.submitRun({ id, body: {} });
  await sleep(3000);
}
writeFileSync(join(target, "database.json.gz"), gzipSync(await dumpDatabase(databaseUrlOf(dataDir))));
await createTar({ file: join(target, "data-folder.tgz"), cwd: dataDir, gzip: true, portable: true }, [
  "format.json",
  "store",
]);
server.kill("SIGINT");
await server;
rmSync(home, { recursive: true });
