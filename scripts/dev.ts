import { rm } from "node:fs/promises";
import { join } from "node:path";
import { context } from "esbuild";
import { BUNDLE, packageDir } from "@/bin/bootstrap.mjs";
import { runProgram } from "@/cli/program";
import type { Supervised } from "@/cli/services/supervise";

/** `rookery start`, but Next compiles the pages and the API on demand, and the worker restarts after an edit. */

let worker: Supervised | undefined;
const watcher = await context({
  ...BUNDLE,
  logLevel: "warning",
  plugins: [
    {
      name: "restart-worker",
      setup: (build) =>
        build.onEnd(async ({ errors }) => {
          if (errors.length > 0 || !worker) return;
          // The bundles no longer match the recorded sources, even if the edit is undone later.
          await rm(join(packageDir, "dist", ".built"), { force: true });
          console.error("Restarting the worker …");
          await worker.restart();
        }),
    },
  ],
});
await watcher.watch();
await watcher.rebuild();
process.exit(
  await runProgram(["start", ...process.argv.slice(2)], (started) => {
    worker = started;
  }),
);
