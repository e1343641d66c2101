import { defineConfig } from "@playwright/test";

if (!process.env.TEST_CHROMIUM) throw new Error("Run the journeys with `npm test -- e2e`, which does their set-up.");
const { executablePath, env } = JSON.parse(process.env.TEST_CHROMIUM);

export default defineConfig({
  testDir: "e2e",
  workers: 1,
  reporter: "list",
  // No test asserts on timing. These timeouts only stop a hung test, and allow for Spark starting on a busy machine.
  timeout: 300_000,
  expect: { timeout: 120_000 },
  use: {
    viewport: { width: 1366, height: 768 },
    actionTimeout: 60_000,
    screenshot: "only-on-failure",
    // Without a graphics card, Chromium would emulate one at great cost.
    launchOptions: { executablePath, args: ["--disable-gpu"], env: { ...process.env, ...env } },
  },
});
