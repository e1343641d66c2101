import { randomBytes } from "node:crypto";
import { get, type IncomingMessage, type ServerResponse } from "node:http";
import { ADDRESS_HEADER, foreignRequest } from "@/server/api/guard";
import { API_ROOT } from "@/server/contracts/route";
import { ERROR_STATUS } from "@/server/domain/errors";
import type { SignIn } from "@/server/platform/settings";

/** These paths expose no user data. Every other page needs a sign-in, and the API does its own checks. */
const OPEN = /^\/(api\/|_next\/static\/|sign-in$|icon\.svg$)/;

function policy(nonce: string, dev: boolean): string {
  return [
    "default-src 'self'",
    `script-src 'self' 'nonce-${nonce}'${dev ? " 'unsafe-eval'" : ""}`,
    // The graph and the charts position their parts with style attributes.
    "style-src 'self' 'unsafe-inline'",
    "img-src 'self' data: blob:",
    "object-src 'none'",
    "base-uri 'none'",
    "form-action 'self'",
    "frame-ancestors 'none'",
  ].join("; ");
}

/** Only the last forwarded address was added by the proxy itself. */
function addressOf({ headers, socket }: IncomingMessage, signIn?: SignIn): string {
  const forwarded = signIn?.isProxied
    ? String(headers["x-forwarded-for"] ?? "")
        .split(",")
        .at(-1)
        ?.trim()
    : undefined;
  return (forwarded || (socket.remoteAddress ?? "")).slice(0, 64);
}

function isSignedOutRequest({ headers: { cookie, authorization } }: IncomingMessage, ownUrl: string): Promise<boolean> {
  const headers = { ...(cookie && { cookie }), ...(authorization && { authorization }) };
  // Avoids fetch, which Next replaces with a caching version.
  return new Promise((resolve) => {
    get(`${ownUrl}${API_ROOT}/me`, { headers, agent: false }, (answer) =>
      resolve(answer.resume().statusCode !== 200),
    ).on("error", () => resolve(true));
  });
}

/** Guards requests before they reach Next. Returns false if it has responded itself. */
export async function guardPageRequest(
  request: IncomingMessage,
  response: ServerResponse,
  site: { ownUrl: string; dev: boolean; signIn?: SignIn },
): Promise<boolean> {
  const { headers, method = "GET", url = "/" } = request;
  const { signIn } = site;
  const refusal = foreignRequest((name) => headers[name]?.toString(), method, signIn);
  if (refusal) {
    response.writeHead(ERROR_STATUS[refusal.code], { "content-type": "application/json" });
    response.end(JSON.stringify({ code: refusal.code, message: refusal.message }));
    return false;
  }
  headers[ADDRESS_HEADER] = addressOf(request, signIn);
  const path = URL.canParse(url, site.ownUrl) ? new URL(url, site.ownUrl).pathname : "/";
  if (signIn && !OPEN.test(path) && (await isSignedOutRequest(request, site.ownUrl))) {
    response.writeHead(303, { location: `/sign-in?${new URLSearchParams({ next: url })}` }).end();
    return false;
  }
  response.setHeader("referrer-policy", "same-origin");
  response.setHeader("x-frame-options", "DENY");
  if (signIn?.isProxied) response.setHeader("strict-transport-security", "max-age=15552000");
  if (path.startsWith("/api/")) return true;
  const nonce = randomBytes(16).toString("base64");
  // Next takes the nonce for its own scripts from the policy in the request's headers.
  Object.assign(headers, { "x-nonce": nonce, "content-security-policy": policy(nonce, site.dev) });
  response.setHeader("content-security-policy", policy(nonce, site.dev));
  response.setHeader("x-content-type-options", "nosniff");
  return true;
}
