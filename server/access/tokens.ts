import type { Context } from "@/server/context";
import type { TokenView } from "@/server/contracts/access-routes";
import { Refusal } from "@/server/domain/errors";
import { allows, type Role } from "@/server/domain/roles";
import type { Token, User } from "@/server/platform/database";
import { sha256 } from "@/server/platform/hash";
import { type Caller, newSecret } from "./caller";

const include = { owner: true };
const visibleTo = ({ role, userId }: Caller) => (role === "admin" ? {} : { ownerId: userId ?? "" });

function tokenView({ id, name, role, owner, createdAt, usedAt }: Token & { owner: User | null }): TokenView {
  return { id, name, role, owner: owner?.email, createdAt: createdAt.toISOString(), usedAt: usedAt?.toISOString() };
}

export async function listTokens({ db }: Context, caller: Caller): Promise<{ items: TokenView[] }> {
  return {
    items: (await db.token.findMany({ where: visibleTo(caller), include, orderBy: { createdAt: "desc" } })).map(
      tokenView,
    ),
  };
}

export async function createToken({ db }: Context, caller: Caller, { name, role }: { name: string; role: Role }) {
  if (!allows(caller.role, role))
    throw new Refusal("forbidden", `A token cannot outrank you, and your role is ${caller.role}.`);
  const secret = newSecret("rookery");
  const token = await db.token.create({ data: { name, role, hash: sha256(secret), ownerId: caller.userId }, include });
  return { ...tokenView(token), secret };
}

export async function revokeToken({ db }: Context, caller: Caller, id: string): Promise<TokenView> {
  const token = await db.token.findFirst({ where: { id, ...visibleTo(caller) }, include });
  if (!token) throw new Refusal("not_found", `There is no token ${id} of yours.`);
  await db.token.deleteMany({ where: { id } });
  return tokenView(token);
}
