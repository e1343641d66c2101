import type { Context } from "@/server/context";
import type { TokenView } from "@/server/contracts/access-routes";
import { Refusal } from "@/server/domain/errors";
import { allows, isServerAdmin, type Role } from "@/server/domain/roles";
import type { Token, User } from "@/server/platform/database";
import { sha256 } from "@/server/platform/hash";
import { notify } from "@/server/platform/notices";
import { type Caller, newSecret } from "./caller";
import { limitOf, storableLimit, tokenLimit } from "./project-limits";

const include = { owner: true };
const visibleTo = (caller: Caller) => (isServerAdmin(caller) ? {} : { ownerId: caller.userId ?? "" });

function tokenView(token: Token & { owner: User | null }): TokenView {
  const { id, name, role, owner, createdAt, usedAt } = token;
  return {
    id,
    name,
    role,
    only: tokenLimit(token),
    owner: owner?.email,
    createdAt: createdAt.toISOString(),
    usedAt: usedAt?.toISOString(),
  };
}

export async function listTokens({ db }: Context, caller: Caller): Promise<{ items: TokenView[] }> {
  return {
    items: (await db.token.findMany({ where: visibleTo(caller), include, orderBy: { createdAt: "desc" } })).map(
      tokenView,
    ),
  };
}

/** A token without its own limit inherits its owner's. */
export async function createToken(
  ctx: Context,
  caller: Caller,
  { name, role, only }: { name: string; role: Role; only?: string[] | null },
) {
  if (!allows(caller.role, role))
    throw new Refusal("forbidden", `A token cannot have a higher role than yours, which is ${caller.role}.`);
  const secret = newSecret("rookery");
  const onlyProjects = await storableLimit(ctx, only);
  const token = await ctx.db.token.create({
    data: { name, role, onlyProjects, hash: sha256(secret), ownerId: caller.userId },
    include,
  });
  return { ...tokenView(token), secret };
}

export async function changeToken(ctx: Context, id: string, only: string[] | null): Promise<TokenView> {
  const token = await ctx.db.token.findUnique({ where: { id }, include });
  if (!token) throw new Refusal("not_found", `There is no token ${id}.`);
  const onlyProjects = await storableLimit(ctx, only, token.onlyProjects);
  const allowed = token.owner && limitOf(token.owner);
  const beyond = allowed && onlyProjects.find((name) => !allowed.includes(name));
  if (beyond)
    throw new Refusal("invalid_value", `The token's owner has no access to "${beyond}". Change the account first.`);
  await ctx.db.$transaction(async (tx) => {
    await tx.token.updateMany({ where: { id }, data: { onlyProjects } });
    await notify(tx, { type: "access" });
  });
  return tokenView({ ...token, onlyProjects });
}

export async function revokeToken({ db }: Context, caller: Caller, id: string): Promise<TokenView> {
  const token = await db.token.findFirst({ where: { id, ...visibleTo(caller) }, include });
  if (!token) throw new Refusal("not_found", `There is no token ${id} of yours.`);
  await db.token.deleteMany({ where: { id } });
  await notify(db, { type: "access" });
  return tokenView(token);
}
