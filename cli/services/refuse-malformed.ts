import { STATUS_CODES } from "node:http";
import type { Duplex } from "node:stream";

const LINGER_MS = 1000;

/**
 * Handles a server's `clientError`. Node's own response has no message, and closes the connection while the client is
 * still sending.
 */
export function refuseMalformed({ code }: NodeJS.ErrnoException, socket: Duplex): void {
  if (socket.writableEnded) return;
  if (!socket.writable || !code?.startsWith("HPE_")) return void socket.destroy();
  const [status, refusal] =
    code === "HPE_HEADER_OVERFLOW"
      ? [431, { code: "too_large", message: "A request's URL and headers may be at most 16 KiB together." }]
      : [400, { code: "invalid_request", message: "This is not a valid HTTP request." }];
  const body = JSON.stringify(refusal);
  const headers = ["connection: close", "content-type: application/json", `content-length: ${body.length}`];
  socket.end([`HTTP/1.1 ${status} ${STATUS_CODES[status]}`, ...headers, "", body].join("\r\n"));
  setTimeout(() => socket.destroy(), LINGER_MS).unref();
}
