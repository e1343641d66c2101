import { readFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { globSync } from "tinyglobby";
import { defineConfig } from "vitest/config";
import { SlowestFirst } from "./tests/support/slowest-first.ts";

const root = fileURLToPath(new URL(".", import.meta.url));
const MAIN_FILES = ["{bin,cli,components,server,tests,worker}/**/*.test.ts", "!tests/{long,clusters,package}/**"];
/** The folders of `tests` to run instead of the main files. */
const suites = process.env.TEST_SUITES?.split(",").filter(Boolean) ?? [];

/** The suite `long` also has the main files with a title that ends in `@long`: see tests/support/tiers.ts. */
function filesOf(suite: string): string[] {
  const hasLongTest = (file: string) => readFileSync(join(root, file), "utf8").includes("@long");
  return [
    `tests/${suite}/*.test.ts`,
    ...(suite === "long" ? globSync(MAIN_FILES, { cwd: root }).filter(hasLongTest) : []),
  ];
}

export default defineConfig({
  resolve: { alias: { "@": root } },
  test: {
    include: suites.length > 0 ? suites.flatMap(filesOf) : MAIN_FILES,
    globalSetup: [
      "tests/support/global-setup.ts",
      ...(suites.includes("clusters") ? ["tests/clusters/support/server-jars.ts"] : []),
    ],
    // Loading and warming up the server costs seconds, so each process does it once and then runs file after file.
    isolate: false,
    // The slow suites spend much of their time waiting for leases, clusters and downloads.
    maxWorkers: suites.length > 0 ? 3 : 2,
    sequence: { sequencer: SlowestFirst },
    // No test is timed. These only end one that hangs, and leave room for a cold Spark on a busy machine.
    testTimeout: 600_000,
    hookTimeout: 240_000,
    expect: { poll: { timeout: 180_000, interval: 25 } },
  },
});
