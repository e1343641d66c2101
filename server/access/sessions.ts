import pTimeout from "p-timeout";
import type { Context } from "@/server/context";
import { AUTH_ROOT } from "@/server/contracts/access-routes";
import { Refusal } from "@/server/domain/errors";
import type { Database } from "@/server/platform/database";
import { logger } from "@/server/platform/logger";
import type { SignIn } from "@/server/platform/settings";
import { discoveryUrl, PROVIDER_WITHIN_MS, profileOf } from "./oidc-profile";

const SESSION_DAYS = 14;

/** Better Auth sets no timeout on its own calls to the provider. */
export const withProviderTimeout = <T>(call: Promise<T>) =>
  pTimeout(call, {
    milliseconds: 2 * PROVIDER_WITHIN_MS,
    message: new Refusal("unavailable", "The sign-in provider is not responding."),
  });

/**
 * Better Auth handles passwords, sessions and the OIDC flow. None of its routes is served, except the provider's
 * callback.
 */
async function open(db: Database, { url, oidc }: SignIn) {
  const [{ betterAuth }, { prismaAdapter }, { genericOAuth }, { secret }] = await Promise.all([
    import("better-auth/minimal"),
    import("better-auth/adapters/prisma"),
    import("better-auth/plugins/generic-oauth"),
    db.installation.findFirstOrThrow(),
  ]);
  const providers = (oidc ? [oidc] : []).map((provider) => ({
    providerId: "oidc",
    discoveryUrl: discoveryUrl(provider),
    clientId: provider.clientId,
    clientSecret: provider.clientSecret,
    authentication: provider.clientSecret ? ("basic" as const) : undefined,
    // Entra ID returns the sign-in name only with the profile scope.
    scopes: ["openid", "email", ...(provider.trustsEmail ? ["profile"] : [])],
    pkce: true,
    requireIdTokenVerification: true,
    requireEmailVerification: true,
    disableSignUp: provider.role === undefined,
    getUserInfo: (tokens: { idToken?: string; accessToken?: string }) => profileOf(provider, tokens),
  }));
  const sessions = betterAuth({
    baseURL: url,
    basePath: AUTH_ROOT,
    secret,
    database: prismaAdapter(db, { provider: "postgresql" }),
    emailAndPassword: { enabled: true, disableSignUp: true, minPasswordLength: 12 },
    user: { additionalFields: { role: { type: "string", input: false, defaultValue: oidc?.role ?? "viewer" } } },
    account: { encryptOAuthTokens: true },
    session: { expiresIn: SESSION_DAYS * 86_400, disableSessionRefresh: true },
    advanced: { cookiePrefix: "rookery", useSecureCookies: url.startsWith("https:") },
    onAPIError: { errorURL: `${url}/sign-in` },
    plugins: [genericOAuth({ config: providers })],
    // Attempts are limited in sign-in.ts, across all processes.
    rateLimit: { enabled: false },
    telemetry: { enabled: false },
    logger: { log: (level, message) => logger[level === "error" ? "warn" : "debug"](message) },
  });
  await withProviderTimeout(sessions.$context);
  return sessions;
}

const opened = new WeakMap<Database, ReturnType<typeof open>>();

export function sessionsOf({ db, settings: { signIn } }: Context): ReturnType<typeof open> {
  if (!signIn) throw new Refusal("conflict", "This Rookery has no sign-in. Start it with ROOKERY_AUTH=on.");
  const sessions = opened.get(db) ?? open(db, signIn);
  opened.set(db, sessions);
  sessions.catch(() => opened.delete(db));
  return sessions;
}
