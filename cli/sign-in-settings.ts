import { randomBytes } from "node:crypto";
import { hostname } from "node:os";
import { isLoopback } from "@/server/api/guard";
import { Refusal } from "@/server/domain/errors";
import { ROLES } from "@/server/domain/roles";
import { listed } from "@/server/domain/wording";
import type { SignIn } from "@/server/platform/settings";

const wrong = (message: string) => new Refusal("invalid_request", message);

export const isEveryAddress = (host: string) => host === "0.0.0.0" || host === "::";
export const urlOf = (host: string, port: number) => `http://${host.includes(":") ? `[${host}]` : host}:${port}`;

function publicUrl(): URL | undefined {
  const { ROOKERY_URL: text } = process.env;
  const url = text && URL.canParse(text) ? new URL(text) : undefined;
  if (text && (!url || !/^https?:$/.test(url.protocol) || url.href !== `${url.origin}/`))
    throw wrong("ROOKERY_URL must be an address without a path, such as https://rookery.example.org.");
  return url;
}

function oidcSettings(): SignIn["oidc"] {
  const {
    ROOKERY_OIDC_ISSUER: issuer,
    ROOKERY_OIDC_CLIENT_ID: clientId,
    ROOKERY_OIDC_CLIENT_SECRET,
    ROOKERY_OIDC_ROLE,
  } = process.env;
  if (!issuer) return undefined;
  if (!clientId || !URL.canParse(issuer))
    throw wrong("ROOKERY_OIDC_ISSUER must be an address, and needs ROOKERY_OIDC_CLIENT_ID.");
  const role = ROLES.find((each) => each === ROOKERY_OIDC_ROLE);
  if (ROOKERY_OIDC_ROLE && !role) throw wrong(`ROOKERY_OIDC_ROLE must be ${listed(ROLES, "or")}.`);
  const trust = process.env.ROOKERY_OIDC_TRUST_EMAIL || "off";
  if (trust !== "on" && trust !== "off") throw wrong("ROOKERY_OIDC_TRUST_EMAIL must be on or off.");
  return { issuer, clientId, clientSecret: ROOKERY_OIDC_CLIENT_SECRET || undefined, role, trustsEmail: trust === "on" };
}

/** Undefined if sign-in is off, which is the case on loopback unless it is requested or there is a proxy in front. */
export function signInSettings(host: string, port: number): SignIn | undefined {
  const wanted = process.env.ROOKERY_AUTH || "off";
  if (wanted !== "on" && wanted !== "off") throw wrong("ROOKERY_AUTH must be on or off.");
  const [given, oidc, isExposed] = [publicUrl(), oidcSettings(), !isLoopback(host)];
  if (wanted === "off" && !isExposed && !given && !oidc) return undefined;
  return {
    url: given?.origin ?? urlOf(isEveryAddress(host) ? hostname().toLowerCase() : host, port),
    isProxied: given?.protocol === "https:",
    isExposed,
    localKey: randomBytes(32).toString("base64url"),
    oidc,
  };
}
