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

const find = (patterns: string[]) => globSync(patterns, { cwd: root });
const contains = (file: string, text: string) => readFileSync(join(root, file), "utf8").includes(text);

/** The suite `long` also has the main files with a title that ends in `@long`: see tests/support/tiers.ts. */
const filesOf = (suite: string) => [
  ...find([`tests/${suite}/*.test.ts`]),
  ...(suite === "long" ? find(MAIN_FILES).filter((file) => contains(file, "@long")) : []),
];
const files = suites.length > 0 ? suites.flatMap(filesOf) : find(MAIN_FILES);

/**
 * Loading and warming up the server takes seconds, so each process does it once and then runs many files. A file that
 * mocks a module gets its own process, because a mock cannot replace a module that is already loaded.
 */
const project = (name: string, isolate: boolean) => ({
  resolve: { alias: { "@": root } },
  test: {
    name,
    isolate,
    include: files.filter((file) => contains(file, "vi.mock(") === isolate),
    // No test asserts on timing. These timeouts only stop a hung test, and allow for a cold Spark on a busy machine.
    testTimeout: 600_000,
    hookTimeout: 240_000,
    expect: { poll: { timeout: 180_000, interval: 25 } },
  },
});

export default defineConfig({
  resolve: { alias: { "@": root } },
  test: {
    projects: [project("shared", false), project("isolated", true)],
    globalSetup: [
      "tests/support/global-setup.ts",
      ...(suites.includes("clusters") ? ["tests/clusters/support/server-jars.ts"] : []),
    ],
    // The slow suites spend much of their time waiting for leases, clusters and downloads.
    maxWorkers: suites.length > 0 ? 3 : 2,
    sequence: { sequencer: SlowestFirst },
  },
});
