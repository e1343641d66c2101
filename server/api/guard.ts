import { Refusal } from "@/server/domain/errors";

export function isLoopback(hostname: string): boolean {
  return /^(localhost|127(\.\d{1,3}){3}|::1|\[::1\])$/i.test(hostname);
}

/**
 * On loopback there is no sign-in, so another site open in the same browser must be kept out: by Origin when it
 * calls us by our name, and by Host when it has pointed its own name at 127.0.0.1.
 */
export function foreignRequest(
  host: string | null | undefined,
  origin: string | null | undefined,
): Refusal | undefined {
  if (!host || !isLoopback(host.replace(/:\d+$/, ""))) {
    return new Refusal(
      "foreign_request",
      "Rookery answers only to localhost and 127.0.0.1. Use the address that it printed.",
    );
  }
  if (origin && origin.toLowerCase() !== `http://${host.toLowerCase()}`) {
    return new Refusal(
      "foreign_request",
      "Requests from another site's pages are refused. Use Rookery's own pages, or send no Origin.",
    );
  }
  return undefined;
}
