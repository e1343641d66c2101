import { Readable } from "node:stream";
import { create as contentDisposition } from "content-disposition";
import type { Download } from "@/server/nodes/download-node";

/** The response is sandboxed, so it can run nothing if a browser opens it as a page. */
export function streamed(body: Readable, media: string, headers: Record<string, string> = {}): Response {
  return new Response(Readable.toWeb(body) as ReadableStream, {
    headers: { "content-type": media, "content-security-policy": "sandbox", ...headers },
  });
}

export function attachment({ body, fileName }: Download, media = "application/octet-stream"): Response {
  return streamed(body, media, { "content-disposition": contentDisposition(fileName) });
}
