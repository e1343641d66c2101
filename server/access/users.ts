import type { Context } from "@/server/context";
import type { UserView } from "@/server/contracts/access-routes";
import { Refusal } from "@/server/domain/errors";
import { isServerAdmin, type Role } from "@/server/domain/roles";
import { lockByName, type Transaction, type User } from "@/server/platform/database";
import { sha256 } from "@/server/platform/hash";
import { notify } from "@/server/platform/notices";
import { newSecret } from "./caller";
import { limitOf, storableLimit } from "./project-limits";

const LINK_MS = 3 * 86_400_000;

type Access = { role: Role; only?: string[] | null };

const userView = ({ id, email, role, onlyProjects, createdAt }: User): UserView => ({
  id,
  email,
  role,
  only: limitOf({ onlyProjects }),
  createdAt: createdAt.toISOString(),
});

async function findUser(db: Transaction, id: string): Promise<User> {
  const user = await db.user.findUnique({ where: { id } });
  if (!user) throw new Refusal("not_found", `There is no account ${id}.`);
  return user;
}

/** Replaces any earlier link. The secret is in the URL's fragment, so that it reaches no server's log. */
async function newLink({ db, settings, now }: Context, user?: User): Promise<string> {
  const secret = newSecret("link");
  await db.link.deleteMany({ where: { userId: user?.id ?? null } });
  await db.link.create({
    data: { hash: sha256(secret), userId: user?.id, expiresAt: new Date(now().getTime() + LINK_MS) },
  });
  return `${settings.signIn && !settings.signIn.isPassing ? settings.signIn.url : ""}/sign-in#${new URLSearchParams({ secret, ...(user && { email: user.email }) })}`;
}

export const hasServerAdmin = async (db: Transaction) =>
  (await db.user.findMany({ where: { role: "admin" } })).map(userView).some(isServerAdmin);

/** Undefined once there is an admin of all projects. */
export async function firstAdminLink(ctx: Context): Promise<string | undefined> {
  return (await hasServerAdmin(ctx.db)) ? undefined : newLink(ctx);
}

export async function listUsers({ db }: Context): Promise<{ items: UserView[] }> {
  return { items: (await db.user.findMany({ orderBy: { email: "asc" } })).map(userView) };
}

export async function addUser(
  ctx: Context,
  { email, role, only }: Access & { email: string },
): Promise<UserView & { link: string }> {
  const data = { email, name: email, role, onlyProjects: await storableLimit(ctx, only) };
  const [user] = await ctx.db.user.createManyAndReturn({ data, skipDuplicates: true });
  if (!user)
    throw new Refusal("conflict", `${email} already has an account. Change its role, or create a new link for it.`);
  return { ...userView(user), link: await newLink(ctx, user) };
}

export async function inviteUser(ctx: Context, id: string): Promise<{ link: string }> {
  return { link: await newLink(ctx, await findUser(ctx.db, id)) };
}

/** Applies a change to an account, unless that would leave no admin to manage accounts. */
function keepingAnAdmin({ db }: Context, id: string, change: (tx: Transaction) => Promise<User>): Promise<UserView> {
  return db.$transaction(async (tx) => {
    await lockByName(tx, "users");
    const before = userView(await findUser(tx, id));
    const changed = await change(tx);
    if (isServerAdmin(before) && !(await hasServerAdmin(tx)))
      throw new Refusal("conflict", `${before.email} is the only admin of all projects. Add another admin first.`);
    await notify(tx, { type: "access" });
    return userView(changed);
  });
}

/** Omitted fields are left unchanged. */
export async function changeUser(ctx: Context, id: string, { role, only }: Partial<Access>): Promise<UserView> {
  const current = (await findUser(ctx.db, id)).onlyProjects;
  const onlyProjects = only === undefined ? undefined : await storableLimit(ctx, only, current);
  return keepingAnAdmin(ctx, id, (tx) => tx.user.update({ where: { id }, data: { role, onlyProjects } }));
}

export const removeUser = (ctx: Context, id: string) =>
  keepingAnAdmin(ctx, id, (tx) => tx.user.delete({ where: { id } }));
