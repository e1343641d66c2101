import { type ClientOptions, withClient } from "@/cli/run/connect";
import { gridText, print } from "@/cli/terminal";
import type { Client } from "@/server/contracts/client";
import { Refusal } from "@/server/domain/errors";
import { limitText, type Role } from "@/server/domain/roles";

/** Anyone who can read the data folder acts as an admin. */
async function callAndPrint<T>(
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

type WithRole = ClientOptions & { role: Role; only?: string[] };
type WithChange = Partial<WithRole> & { allProjects?: boolean };

/** Null removes the limit, and undefined leaves it unchanged. */
const limitIn = ({ only, allProjects }: WithChange) => (allProjects ? null : only);

export const tokens = {
  create: ({
    role,
    only,
    name = `${role} ${new Date().toISOString().slice(0, 16)}`,
    ...options
  }: WithRole & { name?: string }) =>
    callAndPrint(
      options,
      (client) => client.createToken({ body: { name, role, only } }),
      ({ secret }) => secret,
    ),
  list: (options: ClientOptions) =>
    callAndPrint(
      options,
      (client) => client.listTokens({}),
      ({ items }) =>
        gridText(
          [
            ["id", "name", "role", "owner", "last used", "projects"],
            ...items.map(({ id, name, role, owner, usedAt, only }) => [
              id,
              name,
              role,
              owner ?? "",
              usedAt ?? "never",
              limitText(only),
            ]),
          ],
          254,
        ),
    ),
  async change(id: string, options: WithChange) {
    const only = limitIn(options);
    if (only === undefined) throw new Refusal("invalid_request", "Give --only PROJECT or --all-projects.");
    return callAndPrint(
      options,
      (client) => client.changeToken({ id, body: { only } }),
      (token) => `The token ${token.name} has the role ${token.role} in ${limitText(token.only)}.`,
    );
  },
  revoke: (id: string, options: ClientOptions) =>
    callAndPrint(
      options,
      (client) => client.revokeToken({ id }),
      () => `Revoked ${id}.`,
    ),
};

export const users = {
  add: (email: string, { role, only, ...options }: WithRole) =>
    callAndPrint(options, (client) => client.addUser({ body: { email, role, only } }), linkText),
  link: (email: string, options: ClientOptions) =>
    callAndPrint(options, async (client) => client.inviteUser({ id: await idOf(client, email) }), linkText),
  list: (options: ClientOptions) =>
    callAndPrint(
      options,
      (client) => client.listUsers({}),
      ({ items }) =>
        gridText(
          [["email", "role", "projects"], ...items.map(({ email, role, only }) => [email, role, limitText(only)])],
          254,
        ),
    ),
  async change(email: string, options: WithChange) {
    const body = { role: options.role, only: limitIn(options) };
    if (body.role === undefined && body.only === undefined)
      throw new Refusal("invalid_request", "Give --role ROLE, --only PROJECT or --all-projects.");
    return callAndPrint(
      options,
      async (client) => client.changeUser({ id: await idOf(client, email), body }),
      ({ role, only }) => `${email} has the role ${role}${only ? ` in ${limitText(only)}` : ""}.`,
    );
  },
  remove: (email: string, options: ClientOptions) =>
    callAndPrint(
      options,
      async (client) => client.removeUser({ id: await idOf(client, email) }),
      () => `Removed ${email}.`,
    ),
};

export const moved = {
  list: (options: ClientOptions) =>
    callAndPrint(
      options,
      (client) => client.listMovedPipelines({}),
      ({ items }) =>
        items.length === 0
          ? "No pipeline has moved between projects."
          : gridText([
              ["pipeline", "now in", "was in"],
              ...items.map(({ name, project, from }) => [name, project, from.join(", ") || "unknown"]),
            ]),
    ),
  confirm: (name: string, options: ClientOptions) =>
    callAndPrint(
      options,
      (client) => client.confirmMove({ name }),
      ({ project }) => `The pipeline ${name} and its scenarios now belong to ${project}.`,
    ),
};

export const audit = ({ limit, actor, ...options }: ClientOptions & { limit: number; actor?: string }) =>
  callAndPrint(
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
