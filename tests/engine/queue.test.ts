import { once } from "node:events";
import { type AddressInfo, connect, createServer } from "node:net";
import { expect, onTestFinished, test, vi } from "vitest";
import { logger } from "@/server/platform/logger";
import { Deliveries } from "@/server/queue/queue";
import { createDatabase } from "../support/postgres";

/** The message that a client sends to Postgres to close its connection. */
const TERMINATE = Buffer.from("X\0\0\0\x04");

/** A database proxy that drops Terminate messages, as if Postgres were too busy to read them. */
async function deafToGoodbyes(databaseUrl: string) {
  const url = new URL(databaseUrl);
  const port = Number(url.port);
  const proxy = createServer({ allowHalfOpen: true }, (client) => {
    const postgres = connect(port, url.hostname).on("error", () => client.destroy());
    client.on("data", (data) => TERMINATE.equals(data) || postgres.write(data)).on("error", () => postgres.destroy());
    postgres.pipe(client);
  });
  await once(proxy.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => void proxy.close());
  url.port = String((proxy.address() as AddressInfo).port);
  return url.href;
}

test.each([
  ["open", "warn"],
  ["closed", "debug"],
] as const)("when Postgres cuts off a queue that is %s, the log's level is %s", async (state, level) => {
  const levels = new Set<string>();
  for (const each of ["warn", "debug"] as const) {
    const spy = vi.spyOn(logger, each).mockImplementation((message) => {
      if (/^The queue failed: terminating connection/.test(message)) levels.add(each);
    });
    onTestFinished(() => spy.mockRestore());
  }
  const database = await createDatabase();
  const queue = new Deliveries({ databaseUrl: await deafToGoodbyes(database.url) }, "test");
  // Closing waits for a connection that is in use to terminate, so all connections must be idle first.
  await Promise.all([...queue.queues.values()].map((lane) => lane.queueMetaInitialized));
  if (state === "closed") await queue.close();
  await database.drop();
  await expect.poll(() => [...levels]).toEqual([level]);
  await queue.close();
});
