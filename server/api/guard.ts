import { isIP } from "node:net";
import { hostname } from "node:os";
import { Refusal } from "@/server/domain/errors";
import type { SignIn } from "@/server/platform/settings";

/** Set by the web process, replacing any header of this name from the caller. */
export const ADDRESS_HEADER = "x-rookery-address";

export function isLoopback(hostname: string): boolean {
  return /^(localhost|127(\.\d{1,3}){3}|::1|\[::1\])$/i.test(hostname);
}

function isOurs(host: string, signIn?: SignIn): boolean {
  const name = host.replace(/:\d+$/, "").toLowerCase();
  if (isLoopback(name)) return true;
  if (!signIn) return false;
  const isMachine =
    isIP(name.replace(/^\[|\]$/g, "")) > 0 || name.split(".")[0] === hostname().toLowerCase().split(".")[0];
  return name === new URL(signIn.url).hostname || (signIn.isExposed && isMachine);
}

/**
 * Blocks other sites open in the same browser: by Origin if they call our hostname, and by Host if they have pointed
 * their own hostname at our address (DNS rebinding).
 */
export function foreignRequest(
  header: (name: string) => string | undefined,
  method: string,
  signIn?: SignIn,
): Refusal | undefined {
  const [host, origin] = [header("host"), header("origin")?.toLowerCase()];
  if (!host || !isOurs(host, signIn)) {
    return new Refusal(
      "foreign_request",
      "Rookery does not accept this host name. Use the address that it printed or, behind a proxy, set ROOKERY_URL.",
    );
  }
  const isForeign = origin
    ? origin !== `http://${host.toLowerCase()}` && origin !== signIn?.url
    : method !== "GET" && method !== "HEAD" && /^(cross|same)-site$/.test(header("sec-fetch-site") ?? "");
  if (!isForeign) return undefined;
  return new Refusal(
    "foreign_request",
    "Requests from another site's pages are refused. Use Rookery's own pages, or send no Origin. Behind a proxy, set ROOKERY_URL.",
  );
}
