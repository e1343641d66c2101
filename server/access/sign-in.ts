import type { Context } from "@/server/context";
import { Refusal } from "@/server/domain/errors";
import { lockByName } from "@/server/platform/database";
import { sha256 } from "@/server/platform/hash";
import { sessionsOf, withProviderTimeout } from "./sessions";
import { hasServerAdmin } from "./users";

/** The client's browser. Cookies for it go into `reply`. */
export type Visitor = { address: string; headers: Headers; reply: Headers };

const WINDOW_MINUTES = 15;
/**
 * The failures allowed within the window. The last limit is high, so that a stranger cannot easily lock someone out.
 */
const MAX_FAILURES = { ofAccountFromAddress: 10, fromAddress: 50, ofAccount: 100 };

/** An attempt is counted when it starts, so that concurrent attempts cannot evade the limit. */
async function rateLimited<T>(
  { db }: Context,
  { address }: Visitor,
  email: string,
  attempt: () => Promise<T>,
): Promise<T> {
  await db.signInAttempt.deleteMany({ where: { at: { lt: new Date(Date.now() - WINDOW_MINUTES * 60_000) } } });
  const { id } = await db.signInAttempt.create({ data: { email, address } });
  const recent = await db.signInAttempt.findMany({ where: { id: { lte: id }, OR: [{ email }, { address }] } });
  const ofAccount = recent.filter((each) => each.email === email);
  const isFrom = (each: { address: string }) => each.address === address;
  const forget = () => db.signInAttempt.deleteMany({ where: { id } });
  if (
    ofAccount.filter(isFrom).length > MAX_FAILURES.ofAccountFromAddress ||
    recent.filter(isFrom).length > MAX_FAILURES.fromAddress ||
    ofAccount.length > MAX_FAILURES.ofAccount
  ) {
    await forget();
    throw new Refusal("too_many", `There have been too many failed attempts. Try again in ${WINDOW_MINUTES} minutes.`);
  }
  const result = await attempt();
  await forget();
  return result;
}

/** Forwards the library's cookies, and converts its client errors into `refusal`. */
async function forwardCookies<T>(
  { reply }: Visitor,
  call: Promise<{ headers: Headers; response: T }>,
  refusal: Refusal,
): Promise<T> {
  const { headers, response } = await call.catch((error) => Promise.reject(error.statusCode < 500 ? refusal : error));
  for (const cookie of headers.getSetCookie()) reply.append("set-cookie", cookie);
  return response;
}

type Credentials = { email: string; password: string };

export async function signIn(ctx: Context, visitor: Visitor, { email, password }: Credentials): Promise<void> {
  const { api } = await sessionsOf(ctx);
  const wrong = new Refusal("unauthenticated", "The email address or the password is wrong.");
  await rateLimited(ctx, visitor, email, () =>
    forwardCookies(visitor, api.signInEmail({ body: { email, password }, returnHeaders: true }), wrong),
  );
}

export async function signOut(ctx: Context, visitor: Visitor): Promise<void> {
  const { api } = await sessionsOf(ctx);
  await forwardCookies(
    visitor,
    api.signOut({ headers: visitor.headers, returnHeaders: true }),
    new Refusal("conflict", "You are not signed in."),
  );
}

export async function changePassword(
  ctx: Context,
  visitor: Visitor,
  given: { current: string; password: string },
): Promise<void> {
  const { api } = await sessionsOf(ctx);
  const body = { currentPassword: given.current, newPassword: given.password, revokeOtherSessions: true };
  const wrong = new Refusal("invalid_value", "The current password is wrong, or the account has none.");
  await rateLimited(ctx, visitor, ctx.actor, () =>
    forwardCookies(visitor, api.changePassword({ body, headers: visitor.headers, returnHeaders: true }), wrong),
  );
}

/** A link without an account creates the first admin, and works only while there is none. */
export async function redeemLink(
  ctx: Context,
  visitor: Visitor,
  given: Credentials & { secret: string },
): Promise<void> {
  const { email } = given;
  const { password: hasher } = await (await sessionsOf(ctx)).$context;
  await rateLimited(ctx, visitor, email, async () => {
    const password = await hasher.hash(given.password);
    await ctx.db.$transaction(async (tx) => {
      await lockByName(tx, "users");
      const link = await tx.link.findUnique({
        where: { hash: sha256(given.secret), expiresAt: { gt: ctx.now() } },
        include: { user: true },
      });
      if (!link || (!link.user && (await hasServerAdmin(tx))))
        throw new Refusal("unauthenticated", "This link has been used, or has expired. Ask an admin for a new one.");
      if (link.user && link.user.email !== email)
        throw new Refusal("invalid_value", "This link is for another email address.");
      const create = { email, name: email, role: "admin" as const, onlyProjects: [] };
      const { id: userId } = link.user ?? (await tx.user.upsert({ where: { email }, create, update: create }));
      await tx.link.delete({ where: { hash: link.hash } });
      await tx.session.deleteMany({ where: { userId } });
      await tx.account.deleteMany({ where: { userId, providerId: "credential" } });
      await tx.account.create({ data: { userId, accountId: userId, providerId: "credential", password } });
      await tx.signInAttempt.deleteMany({ where: { email } });
    });
  });
  await signIn(ctx, visitor, given);
}

export async function beginOidc(ctx: Context, visitor: Visitor): Promise<{ url: string }> {
  const { api } = await sessionsOf(ctx);
  const call = api.signInSocial({
    body: { provider: "oidc", callbackURL: "/", disableRedirect: true },
    headers: visitor.headers,
    returnHeaders: true,
  });
  const { url = "" } = await forwardCookies(
    visitor,
    call,
    new Refusal("unavailable", "No sign-in provider is configured, or it is not responding."),
  );
  return { url };
}

/** Behind a proxy, the request's URL differs from the one that the provider was given. */
export async function finishOidc(ctx: Context, request: Request): Promise<Response> {
  const { handler } = await sessionsOf(ctx);
  const { pathname, search } = new URL(request.url);
  return withProviderTimeout(
    handler(new Request(`${ctx.settings.signIn?.url}${pathname}${search}`, { headers: request.headers })),
  );
}
