import { once } from "node:events";
import { createServer } from "node:http";
import { text } from "node:stream/consumers";
import { onTestFinished } from "vitest";

/** A mock of a chat's incoming webhook, on loopback. It responds with each of `statuses` in turn, and then with 200. */
export async function receiver(statuses: number[] = [], headers = {}) {
  const heard = [];
  const server = createServer(async (request, response) => {
    const raw = await text(request);
    heard.push({ path: request.url, headers: request.headers, raw, ...JSON.parse(raw) });
    response.writeHead(statuses.shift() ?? 200, headers).end();
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => void server.close());
  return { heard, url: `http://127.0.0.1:${server.address().port}` };
}
