import { once } from "node:events";
import { createServer, request } from "node:http";
import { join } from "node:path";
import { afterAll } from "vitest";
import { freePort } from "@/server/platform/ports";
import { S3 } from "@/server/store/s3";
import { daemon, scratch, until } from "./servers";

/** moto, behind a proxy that notes who asks for what, and how many bytes they get. */
export async function startS3() {
  const port = await freePort();
  const moto = daemon(
    join(process.env.TEST_TOOLS, "bin", "moto_server"),
    ["-H", "127.0.0.1", "-p", String(port)],
    scratch(),
  );
  const seen: { method: string; path: string; key?: string; bytes: number }[] = [];
  const proxy = createServer((incoming, response) => {
    const { method, url: path, headers } = incoming;
    const note = { method, path, key: /Credential=([^/]+)/.exec(headers.authorization ?? "")?.[1], bytes: 0 };
    seen.push(note);
    const { expect: _, ...passed } = headers;
    const onward = request({ host: "127.0.0.1", port, method, path, headers: passed }, (answer) => {
      response.writeHead(answer.statusCode, answer.headers);
      answer.on("data", (chunk) => {
        note.bytes += chunk.length;
      });
      answer.pipe(response);
    });
    incoming.pipe(onward.on("error", () => response.destroy()));
  });
  await once(proxy.listen(0, "127.0.0.1"), "listening");
  afterAll(() => {
    proxy.closeAllConnections();
    proxy.close();
  });
  const endpoint = `http://127.0.0.1:${proxy.address().port}`;
  const create = async (bucket: string) => (await fetch(`${endpoint}/${bucket}`, { method: "PUT" })).ok;
  await until(async () => (await create("store")) && create("lake"), moto);
  const access = { endpoint, accessKey: "store-key", secretKey: "store-secret" };
  const client = new S3({ ...access, accessKey: "test-key" });
  return {
    endpoint,
    seen,
    client,
    store: (prefix: string) => ({ location: `s3://store/${prefix}`, s3: access }),
    put: (uri: string, content: string | Uint8Array) => client.upload(Buffer.from(content), uri),
    names: async (uri: string) => (await client.list(uri))?.files.map(({ name }) => name) ?? [],
  };
}
