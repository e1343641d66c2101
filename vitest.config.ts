import { fileURLToPath } from "node:url";
import { defineConfig } from "vitest/config";

export default defineConfig({
  resolve: { alias: { "@": fileURLToPath(new URL(".", import.meta.url)) } },
  test: {
    include: process.env.TEST_SUITE
      ? [`tests/${process.env.TEST_SUITE}/*.test.ts`]
      : ["{bin,cli,components,server,worker}/**/*.test.ts", "tests/*.test.ts"],
    globalSetup: [
      "tests/support/global-setup.ts",
      ...(process.env.TEST_SUITE === "clusters" ? ["tests/clusters/support/server-jars.ts"] : []),
    ],
    maxWorkers: 2,
    // No test is timed. These only end one that hangs, and leave room for a cold Spark on a busy machine.
    testTimeout: 600_000,
    hookTimeout: 240_000,
    expect: { poll: { timeout: 180_000, interval: 25 } },
  },
});
