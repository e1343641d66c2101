import { z } from "zod";
import { ROLES } from "@/server/domain/roles";
import { instant } from "./resources";
import { count, label, type Route, words } from "./route";

export const AUTH_ROOT = "/api/auth";

const role = z.enum(ROLES);
const email = z.email().max(254).toLowerCase();
const password = z.string().min(12, "It must have 12 characters or more").max(128);
const done = z.object({});
const only = z
  .array(z.string())
  .optional()
  .meta({ description: "The names of the projects that the role applies to. Absent if it applies to all" });
const givenOnly = z
  .array(words.min(1))
  .min(1, "Name at least one project, or give null for all projects")
  .max(1000)
  .nullable()
  .meta({ description: "Limits the role to the projects with these names. Null for all projects" });

export const me = z
  .object({
    name: z.string().meta({ description: "What is recorded as the author" }),
    role,
    only,
    via: z
      .enum(["session", "token", "local"])
      .meta({ description: "local: there is no sign-in, or it is the command line" }),
    isEditingOn: z.boolean().optional().meta({ description: "Rookery was started with --edit" }),
  })
  .meta({ id: "Me" });
const user = z.object({ id: z.string(), email: z.string(), role, only, createdAt: instant }).meta({ id: "User" });
const link = z.string().meta({ description: "A one-time address at which the person chooses a password" });
const token = z
  .object({
    id: z.string(),
    name: z.string(),
    role,
    only,
    owner: z.string().optional(),
    createdAt: instant,
    usedAt: instant.optional(),
  })
  .meta({ id: "Token" });
const movedPipeline = z
  .object({
    name: z.string(),
    project: z.string().meta({ description: "The project that has it now" }),
    from: z.array(z.string()).meta({ description: "The other projects that it was used in, as far as they are known" }),
  })
  .meta({ id: "MovedPipeline" });
const auditEntry = z
  .object({
    at: instant,
    actor: z.string(),
    address: z.string(),
    action: z.string(),
    target: z.string(),
    status: z.int(),
  })
  .meta({ id: "AuditEntry" });

export const accessRoutes = {
  getMe: { method: "GET", path: "/me", summary: "Who is calling", answer: me },
  listUsers: {
    method: "GET",
    path: "/users",
    needs: "admin",
    summary: "The accounts",
    answer: z.object({ items: z.array(user) }),
  },
  addUser: {
    method: "POST",
    path: "/users",
    needs: "admin",
    summary: "Create an account",
    body: z.strictObject({ email, role, only: givenOnly.optional() }),
    status: 201,
    answer: user.extend({ link }),
  },
  changeUser: {
    method: "PATCH",
    path: "/users/{id}",
    needs: "admin",
    summary: "Change an account's role, or the projects that it is limited to",
    body: z
      .strictObject({ role: role.optional(), only: givenOnly.optional() })
      .refine((body) => body.role !== undefined || body.only !== undefined, "Give role, only or both"),
    answer: user,
  },
  removeUser: {
    method: "DELETE",
    path: "/users/{id}",
    needs: "admin",
    summary: "Remove an account, with its sessions and tokens",
    answer: user,
  },
  inviteUser: {
    method: "POST",
    path: "/users/{id}/link",
    needs: "admin",
    summary: "A new link for choosing a password",
    answer: z.object({ link }),
  },
  listTokens: {
    method: "GET",
    path: "/tokens",
    needs: "person",
    summary: "Your API tokens or, for an admin of all projects, everyone's",
    answer: z.object({ items: z.array(token) }),
  },
  createToken: {
    method: "POST",
    path: "/tokens",
    needs: "person",
    summary: "Create an API token. Its secret is shown only here",
    body: z.strictObject({ name: label(100), role, only: givenOnly.optional() }),
    status: 201,
    answer: token.extend({ secret: z.string() }),
  },
  changeToken: {
    method: "PATCH",
    path: "/tokens/{id}",
    needs: "admin",
    summary: "Change the projects that an API token is limited to",
    body: z.strictObject({ only: givenOnly }),
    answer: token,
  },
  revokeToken: {
    method: "DELETE",
    path: "/tokens/{id}",
    needs: "person",
    summary: "Revoke an API token",
    answer: token,
  },
  listMovedPipelines: {
    method: "GET",
    path: "/moved-pipelines",
    needs: "admin",
    summary:
      "Pipelines that came from another project, and are hidden from accounts and tokens limited to their new one",
    answer: z.object({ items: z.array(movedPipeline) }),
  },
  confirmMove: {
    method: "POST",
    path: "/moved-pipelines/{name}/confirm",
    needs: "admin",
    summary: "Give a moved pipeline, with its scenarios and history, to the project that has it now",
    answer: movedPipeline,
  },
  listAudit: {
    method: "GET",
    path: "/audit",
    needs: "admin",
    summary: "Changes, downloads, sign-ins and refusals, newest first",
    query: z.object({
      limit: count(1000).min(1).default(100),
      cursor: count(Number.MAX_SAFE_INTEGER).optional(),
      actor: words.optional(),
    }),
    answer: z.object({ items: z.array(auditEntry), nextCursor: z.string().nullable() }),
  },
} as const satisfies Record<string, Route>;

const forBrowsers = { root: AUTH_ROOT, needs: "nobody" } as const;

/** Only for the pages, so they are not in the OpenAPI document. A program uses a token. */
export const signInRoutes = {
  getSignIn: {
    ...forBrowsers,
    method: "GET",
    path: "/options",
    summary: "The ways to sign in",
    answer: z.object({ oidc: z.boolean() }),
  },
  signIn: {
    ...forBrowsers,
    method: "POST",
    path: "/sign-in",
    summary: "Sign in",
    body: z.strictObject({ email, password: z.string().max(128) }),
    answer: done,
  },
  redeemLink: {
    ...forBrowsers,
    method: "POST",
    path: "/link",
    summary: "Choose a password with a one-time link, and sign in",
    body: z.strictObject({ secret: z.string().max(200), email, password }),
    answer: done,
  },
  beginOidc: {
    ...forBrowsers,
    method: "POST",
    path: "/oidc",
    summary: "Where to sign in with the provider",
    answer: z.object({ url: z.string() }),
  },
  finishOidc: {
    ...forBrowsers,
    method: "GET",
    path: "/callback/oidc",
    summary: "Where the provider sends people back",
    answer: { media: "text/plain" },
  },
  signOut: { root: AUTH_ROOT, needs: "person", method: "POST", path: "/sign-out", summary: "Sign out", answer: done },
  changePassword: {
    root: AUTH_ROOT,
    needs: "person",
    method: "POST",
    path: "/password",
    summary: "Change your password, and end your other sessions",
    body: z.strictObject({ current: z.string().max(128), password }),
    answer: done,
  },
} as const satisfies Record<string, Route>;

export type Me = z.infer<typeof me>;
export type UserView = z.infer<typeof user>;
export type MovedPipeline = z.infer<typeof movedPipeline>;
export type TokenView = z.infer<typeof token>;
