import { Readable } from "node:stream";
import { create as contentDisposition } from "content-disposition";
import type { Download } from "@/server/nodes/download-node";

/** Should a browser ever open it as a page, it can run nothing. */
export function streamed(body: Readable, media: string, headers: Record<string, string> = {}): Response {
  return new Response(Readable.toWeb(body) as ReadableStream, {
    headers: { "content-type": media, "content-security-policy": "sandbox", ...headers },
  });
}

export function attachment({ body, fileName }: Download, media = "application/octet-stream"): Response {
  return streamed(body, media, { "content-disposition": contentDisposition(fileName) });
}
