import { decodeJwt } from "jose";
import type { SignIn } from "@/server/platform/settings";

export type Oidc = NonNullable<SignIn["oidc"]>;

/** `xms_edov` is Entra ID's claim that the owner of the address's domain has verified it. */
type Claims = {
  sub?: string;
  email?: string;
  preferred_username?: string;
  email_verified?: unknown;
  xms_edov?: unknown;
};

export const PROVIDER_WITHIN_MS = 15_000;

export const discoveryUrl = ({ issuer }: Oidc) => `${issuer.replace(/\/$/, "")}/.well-known/openid-configuration`;

function verdictOf({ email_verified, xms_edov }: Claims): boolean | undefined {
  const said = email_verified ?? xms_edov;
  return said === undefined ? undefined : ["true", "1"].includes(String(said).toLowerCase());
}

async function getJson<T>(url: string, headers?: Record<string, string>): Promise<T> {
  const answer = await fetch(url, { headers, signal: AbortSignal.timeout(PROVIDER_WITHIN_MS) });
  if (!answer.ok) throw new Error(`${url} answered ${answer.status}`);
  return (await answer.json()) as T;
}

async function userInfo(oidc: Oidc, accessToken?: string): Promise<Claims | undefined> {
  const { userinfo_endpoint: url } = await getJson<{ userinfo_endpoint?: string }>(discoveryUrl(oidc));
  return url && accessToken ? getJson(url, { authorization: `Bearer ${accessToken}` }) : undefined;
}

/**
 * The signed-in user's profile. Better Auth has verified the ID token. Okta's token omits whether the address is
 * verified.
 */
export async function profileOf(oidc: Oidc, { idToken, accessToken }: { idToken?: string; accessToken?: string }) {
  if (!idToken) return null;
  const token = decodeJwt(idToken) as Claims;
  const info = token.email && verdictOf(token) !== undefined ? undefined : await userInfo(oidc, accessToken);
  const sources = [token, ...(info && info.sub === token.sub ? [info] : [])];
  const signInName = oidc.trustsEmail && token.preferred_username?.includes("@") ? token.preferred_username : undefined;
  const email = sources.find((each) => each.email)?.email ?? signInName;
  // A verification claim applies only to the address from the same source.
  const verdict = sources.flatMap((each) => (each.email === email ? (verdictOf(each) ?? []) : []))[0];
  const id = token.sub ?? "";
  return { id, sub: id, email, name: email, emailVerified: verdict ?? oidc.trustsEmail === true };
}
