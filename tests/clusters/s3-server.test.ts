import { randomBytes } from "node:crypto";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { buffer } from "node:stream/consumers";
import { expect, test } from "vitest";
import { freePort } from "@/server/platform/ports";
import { S3 } from "@/server/store/s3";
import { pipeline } from "../support/folder";
import { JAVA } from "../support/java";
import { rookery } from "../support/rookery";
import { s3ProxyJars } from "./support/server-jars";
import { daemon, scratch, until } from "./support/servers";

/** S3Proxy is a server that is used in production. Unlike moto, it verifies every signature and checksum. */

const [dir, endpoint] = [scratch(), `http://127.0.0.1:${await freePort()}`];
const access = { endpoint, accessKey: "the-key", secretKey: "the/secret+" };
const properties = {
  "s3proxy.endpoint": endpoint,
  "s3proxy.authorization": "aws-v4",
  "s3proxy.identity": access.accessKey,
  "s3proxy.credential": access.secretKey,
  "jclouds.provider": "transient",
  "jclouds.identity": "none",
  "jclouds.credential": "none",
};
writeFileSync(
  join(dir, "conf"),
  Object.entries(properties)
    .map((entry) => entry.join("="))
    .join("\n"),
);
const classPath = (await s3ProxyJars()).join(":");
const server = daemon(
  JAVA,
  ["-XX:TieredStopAtLevel=1", "-cp", classPath, "org.gaul.s3proxy.Main", "--properties", "conf"],
  dir,
);
const sdk = await import("@aws-sdk/client-s3");
const credentials = { accessKeyId: access.accessKey, secretAccessKey: access.secretKey };
const admin = new sdk.S3Client({ endpoint, credentials, region: "us-east-1", forcePathStyle: true });
await until(() => admin.send(new sdk.CreateBucketCommand({ Bucket: "store" })), server);
const s3 = new S3(access);

test("objects with odd names are put in parts, listed, read by range and by signed URL, and deleted", async () => {
  const [uri, bytes] = ["s3://store/odd/é + ü=1&%20.bin", randomBytes(17 * 2 ** 20)];
  await s3.upload(bytes, uri);
  const [file] = (await s3.list("s3://store/odd")).files;
  expect([file.path, file.sizeBytes]).toEqual([uri, bytes.length]);
  expect(await buffer(await s3.read(file, { start: 5, end: 8 }))).toEqual(bytes.subarray(5, 9));

  const headers = { "content-type": "application/octet-stream" };
  expect((await fetch(await s3.signedUrl("PUT", uri), { method: "PUT", body: "new", headers })).status).toBe(200);
  expect(await (await fetch(await s3.signedUrl("GET", uri))).text()).toBe("new");
  await expect(s3.read(file)).rejects.toThrow(/it changed while it was read/);
  await s3.removeFolder("s3://store/odd");
  expect(await s3.list("s3://store/odd")).toBeUndefined();
  await expect(new S3({ ...access, secretKey: "wrong" }).list("s3://store/odd")).rejects.toThrow(
    /SignatureDoesNotMatch/,
  );
});

test("it holds the store, and a published folder loses its old parts", async () => {
  const out = { type: "table", path: "s3://store/published", write: { partitionBy: "n" } };
  const r = await rookery(
    {
      ...pipeline(
        { n: { type: "integer", default: 1 }, out },
        { t: { typescript: "t.ts#f", inputs: ["n"], outputs: ["out"] } },
        { s3: { endpoint, access_key: access.accessKey, secret_key: "${env:SECRET}" } },
      ),
      ".env": `SECRET=${access.secretKey}`,
      "t.ts": "export const f = ({ n }) => [{ n, word: 'x' }];",
    },
    { store: { location: "s3://store/rookery", s3: access } },
  );
  const s = await r.scenario();
  await s.complete();
  await s.set("n", 2);
  await s.complete();
  const folders = (await s3.list(out.path)).files.flatMap(({ name }) => /^n=\d/.exec(name) ?? []);
  expect([await s.rows("out"), folders]).toEqual([[{ n: 2, word: "x" }], ["n=2"]]);
});
