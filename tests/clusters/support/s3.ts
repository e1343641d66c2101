import { once } from "node:events";
import { createServer, request } from "node:http";
import { join } from "node:path";
import { afterAll } from "vitest";
import { freePort } from "@/server/platform/ports";
import { S3 } from "@/server/store/s3";
import { daemon, scratch, until } from "./servers";

/**
 * Starts moto behind a proxy that records each request's caller, target and response size. The bucket `northern` is in
 * eu-north-1.
 */
export async function startS3() {
  const port = await freePort();
  const moto = daemon(
    join(process.env.TEST_TOOLS, "bin", "moto_server"),
    ["-H", "127.0.0.1", "-p", String(port)],
    scratch(),
  );
  const seen: { method: string; path: string; key?: string; bytes: number }[] = [];
  const signing = { hasExpired: false };
  /** Rejects requests that moto accepts but S3, or an older S3-compatible service, would not. */
  function refusalOf({ url, headers }): [status: number, code: string, headers?: object] | undefined {
    const query = new URL(url, "http://s3").searchParams;
    const region = (query.get("X-Amz-Credential") ?? headers.authorization)?.split("/")[2];
    if (url.startsWith("/northern") && region && region !== "eu-north-1")
      return [301, "PermanentRedirect", { "x-amz-bucket-region": "eu-north-1" }];
    if (query.has("X-Amz-Signature") && signing.hasExpired) return [400, "ExpiredToken"];
    const isOurs = headers["user-agent"]?.includes("aws-sdk-js");
    return query.has("delete") && isOurs && !headers["content-md5"] ? [400, "MissingContentMD5"] : undefined;
  }
  const proxy = createServer((incoming, response) => {
    const { method, url: path, headers } = incoming;
    const note = { method, path, key: /Credential=([^/]+)/.exec(headers.authorization ?? "")?.[1], bytes: 0 };
    seen.push(note);
    const refusal = refusalOf(incoming);
    if (refusal) {
      const [status, code, more] = refusal;
      incoming.resume().on("end", () => response.writeHead(status, more).end(`<Error><Code>${code}</Code></Error>`));
      return;
    }
    const { expect: _, ...passed } = headers;
    const onward = request({ host: "127.0.0.1", port, method, path, headers: passed }, (answer) => {
      const region = path.startsWith("/northern") && { "x-amz-bucket-region": "eu-north-1" };
      response.writeHead(answer.statusCode, { ...answer.headers, ...region });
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
  await until(async () => (await create("store")) && (await create("northern")) && create("lake"), moto);
  const access = { endpoint, accessKey: "store-key", secretKey: "store-secret" };
  const client = new S3({ ...access, accessKey: "test-key" });
  return {
    endpoint,
    seen,
    signing,
    client,
    store: (prefix: string) => ({ location: `s3://store/${prefix}`, s3: access }),
    put: (uri: string, content: string | Uint8Array) => client.upload(Buffer.from(content), uri),
    names: async (uri: string) => (await client.list(uri))?.files.map(({ name }) => name) ?? [],
  };
}
