import { execa } from "execa";
import { globSync } from "tinyglobby";
import { expect, onTestFinished } from "vitest";
import { freePort } from "@/server/platform/ports";
import { checkRedis } from "@/server/queue/queue";

/** A real server of the Redis protocol (Valkey), for the length of one test. Returns its URL. */
export async function redis(): Promise<string> {
  const [binary = ""] = globSync("**/valkey-server", { cwd: process.env.TEST_VALKEY, absolute: true });
  const port = await freePort();
  const server = execa(binary, ["--bind", "127.0.0.1", "--port", String(port), "--save", ""], { reject: false });
  onTestFinished(async () => {
    server.kill();
    await server;
  });
  const url = `redis://127.0.0.1:${port}`;
  await expect.poll(() => checkRedis(url).then(() => "up", String)).toBe("up");
  return url;
}
