/** Each role has all the permissions of the one before it. */
export const ROLES = ["viewer", "editor", "admin"] as const;

export type Role = (typeof ROLES)[number];

export function allows(role: Role, needed: Role): boolean {
  return ROLES.indexOf(role) >= ROLES.indexOf(needed);
}

/** Only an admin who is not limited to some projects manages accounts, other users' tokens and the server. */
export const isServerAdmin = ({ role, only }: { role: Role; only?: string[] }) => role === "admin" && !only;

/** The projects that a role applies to. A token has none if its limit and its owner's limit do not overlap. */
export const limitText = (only?: string[]) => (only ? only.join(", ") || "no project" : "all projects");
