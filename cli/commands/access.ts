import { type ClientOptions, withClient } from "@/cli/run/connect";
import { gridText, print } from "@/cli/terminal";
import type { Client } from "@/server/contracts/client";
import { Refusal } from "@/server/domain/errors";
import type { Role } from "@/server/domain/roles";

/** Whoever can read the data folder acts as an admin. */
async function printing<T>(
  options: ClientOptions,
  call: (client: Client) => Promise<T>,
  text: (answer: T) => string,
): Promise<number> {
  const answer = await withClient(options, {}, call);
  print(options.json, answer, () => text(answer));
  return 0;
}

async function idOf(client: Client, email: string): Promise<string> {
  const user = (await client.listUsers({})).items.find((each) => each.email === email.toLowerCase());
  if (!user) throw new Refusal("not_found", `There is no account for ${email}. \`rookery user list\` shows them all.`);
  return user.id;
}

function linkText({ link }: { link: string }): string {
  if (link.startsWith("/")) console.error("Start Rookery with sign-in, and put its address in front of this:");
  return link;
}

type WithRole = ClientOptions & { role: Role };

export const tokens = {
  create: ({
    role,
    name = `${role} ${new Date().toISOString().slice(0, 16)}`,
    ...options
  }: WithRole & { name?: string }) =>
    printing(
      options,
      (client) => client.createToken({ body: { name, role } }),
      ({ secret }) => secret,
    ),
  list: (options: ClientOptions) =>
    printing(
      options,
      (client) => client.listTokens({}),
      ({ items }) =>
        gridText([
          ["id", "name", "role", "owner", "last used"],
          ...items.map(({ id, name, role, owner, usedAt }) => [id, name, role, owner ?? "", usedAt ?? "never"]),
        ]),
    ),
  revoke: (id: string, options: ClientOptions) =>
    printing(
      options,
      (client) => client.revokeToken({ id }),
      () => `Revoked ${id}.`,
    ),
};

export const users = {
  add: (email: string, { role, ...options }: WithRole) =>
    printing(options, (client) => client.addUser({ body: { email, role } }), linkText),
  link: (email: string, options: ClientOptions) =>
    printing(options, async (client) => client.inviteUser({ id: await idOf(client, email) }), linkText),
  list: (options: ClientOptions) =>
    printing(
      options,
      (client) => client.listUsers({}),
      ({ items }) => gridText([["email", "role"], ...items.map(({ email, role }) => [email, role])], 254),
    ),
  change: (email: string, { role, ...options }: WithRole) =>
    printing(
      options,
      async (client) => client.changeUser({ id: await idOf(client, email), body: { role } }),
      () => `${email} has the role ${role}.`,
    ),
  remove: (email: string, options: ClientOptions) =>
    printing(
      options,
      async (client) => client.removeUser({ id: await idOf(client, email) }),
      () => `Removed ${email}.`,
    ),
};

export const audit = ({ limit, actor, ...options }: ClientOptions & { limit: number; actor?: string }) =>
  printing(
    options,
    (client) => client.listAudit({ query: { limit, actor } }),
    ({ items }) =>
      gridText(
        [
          ["when", "who", "from", "did", "status", "to"],
          ...items.map(({ at, actor, address, action, status, target }) => [
            at,
            actor,
            address,
            action,
            status,
            target,
          ]),
        ],
        120,
      ),
  );
