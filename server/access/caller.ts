import { randomBytes, timingSafeEqual } from "node:crypto";
import type { Context } from "@/server/context";
import type { Me } from "@/server/contracts/access-routes";
import { needsOf, type Route } from "@/server/contracts/route";
import { Refusal } from "@/server/domain/errors";
import { allows, isServerAdmin } from "@/server/domain/roles";
import { sha256 } from "@/server/platform/hash";
import { limitOf, tokenLimit } from "./project-limits";
import { sessionsOf } from "./sessions";

export type Caller = Me & { userId?: string };

/** How out of date a token's last-use time may be. */
const USE_MS = 60_000;

/** A secret has 256 random bits, so storing a plain hash of it is enough. */
export const newSecret = (prefix: string) => `${prefix}_${randomBytes(32).toString("base64url")}`;

async function bearer({ db, settings, actor }: Context, secret: string): Promise<Caller | undefined> {
  const hash = sha256(secret);
  if (timingSafeEqual(Buffer.from(hash), Buffer.from(sha256(settings.signIn?.localKey ?? newSecret("none")))))
    return { name: actor, role: "admin", via: "local" };
  const token = await db.token.findUnique({ where: { hash }, include: { owner: true } });
  if (!token) return undefined;
  const { id, name, owner, usedAt } = token;
  if (Date.now() - (usedAt?.getTime() ?? 0) > USE_MS)
    await db.token.updateMany({ where: { id }, data: { usedAt: new Date() } });
  // A token never outranks its owner.
  const role = !owner || allows(owner.role, token.role) ? token.role : owner.role;
  return {
    name: owner ? `${owner.email} (token ${name})` : `token ${name}`,
    role,
    only: tokenLimit(token),
    via: "token",
    userId: owner?.id,
  };
}

/** Undefined for an unauthenticated caller. Without sign-in, every caller is the user who started Rookery. */
export async function identify(ctx: Context, headers: Headers): Promise<Caller | undefined> {
  if (!ctx.settings.signIn) return { name: ctx.actor, role: "admin", via: "local" };
  const [, secret] = /^Bearer +(\S+)$/i.exec(headers.get("authorization") ?? "") ?? [];
  if (secret) return bearer(ctx, secret);
  if (!headers.has("cookie")) return undefined;
  const session = await (await sessionsOf(ctx)).api.getSession({ headers });
  const user = session && (await ctx.db.user.findUnique({ where: { id: session.user.id } }));
  return user ? { name: user.email, role: user.role, only: limitOf(user), via: "session", userId: user.id } : undefined;
}

export function refusalFor(route: Route, caller: Caller | undefined): Refusal | undefined {
  const needs = needsOf(route);
  if (needs === "nobody") return undefined;
  if (!caller)
    return new Refusal("unauthenticated", "Sign in, or send a valid API token as Authorization: Bearer TOKEN.");
  if (needs === "person") {
    // Otherwise a token could create another token that outlives its revocation.
    return caller.via === "token" && !isServerAdmin(caller)
      ? new Refusal("forbidden", "A token cannot do this. Sign in, and do it on the account page.")
      : undefined;
  }
  if (allows(caller.role, needs)) return undefined;
  return new Refusal("forbidden", `This needs the role ${needs}, and yours is ${caller.role}. Ask an admin for it.`);
}
