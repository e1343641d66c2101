import { execa } from "execa";
import { globSync } from "tinyglobby";
import { afterAll, onTestFinished, vi } from "vitest";
import { freePort } from "@/server/platform/ports";
import { checkRedis } from "@/server/queue/queue";

/** Starts a real Redis-protocol server (Valkey), with no persistence. */
export async function startRedis(port?: number, flags: string[] = []) {
  const [binary = ""] = globSync("**/valkey-server", { cwd: process.env.TEST_VALKEY, absolute: true });
  const chosen = port ?? (await freePort());
  const server = execa(binary, ["--bind", "127.0.0.1", "--port", String(chosen), "--save", "", ...flags], {
    reject: false,
  });
  const url = `redis://127.0.0.1:${chosen}`;
  await vi.waitFor(() => checkRedis(url), { timeout: 60_000 });
  return {
    url,
    port: chosen,
    async kill() {
      server.kill("SIGKILL");
      await server;
    },
  };
}

/** Starts a server for one test, and returns its URL. */
export async function redis(): Promise<string> {
  const { url, kill } = await startRedis();
  onTestFinished(kill);
  return url;
}

/** Makes every Rookery that this file's tests start use Redis for its queue. */
export async function useRedis(): Promise<void> {
  const { url, kill } = await startRedis();
  process.env.REDIS_URL = url;
  afterAll(async () => {
    delete process.env.REDIS_URL;
    await kill();
  });
}
